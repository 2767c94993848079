"""A solution as a function of policy instruments, with its exact derivatives, for many trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsim.arrays import Array, Mask
from dsim.errors import InputError
from dsim.estimation.estimates import ModelEstimates
from dsim.periods import Span, span_of
from dsim.program.graph import Kind
from dsim.scenario.extension import split_add_factor
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.solver import Numerics, deterministic_path
from dsim.solver.fast import FastSolver
from dsim.solver.inputs import Draws, stack_draws
from dsim.solver.linearisation import Linearisation
from dsim.solver.status import Paths
from dsim.text import Names

#: Optimisers and differences need solutions far finer than their own tolerance.
FINE_TOLERANCE = 1e-11
_BATCH_BYTES = 32 << 20


@dataclass(frozen=True)
class Instrument:
    """An exogenous variable or an equation's add-factor, and the periods in which it is free."""

    name: str
    add_factor: bool
    free: Mask

    @classmethod
    def parse(cls, text: str, scenario: ScenarioSpec, where: str) -> "Instrument":
        """`G`, `add(R)`, or either with periods, as in `G @ 2012Q1:2012Q4`."""
        written, _, periods = text.partition("@")
        (name, add_factor) = split_add_factor(written)
        model = scenario.dataset.model
        known = [*model.endogenous, *model.exogenous, *scenario.dataset.history.columns]
        name = Names(known).require(name, where, "variable")
        if add_factor != (name in model.by_variable):
            hint = (
                f"{name} has no equation"
                if add_factor
                else f"{name} is not exogenous. Its add-factor is add({name})"
            )
            raise InputError(f"{where}: {hint}")
        free = np.ones(len(scenario.periods), dtype=bool)
        if periods:
            free = scenario.periods.isin(
                scenario.dataset.periods(Span.parse(periods, where), where)
            )
        if not free.any():
            raise InputError(
                f"{where}: '{text}' is outside the solution, {span_of(scenario.periods)}"
            )
        return cls(name, add_factor, free)

    def __str__(self) -> str:
        return f"add({self.name})" if self.add_factor else self.name


@dataclass(frozen=True)
class Response:
    paths: Paths  # of all variables
    draws: list[Draws]


class Levers:
    """`moves` are the instruments' distances from the baseline, as (instrument, period, trial)."""

    def __init__(
        self,
        scenario: ScenarioSpec,
        estimates: ModelEstimates,
        numerics: Numerics,
        instruments: Sequence[Instrument],
        disturbed: Sequence[str] = (),
    ) -> None:
        self.instruments = instruments
        self._names = estimates.names
        self.periods = len(scenario.periods)
        if len(set(map(str, instruments))) < len(instruments):
            raise InputError("an instrument is named twice")
        self._shocked = tuple(one.name for one in instruments if not one.add_factor)
        # An add-factor enters its equation just as an error does.
        self._errors = tuple(
            dict.fromkeys([*disturbed, *(one.name for one in instruments if one.add_factor)])
        )
        fine = replace(numerics, tolerance=min(numerics.tolerance, FINE_TOLERANCE))
        careful = fine.solver(scenario, self._errors, self._shocked)
        self.variables = careful.system.variables
        shared = scenario.inputs(careful.system, estimates.values)
        moved = [(Kind.SHOCK, name) for name in self._shocked] + [
            (Kind.ERROR, name) for name in self._errors
        ]
        self._solver = FastSolver(
            careful, moved + [(Kind.COEFFICIENT, n) for n in self._names], self.variables
        )
        self._baseline = self._solver.baseline(
            shared, deterministic_path(careful, scenario, shared)
        )
        self._linearisation = Linearisation(careful, moved)
        self.coefficients = np.array([estimates.values[name] for name in self._names]).reshape(
            -1, 1, 1
        )
        table = scenario.table()
        add_factors = scenario.add_factors(estimates.values)
        #: The instruments' own values, as (instrument, period).
        self.base = np.array(
            [
                add_factors.get(one.name, np.zeros(self.periods))
                if one.add_factor
                else table.series(one.name, scenario.periods)
                for one in instruments
            ]
        )

    def batch(self, directions: int) -> int:
        """How many trials to take at once: a power of two, up to a group."""
        rows = 3 * len(self._baseline.state) + len(self.variables) * self.periods
        fitting = max(_BATCH_BYTES // (8 * rows * directions), 1)
        return min(1 << (fitting.bit_length() - 1), 1024)

    def solve(self, moves: Array, coefficients: Array, errors: Array | None = None) -> Response:
        """`errors` are for the disturbed equations."""
        draws = self._as_draws(moves, errors)
        shape = (len(self._names), 1, moves.shape[-1])
        draws.append(Draws(Kind.COEFFICIENT, self._names, np.broadcast_to(coefficients, shape)))
        return Response(self._solver.solve(self._baseline, draws), draws)

    def derivatives(self, response: Response, directions: Array, keep: Sequence[int]) -> Array:
        """(kept variable, period, trial, direction), for directions laid out as moves are."""
        solver = self._solver
        inputs, rows = stack_draws(response.draws, solver.symbols, self.periods)
        state = np.repeat(self._baseline.state[..., None], inputs.shape[1], axis=-1)
        state[solver.varying] = inputs[rows.T]
        state = solver.careful.along(state, response.paths.values)
        return self._linearisation.response(state, self._as_draws(directions, None), keep)

    def _as_draws(self, moves: Array, errors: Array | None) -> list[Draws]:
        shifts = np.zeros((len(self._errors), *moves.shape[1:]))
        if errors is not None:
            shifts[: len(errors)] = errors
        # No move before the solution, nor in the periods after it that a lead reads.
        shocks = np.pad(
            moves[[not one.add_factor for one in self.instruments]], [(0, 0), (1, 1), (0, 0)]
        )
        for one, move in zip(self.instruments, moves, strict=True):
            if one.add_factor:
                shifts[self._errors.index(one.name)] += move
        return [
            Draws(Kind.SHOCK, self._shocked, shocks, lead_in=1),
            Draws(Kind.ERROR, self._errors, shifts),
        ]
