"""What a table of trials is to hold."""

from dataclasses import dataclass, field

from dsim.runs.quantities import Formulas


@dataclass(frozen=True)
class SummaryOptions:
    """What to make of the trials. None of it affects them."""

    keep: tuple[str, ...]
    probabilities: tuple[float, ...] = ()
    #: The share of trials to leave out of an extra, trimmed figure.
    trim: float | None = None
    formulas: Formulas = field(default_factory=Formulas)
    joint: tuple[str, ...] = ()
    #: The share of whole paths that a band is to hold.
    path_band: float | None = None
