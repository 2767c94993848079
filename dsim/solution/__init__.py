"""A scenario's path and its derivatives, behind one solver interface."""
