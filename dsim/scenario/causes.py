"""The causes of a forecast's change or of its variance, and users' groups of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, get_args

CauseSource = Literal[
    "history", "exogenous", "add-factor", "held", "coefficients", "equation", "errors"
]
SOURCES: tuple[CauseSource, ...] = get_args(CauseSource)


class Cause(NamedTuple):
    source: CauseSource
    #: A variable, or that of an equation.
    name: str


#: For each group, the causes that it may hold.
Groups = Mapping[str, frozenset[Cause]]


def groups_of(causes: Iterable[Cause], groups: Groups) -> list[str]:
    """For each cause, the first group that holds it, or else an empty text."""
    return [next((name for name, own in groups.items() if one in own), "") for one in causes]


def in_usual_order(causes: Iterable[Cause], variables: Sequence[str]) -> list[Cause]:
    """By source, and then as the model has its variables. Each stands once."""
    places = {name: place for place, name in enumerate(variables)}

    def place(cause: Cause) -> tuple[int, int, str]:
        return SOURCES.index(cause.source), places.get(cause.name, len(places)), cause.name

    return sorted(set(causes), key=place)
