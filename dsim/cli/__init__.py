"""Flags to one call of the public API."""
