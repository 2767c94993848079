"""Drawing and solving a range of trials: the inner loop of every Monte Carlo method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dsim.arrays import Array
from dsim.program.graph import Kind
from dsim.sampling.streams import GROUP, Source, stream
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import Baseline, FastSolver
from dsim.solver.inputs import Draws
from dsim.store.blocks import Arrays

#: Of draws and paths in one call of the solver. Small models take many groups at once.
_BATCH_BYTES = 2 << 20
#: NumPy needs long rows to repay the cost of a call, as far as its registers fit in these bytes.
_NUMPY_GROUPS, _NUMPY_BYTES = 4, 128 << 20
#: Rough seconds for one instruction of one trial, loops and draws included.
_INSTRUCTION_SECONDS = {"numba": 6e-10, "numpy": 2e-9}
_STORED_BYTE_SECONDS = 4e-9


class Sampler(Protocol):
    def draw(self, generator: np.random.Generator, out: Array) -> None:
        """Fill `out` (name, period, trial) for one group."""


@dataclass(frozen=True)
class Uncertainty:
    """One source of it: what is drawn, from which stream, and how."""

    source: Source
    kind: Kind
    names: tuple[str, ...]
    periods: int
    sampler: Sampler
    lead_in: int = 0

    def draws(self, seed: int, window: int, trials: range) -> Draws:
        groups = range(trials.start // GROUP, -(-trials.stop // GROUP))
        values = np.empty((len(self.names), self.periods, len(groups) * GROUP))
        for position, group in enumerate(groups):
            out = values[..., position * GROUP : (position + 1) * GROUP]
            self.sampler.draw(stream(seed, self.source, window, group), out)
        return Draws(self.kind, self.names, values[..., : len(trials)], self.lead_in)


@dataclass(frozen=True)
class Experiment:
    """All that the trials of one window share."""

    baseline: Baseline
    uncertainties: Sequence[Uncertainty]
    seed: int
    window: int = 0


def fast_solver(
    careful: CarefulSolver, drawn: Sequence[Uncertainty], keep: Sequence[str]
) -> FastSolver:
    return FastSolver(careful, [(one.kind, name) for one in drawn for name in one.names], keep)


def run_trials(solver: FastSolver, experiment: Experiment, trials: range) -> Arrays:
    """The store's arrays for trials that start at the start of a group."""
    size, parts = _batch_size(solver, experiment), []
    for first in range(trials.start, trials.stop, size):
        batch = range(first, min(first + size, trials.stop))
        draws = [
            u.draws(experiment.seed, experiment.window, batch) for u in experiment.uncertainties
        ]
        parts.append(solver.solve(experiment.baseline, draws))

    def joined(name: str) -> np.ndarray:
        arrays = [getattr(part, name) for part in parts]
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=-1)

    outcomes = {name: joined(name) for name in ("status", "failed_period", "failed_equation")}
    return {"paths": joined("values"), **outcomes}


def solving_seconds(solver: FastSolver, trial_periods: int) -> float:
    """A rough guess, for choosing where to run."""
    return trial_periods * len(solver.program.code) * _INSTRUCTION_SECONDS[solver.careful.engine]


def storing_seconds(stored_bytes: int) -> float:
    return stored_bytes * _STORED_BYTE_SECONDS


def _batch_size(solver: FastSolver, experiment: Experiment) -> int:
    rows = sum(len(u.names) * u.periods for u in experiment.uncertainties)
    rows += len(solver.keep) * experiment.baseline.state.shape[1]
    groups = _BATCH_BYTES // (8 * GROUP * rows)
    if solver.careful.engine == "numpy":
        fitting = _NUMPY_BYTES // (8 * GROUP * (rows + solver.program.registers))
        groups = max(groups, min(_NUMPY_GROUPS, fitting))
    return max(groups, 1) * GROUP
