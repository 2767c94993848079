"""Figures that cannot be given, each with its reason."""

from collections.abc import Iterator
from contextlib import contextmanager


class BlankError(Exception):
    """The message is the reason."""


@contextmanager
def or_blank(what: str, blanks: list[str]) -> Iterator[None]:
    """If a block cannot give its figures, they stay blank, and `blanks` gains a sentence on why."""
    try:
        yield
    except BlankError as reason:
        blanks.append(f"No {what}: {reason}.")
