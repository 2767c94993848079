"""A model, data and a range to the solver's inputs."""
