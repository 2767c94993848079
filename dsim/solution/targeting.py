"""Conditional forecasts: reach target paths by freeing as many instruments or add-factors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsim.arrays import Array
from dsim.errors import ComputationError, InputError
from dsim.estimation.estimates import ModelEstimates
from dsim.periods import span_of
from dsim.scenario.changes import Change, DatedChange
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.levers import Instrument, Levers
from dsim.solution.optimiser import Loss, Objective
from dsim.solution.optimum import require_unique
from dsim.solution.solver import Numerics
from dsim.text import counted


def conditioned(
    scenario: ScenarioSpec,
    estimates: ModelEstimates,
    numerics: Numerics,
    targets: Sequence[Change],
    free: Sequence[str],
) -> ScenarioSpec:
    """The scenario with the changes that reach the targets. `+=` is relative to its own solution."""
    if not (targets and free):
        raise InputError("each `target` needs something to be `free`, and the other way round")
    periods = scenario.periods
    dated = [scenario.dated(change, "target") for change in targets]
    names = list(dict.fromkeys(one.change.name for one in dated))
    masks = [
        np.any([periods.isin(one.periods) for one in dated if one.change.name == name], axis=0)
        for name in names
    ]
    instruments = [Instrument.parse(text, scenario, "free") for text in free]
    if len(instruments) == len(names):
        # Without periods of its own, each is free when the target in its place binds.
        paired = zip(instruments, free, masks, strict=True)
        instruments = [
            one if "@" in text else replace(one, free=mask) for one, text, mask in paired
        ]
    wanted = int(np.sum(masks))
    given = sum(int(one.free.sum()) for one in instruments)
    if wanted != given:
        raise InputError(
            f"there are {counted(wanted, 'target value')} to reach with {counted(given, 'free value')}"
        )

    levers = Levers(scenario, estimates, numerics, instruments)
    rows = [levers.variables.index(name) for name in names]
    desired = levers.solve(0 * levers.base[..., None], levers.coefficients).paths.values[rows, :, 0]
    for one in dated:
        row = names.index(one.change.name)
        desired[row] = one.apply(periods, desired[row])
    weights = np.array(masks) / np.maximum(np.abs(desired), 1.0) ** 2
    none = 0 * levers.base
    unbounded = np.full_like(levers.base, np.inf)
    objective = Objective(
        levers,
        Loss(rows, np.vstack([desired, none]), np.vstack([weights, none]), -unbounded, unbounded),
    )
    require_unique(objective, names, periods)
    x, response, _ = objective.optimum(levers.coefficients, objective.start)
    misses = np.abs(objective.misses(x, response)).reshape(-1, len(periods))
    if not misses.max() <= max(numerics.tolerance, 1e-9) * 10:
        row, period = divmod(int(np.argmax(misses)), len(periods))
        raise ComputationError(
            f"the free values cannot reach the target for {names[row]} in {periods[period]}"
        )
    return _moved(scenario, instruments, objective.moves(x)[..., 0], levers.base)


def _moved(
    scenario: ScenarioSpec, instruments: Sequence[Instrument], moves: Array, base: Array
) -> ScenarioSpec:
    periods = scenario.periods
    sets = list(scenario.sets)
    adjustments = list(scenario.adjustments)
    for one, move in zip(instruments, moves, strict=True):
        change = DatedChange(
            Change(one.name, "+=", tuple(move.tolist()), span_of(periods)), periods
        )
        (adjustments if one.add_factor else sets).append(change)
    implied = dict(zip(map(str, instruments), base + moves, strict=True))
    return replace(scenario, sets=tuple(sets), adjustments=tuple(adjustments), implied=implied)
