"""Data, with a leading trial axis, to coefficients, covariances and residuals."""
