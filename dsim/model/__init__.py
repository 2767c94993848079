"""Expressions, equations and the immutable model; which equation needs which."""
