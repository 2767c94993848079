"""A model's equations and input arrays to paths, with a status for each trial."""
