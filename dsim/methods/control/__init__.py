"""Open-loop optimal control, with the standard errors of the optimum (Calzolari and others 1982)."""
