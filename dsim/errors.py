"""The one family of exceptions. Each takes only its message, so each survives a trip from a worker."""

from typing import Any


class DsimError(Exception):
    """Any error that dsim raises on purpose."""


class InputError(DsimError):
    """The model, the data or an option is wrong. Commands exit with status 2."""

    #: Each of several problems. The message may show only the first of them.
    problems: tuple[str, ...] = ()


class ComputationError(DsimError):
    """The input is well formed, but the computation failed. Commands exit with status 1."""

    #: What was computed all the same, such as the table of a run with too many failed trials.
    result: Any = None


class DsimWarning(UserWarning):
    """The result stands, but there is something that its reader should know."""
