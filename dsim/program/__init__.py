"""Expressions to a straight-line program, with exact derivatives, and its two executors."""
