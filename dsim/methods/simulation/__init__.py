"""Stochastic simulation: the spread of the solution over drawn errors, coefficients and inputs."""
