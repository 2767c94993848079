"""The policy with the least mean loss over fixed draws, beside the certainty-equivalent one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from dsim.arrays import Array, Mask
from dsim.errors import ComputationError, warn
from dsim.memory import trials_that_fit
from dsim.program.graph import Kind
from dsim.runs.run import Run
from dsim.sampling.streams import GROUP
from dsim.solution.levers import SolvedTrials
from dsim.solution.optimiser import Local, Objective
from dsim.solver.roots import OtherSolutions
from dsim.uncertainty.other_solutions import trials_to_check, warning_of, worst_of
from dsim.uncertainty.sources import Uncertainty

#: From copies of a policy and their solutions, to arrays that have the trial axis first.
_Measure = Callable[[Array, SolvedTrials], Sequence[Array]]


def expected_optimum(
    objective: Objective,
    certain: Array,
    uncertainties: Sequence[Uncertainty],
    run: Run,
    value: xr.DataArray,
) -> dict[str, Any]:
    """`certain` is the optimum with no draws, and `value` its targets and instruments.

    Draws that cannot be solved under that policy are left out, and counted.
    """
    trials = _FixedTrials(objective, uncertainties, run.seed, run.trials)
    if found := worst_of([trials.other_solutions(certain)], value.indexes["period"]):
        warn(warning_of(found))
    before = trials.losses(certain)
    usable = np.isfinite(before)

    def quadratic(x: Array, solved: SolvedTrials) -> list[Array]:
        curvature, slope, length, noise = objective.local(x, solved)
        return [curvature, slope, length**2, noise]

    def local(x: Array) -> Local:
        curvature, slope, squares, noise = trials.mean(x, quadratic, usable)
        return Local(curvature, slope, np.sqrt(squares), noise)

    def length(x: Array) -> Array:
        return np.sqrt(trials.losses(x)[usable].mean(keepdims=True))

    def paths(x: Array, solved: SolvedTrials) -> list[Array]:
        return [np.moveaxis(objective.values(x, solved), -1, 0)]

    with np.errstate(all="ignore"):
        x, converged = objective.minimise(certain, local, length)
    if not converged[0]:
        raise ComputationError(
            "the expected loss did not converge; a few extreme draws may dominate it"
        )
    (values,) = trials.mean(x, paths, usable)
    gains = (before - trials.losses(x))[usable]
    return {
        "expected_value": value.copy(data=values[0]),
        "expected_loss": before[usable].mean() - gains.mean(),
        "certainty_equivalent_loss": before[usable].mean(),
        "gain_se": gains.std() / np.sqrt(len(gains)),
        "expected_trials": usable.sum(),
        "expected_failed": (~usable).sum(),
        "expected_seed": run.seed,
    }


@dataclass(frozen=True)
class _FixedTrials:
    """The same trials under any policy. They are drawn again each time, to bound the memory."""

    objective: Objective
    uncertainties: Sequence[Uncertainty]
    seed: int
    count: int

    def losses(self, x: Array) -> Array:
        batches = self._batches(x)
        return np.concatenate([(self.objective.misses(*one) ** 2).sum(axis=1) for one in batches])

    def mean(self, x: Array, measure: _Measure, usable: Mask) -> list[Array]:
        sums = []
        first = 0
        for copies, solved in self._batches(x):
            counted = usable[first : first + len(copies)]
            sums.append([array[counted].sum(axis=0) for array in measure(copies, solved)])
            first += len(copies)
        return [np.sum(parts, axis=0)[None] / usable.sum() for parts in zip(*sums, strict=True)]

    def other_solutions(self, x: Array) -> OtherSolutions:
        levers = self.objective.levers
        drawn = self._drawn(
            trials_to_check(self.uncertainties, self.count, levers.values_per_trial)
        )
        coefficients = drawn.get(Kind.COEFFICIENT, levers.coefficients)
        return levers.other_solutions(self.objective.moves(x), coefficients, drawn.get(Kind.ERROR))

    def _drawn(self, trials: range) -> dict[Kind, Array]:
        return {
            one.kind: one.draws(self.seed, 0, trials).draws.values for one in self.uncertainties
        }

    def _batches(self, x: Array) -> Iterator[tuple[Array, SolvedTrials]]:
        levers = self.objective.levers
        size = levers.batch(x.shape[1])
        at_once = max(min(trials_that_fit(levers.values_per_trial), GROUP), size)
        for first in range(0, self.count, at_once):
            group = range(first, min(first + at_once, self.count))
            drawn = self._drawn(group)
            for start in range(0, len(group), size):
                part = {kind: values[..., start : start + size] for kind, values in drawn.items()}
                copies = np.repeat(x, min(size, len(group) - start), axis=0)
                coefficients = part.get(Kind.COEFFICIENT, levers.coefficients)
                moves = self.objective.moves(copies)
                yield copies, levers.solve(moves, coefficients, part.get(Kind.ERROR))
