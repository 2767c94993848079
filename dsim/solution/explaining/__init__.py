"""Splitting the difference between two solutions by its causes."""
