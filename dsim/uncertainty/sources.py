"""A source of uncertainty: what is drawn, from which random stream, and how."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dsim.arrays import Array
from dsim.program.graph import Kind
from dsim.sampling.streams import GROUP, Source, stream
from dsim.solver.inputs import Draws
from dsim.solver.status import Paths


class Sampler(Protocol):
    def draw(self, generator: np.random.Generator, out: Array, first: int) -> None:
        """Fill `out` (name, period, trial) for the group that starts with trial `first`."""

    def variance(self, response: Array) -> Array | None:
        """The variance of each linear function (function, name, period) of the draws, if it is known."""


class Reestimator(Protocol):
    """A sampler of coefficients that estimates them, and so can fail."""

    def estimates(self, seed: int, window: int, trials: range) -> Paths:
        """As (coefficient, 1, trial). Equations are numbered as in the model."""

    def seconds(self, trials: int) -> float:
        """A rough guess at the work on one core."""


class Drawn(NamedTuple):
    draws: Draws
    #: How the estimation of each trial's coefficients went, if they were estimated.
    estimated: Paths | None = None


@dataclass(frozen=True)
class Uncertainty:
    source: Source
    kind: Kind
    names: tuple[str, ...]
    #: How many periods a trial has draws for, and how many of those come before the solution.
    periods: int
    sampler: Sampler | None
    lead_in: int = 0
    #: The value that the deterministic path takes for each name, as (name, 1, 1).
    centre: Array | float = 0.0
    #: Stands in for the sampler.
    reestimator: Reestimator | None = None
    #: What the user should know of it.
    notes: tuple[str, ...] = ()

    @property
    def inputs(self) -> list[tuple[Kind, str]]:
        return [(self.kind, name) for name in self.names]

    def draws(self, seed: int, window: int, trials: range, antithetic: bool = False) -> Drawn:
        """A trial whose coefficients could not be estimated takes the centre in their place."""
        if self.reestimator is not None:
            estimated = self.reestimator.estimates(seed, window, trials)
            values = np.where(estimated.failed, self.centre, estimated.values)
            return Drawn(Draws(self.kind, self.names, values), estimated)
        assert self.sampler is not None
        groups = range(trials.start // GROUP, -(-trials.stop // GROUP))
        values = np.empty((len(self.names), self.periods, len(groups) * GROUP))
        for position, group in enumerate(groups):
            out = values[..., position * GROUP : (position + 1) * GROUP]
            self.sampler.draw(stream(seed, self.source, window, group), out, group * GROUP)
        if antithetic:
            values[..., 1::2] = 2 * self.centre - values[..., ::2]
        own = values[..., trials.start % GROUP :][..., : len(trials)]
        return Drawn(Draws(self.kind, self.names, own, self.lead_in))

    def seconds(self, trials: int) -> float:
        """A rough guess at the work of drawing, which only counts where it is estimation."""
        return self.reestimator.seconds(trials) if self.reestimator else 0.0
