"""The reader for the text of an EViews model."""

from dsim.language.eviews.statements import is_eviews, read_eviews

__all__ = ["is_eviews", "read_eviews"]
