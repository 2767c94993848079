"""Estimators by name: `liml`, `kclass:0.5`, `3sls+pc:90%`."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from dsim.errors import InputError
from dsim.text import Names, listing


class Family(Enum):
    SINGLE = auto()  # one equation at a time
    SOLUTION = auto()  # with instruments from the model's own solution
    SYSTEM = auto()  # all equations together


class EstimatorKind(NamedTuple):
    family: Family
    instruments: bool
    #: What a number after a colon means, and its range.
    setting: tuple[str, float, float] | None = None


_ROUNDS = ("rounds", 1, 1000)
ESTIMATORS = {
    "ols": EstimatorKind(Family.SINGLE, False),
    "2sls": EstimatorKind(Family.SINGLE, True),
    "kclass": EstimatorKind(Family.SINGLE, True, ("k", 0, 10)),
    "liml": EstimatorKind(Family.SINGLE, True),
    "lad": EstimatorKind(Family.SINGLE, False),
    "2slad": EstimatorKind(Family.SINGLE, True, ("q", 1e-6, 1)),
    "live": EstimatorKind(Family.SOLUTION, False, _ROUNDS),
    "iiv": EstimatorKind(Family.SOLUTION, False, _ROUNDS),
    "rrf2sls": EstimatorKind(Family.SOLUTION, False, _ROUNDS),
    "five": EstimatorKind(Family.SYSTEM, False),
    "sur": EstimatorKind(Family.SYSTEM, False),
    "3sls": EstimatorKind(Family.SYSTEM, True),
    "3sols": EstimatorKind(Family.SYSTEM, True),
    "fiml": EstimatorKind(Family.SYSTEM, False),
}
#: The literature's other names. Every estimator here takes coefficients that enter nonlinearly.
_SYNONYMS = {"nls": "ols", "nl2sls": "2sls", "iv": "2sls", "rrfiv": "iiv"}
FIRST_STAGES = {
    "block": None,
    "pc": ("components", 1, 10_000),
    "own-pc": ("components", 1, 10_000),
    "polynomial": ("degree", 1, 5),
}
UNDERSIZED = "2sls+pc, 2sls+own-pc, 2sls+block, live, iiv or five"


@dataclass(frozen=True)
class Step:
    name: str
    number: float | None = None
    #: Whether the number is a percentage of variance, and not a count.
    percent: bool = False

    def __str__(self) -> str:
        number = "" if self.number is None else f":{self.number:.15g}{'%' if self.percent else ''}"
        return self.name + number


@dataclass(frozen=True)
class Estimator:
    method: Step
    #: What is done to the instruments, in order.
    first_stage: tuple[Step, ...] = ()

    @classmethod
    def parse(cls, text: str, where: str) -> "Estimator":
        first, *rest = "".join(text.lower().split()).split("+")
        name, _, number = first.partition(":")
        name = Names([*ESTIMATORS, *_SYNONYMS]).require(name, where, "estimator")
        name = _SYNONYMS.get(name, name)
        method = _step(name, number, ESTIMATORS[name].setting, where)
        if name == "kclass" and method.number is None:
            raise InputError(f"{where}: give kclass its k, as in kclass:0.8")
        if rest and not ESTIMATORS[name].instruments:
            users = [name for name, kind in ESTIMATORS.items() if kind.instruments]
            raise InputError(f"{where}: {name} has no first stage; {listing(users)} have")
        steps: list[Step] = []
        for name, _, number in (part.partition(":") for part in rest):
            name = Names(FIRST_STAGES).require(name, where, "first stage")
            if name == "block" and steps:
                raise InputError(f"{where}: `block` chooses the instruments, so it comes first")
            steps.append(_step(name, number, FIRST_STAGES[name], where))
        return cls(method, tuple(steps))

    @property
    def name(self) -> str:
        return self.method.name

    @property
    def kind(self) -> EstimatorKind:
        return ESTIMATORS[self.name]

    def __str__(self) -> str:
        return "+".join(map(str, (self.method, *self.first_stage)))


def _step(name: str, text: str, setting: tuple[str, float, float] | None, where: str) -> Step:
    if not text:
        return Step(name)
    if setting is None:
        raise InputError(f"{where}: {name} takes no number")
    meaning, least, most = setting
    percent = meaning == "components" and text.endswith("%")
    try:
        number = float(text.removesuffix("%") if percent else text)
    except ValueError:
        number = math.nan
    whole = number.is_integer() or percent or meaning in ("k", "q")
    if not (whole and least <= number <= (100 if percent else most)):
        raise InputError(
            f"{where}: '{text}' will not do for the {meaning} of {name}, {least:g} to {most:g}"
        )
    return Step(name, number, percent)
