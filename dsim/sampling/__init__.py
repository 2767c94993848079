"""Random streams, and draws of errors and coefficients."""
