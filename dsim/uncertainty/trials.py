"""Drawing and solving a range of trials: the inner loop of every Monte Carlo method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from dsim.arrays import Array, Integers
from dsim.program.graph import Kind
from dsim.sampling.streams import GROUP, Source, stream
from dsim.solution.differences import difference
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver, Guide
from dsim.solver.inputs import Draws
from dsim.solver.status import Paths, TrialStatus
from dsim.store.blocks import Arrays

#: Of draws and paths in one call of the solver. Small models take many groups at once.
_BATCH_BYTES = 2 << 20
#: NumPy needs long rows to repay the cost of a call, as far as its registers fit in these bytes.
_NUMPY_GROUPS = 4
_NUMPY_BYTES = 128 << 20
#: Rough seconds for one instruction of one trial, loops and draws included.
_INSTRUCTION_SECONDS = {"numba": 6e-10, "numpy": 2e-9}
_STORED_BYTE_SECONDS = 4e-9
_READ_BYTE_SECONDS = 5e-10


class Sampler(Protocol):
    def draw(self, generator: np.random.Generator, out: Array, first: int) -> None:
        """Fill `out` (name, period, trial) for the group that starts with trial `first`."""

    def variance(self, response: Array) -> Array | None:
        """Of each linear function (function, name, period) of the draws; None if that is not known."""


class Estimating(Protocol):
    """A sampler of coefficients that estimates them, and so can fail."""

    def estimates(self, seed: int, window: int, trials: range) -> Paths:
        """As (coefficient, 1, trial). Equations are numbered as in the model."""


@dataclass(frozen=True)
class Uncertainty:
    """One source of it: what is drawn, from which stream, and how."""

    source: Source
    kind: Kind
    names: tuple[str, ...]
    periods: int
    sampler: Sampler | None
    lead_in: int = 0
    #: What the deterministic path takes for them, as (name, 1, 1).
    centre: Array | float = 0.0
    #: Stands in for the sampler.
    estimating: Estimating | None = None

    def draws(
        self, seed: int, window: int, trials: range, antithetic: bool = False
    ) -> tuple[Draws, Paths | None]:
        """The draws, and how their estimation went if they were estimated."""
        if self.estimating is not None:
            found = self.estimating.estimates(seed, window, trials)
            return Draws(
                self.kind, self.names, np.where(found.failed, self.centre, found.values)
            ), found
        assert self.sampler is not None
        groups = range(trials.start // GROUP, -(-trials.stop // GROUP))
        values = np.empty((len(self.names), self.periods, len(groups) * GROUP))
        for position, group in enumerate(groups):
            out = values[..., position * GROUP : (position + 1) * GROUP]
            self.sampler.draw(stream(seed, self.source, window, group), out, group * GROUP)
        if antithetic:
            values[..., 1::2] = 2 * self.centre - values[..., ::2]
        own = values[..., trials.start % GROUP :][..., : len(trials)]
        return Draws(self.kind, self.names, own, self.lead_in), None


@dataclass(frozen=True)
class Experiment:
    """All that the trials of one window share."""

    baseline: Guide
    uncertainties: Sequence[Uncertainty]
    seed: int
    window: int = 0
    #: Whether each odd trial mirrors the one before it.
    antithetic: bool = False
    stores_coefficients: bool = False
    #: For control variates: each source's derivatives (variable, period, name, period of the draw).
    responses: Sequence[Array] = ()
    #: For differences: the baseline to solve on the same draws, and whether they are in percent.
    reference: tuple[FastSolver, Guide, bool] | None = None


class _Stalled(NamedTuple):
    places: Integers
    draws: list[Draws]


def fast_solver(
    careful: CarefulSolver, drawn: Sequence[Uncertainty], keep: Sequence[str]
) -> FastSolver:
    return FastSolver(careful, [(one.kind, name) for one in drawn for name in one.names], keep)


def run_trials(solver: FastSolver, experiment: Experiment, trials: range) -> Arrays:
    """The store's arrays for whole groups of trials, or for a part of one."""
    size = _batch_size(solver, experiment)
    arrays = dict[str, np.ndarray]()
    # The careful solver costs nearly as much for one trial as for hundreds, so those that stall wait.
    waiting: list[_Stalled] = []
    for first in range(0, len(trials), size):
        part, draws = _batch(solver, experiment, trials[first : first + size])
        if len(trials) <= size:
            arrays = part
        else:
            arrays = arrays or _room_for(part, len(trials))
            _put(arrays, slice(first, first + size), part)
        if len(stalled := np.flatnonzero(part["status"] == TrialStatus.NOT_RUN)):
            own = [replace(one, values=one.values[..., stalled]) for one in draws]
            waiting.append(_Stalled(first + stalled, own))
        count = sum(len(one.places) for one in waiting)
        if count >= GROUP or (count and first + size >= len(trials)):
            places, draws = _together(waiting)
            _put(arrays, places, _solved(solver, experiment, draws, patient=True))
            waiting = []
    return arrays


def joined(parts: Sequence[Arrays]) -> Arrays:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def as_arrays(paths: Paths) -> dict[str, np.ndarray]:
    outcomes = ("status", "failed_period", "failed_equation")
    return {"paths": paths.values, **{name: getattr(paths, name) for name in outcomes}}


def as_paths(arrays: Arrays) -> Paths:
    return Paths(
        *(arrays[name] for name in ("paths", "status", "failed_period", "failed_equation"))
    )


def solving_seconds(solver: FastSolver, trial_periods: int) -> float:
    """A rough guess, for choosing where to run."""
    return trial_periods * len(solver.program.code) * _INSTRUCTION_SECONDS[solver.careful.engine]


def storing_seconds(stored_bytes: int) -> float:
    return stored_bytes * _STORED_BYTE_SECONDS


def reading_seconds(stored_bytes: int) -> float:
    return stored_bytes * _READ_BYTE_SECONDS


def _room_for(part: Arrays, trials: int) -> dict[str, np.ndarray]:
    return {name: np.empty((*x.shape[:-1], trials), x.dtype) for name, x in part.items()}


def _put(arrays: Arrays, places: slice | Integers, part: Arrays) -> None:
    for name, x in part.items():
        arrays[name][..., places] = x


def _together(waiting: Sequence[_Stalled]) -> _Stalled:
    draws = [
        replace(same[0], values=np.concatenate([one.values for one in same], axis=-1))
        for same in zip(*(one.draws for one in waiting), strict=True)
    ]
    return _Stalled(np.concatenate([one.places for one in waiting]), draws)


def _solved(
    solver: FastSolver, experiment: Experiment, draws: Sequence[Draws], *, patient: bool
) -> dict[str, np.ndarray]:
    paths = solver.solve(experiment.baseline, draws, patient=patient)
    if experiment.reference is None:
        return as_arrays(paths)
    other, baseline, percent = experiment.reference
    return _difference(paths, other.solve(baseline, draws, patient=patient), percent)


def _batch(
    solver: FastSolver, experiment: Experiment, trials: range
) -> tuple[dict[str, np.ndarray], list[Draws]]:
    """The trials' arrays, in which those that stall are not yet run, and their draws."""
    seed = experiment.seed
    window = experiment.window
    sources = experiment.uncertainties
    drawn = [source.draws(seed, window, trials, experiment.antithetic) for source in sources]
    arrays = _solved(solver, experiment, [draws for draws, _ in drawn], patient=False)
    for draws, estimated in drawn:
        if draws.kind is Kind.COEFFICIENT:
            arrays = with_estimation(arrays, draws, estimated)
    if not experiment.stores_coefficients:
        arrays.pop("coefficients", None)
    if experiment.responses:
        parts = zip(experiment.responses, drawn, sources, strict=True)
        arrays["linear"] = sum(
            _linear(response, draws.values - s.centre, trials.start % GROUP)
            for response, (draws, _), s in parts
        )  # type: ignore[assignment]
    return arrays, [draws for draws, _ in drawn]


def with_estimation(
    arrays: dict[str, np.ndarray], draws: Draws, estimated: Paths | None
) -> dict[str, np.ndarray]:
    """Add the coefficients, and fail the trials whose coefficients could not be estimated."""
    if estimated is not None:
        lost = estimated.failed
        arrays["paths"][..., lost] = np.nan
        arrays["status"][lost] = estimated.status[lost]
        # Its period, if it has one, is in the sample and not in the forecast.
        arrays["failed_period"][lost] = -1
        arrays["failed_equation"][lost] = estimated.failed_equation[lost]
    return arrays | {"coefficients": (estimated or draws).values[:, 0]}


def _difference(paths: Paths, reference: Paths, percent: bool) -> dict[str, np.ndarray]:
    """A trial fails if either of its two solutions does."""
    own = as_arrays(paths)
    other = as_arrays(reference)
    arrays = {
        name: np.where(paths.failed, own[name], other[name]) for name in own if name != "paths"
    }
    values = difference(paths.values, reference.values, percent)
    invalid = ~np.isfinite(values).all(axis=(0, 1))
    arrays["status"][invalid & ~paths.failed & ~reference.failed] = TrialStatus.DIVISION
    return arrays | {"paths": np.where(invalid | paths.failed | reference.failed, np.nan, values)}


def _linear(response: Array, shocks: Array, first: int) -> Array:
    """In padded groups, since BLAS gives other bits for other shapes."""
    count = shocks.shape[-1]
    padded = np.pad(shocks.reshape(-1, count), [(0, 0), (first, -(first + count) % GROUP)])
    matrix = response.reshape(-1, len(padded))
    found = np.hstack(
        [matrix @ group for group in np.split(padded, padded.shape[1] // GROUP, axis=1)]
    )
    return found[:, first : first + count].reshape(*response.shape[:2], count)


def _batch_size(solver: FastSolver, experiment: Experiment) -> int:
    rows = sum(len(u.names) * u.periods for u in experiment.uncertainties)
    rows += len(solver.keep) * experiment.baseline.state.shape[1]
    groups = _BATCH_BYTES // (8 * GROUP * rows)
    if solver.careful.engine == "numpy":
        fitting = _NUMPY_BYTES // (8 * GROUP * (rows + solver.program.registers))
        groups = max(groups, min(_NUMPY_GROUPS, fitting))
    return max(groups, 1) * GROUP
