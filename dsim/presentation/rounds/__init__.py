"""A forecast round, for a committee."""
