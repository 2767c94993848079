"""Each variable's change from period to period, by what its own equation reads."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsim.arrays import Array
from dsim.errors import InputError, warn
from dsim.methods.explanation.table import parts_table
from dsim.periods import per_year
from dsim.runs.quantities import Formulas
from dsim.scenario.labels import names_for_people
from dsim.solution.explaining.own_equation import OwnEquation
from dsim.solution.explaining.parts import NoWayError, Parts
from dsim.solution.explaining.rounds import Round
from dsim.solution.settled import SettledScenario


def contributions(
    scenario: SettledScenario, keep: Sequence[str], named: Sequence[str], formulas: Formulas
) -> xr.Dataset:
    """The parts of each kept variable's change, and then those of each rate of growth."""
    spec = scenario.spec
    if spec.static:
        raise InputError(
            "contributions are carried through a variable's own lags, so they need a dynamic solution"
        )
    solved = Round.of(scenario)
    periods = spec.periods
    parts = {}
    for name in dict.fromkeys([*keep, *formulas.growth]):
        try:
            parts[name] = OwnEquation(solved, name).parts(scenario.numerics)
        except NoWayError as error:
            if name in (*named, *formulas.growth) or keep == (name,):
                raise
            warn(f"left out {name}: {error}")
    before = {name: solved.table.series(name, periods, lag=1) for name in parts}
    after = {name: solved.table.series(name, periods) for name in parts}

    shown = {name: parts[name] for name in keep if name in parts}
    for name, figure in zip(formulas.growth, formulas.written_out(spec.dataset), strict=True):
        scale = _growth_per_unit(before[name], after[name], per_year(periods))
        shown[figure] = _scaled(parts[name], scale)
        before[figure] = np.zeros(len(periods))
        after[figure] = scale * (after[name] - before[name])
    table = parts_table(shown, before, after, periods, spec.dataset.variables)
    figures = [name for name in shown if name not in keep]
    facts = {"annual": [], "figures": figures, "difference": None, "names": []}
    return table.assign_attrs(names_for_people(spec) | facts)


def _growth_per_unit(before: Array, after: Array, frequency: int) -> Array:
    """Growth in percent at an annual rate, over the change. It has this limit at no change too."""
    before = np.where(before == 0, np.nan, before)
    return 100 / before * sum((after / before) ** power for power in range(frequency))


def _scaled(parts: Parts, scale: Array) -> Parts:
    largest = float(np.nan_to_num(np.abs(scale)).max())
    return Parts(parts.causes, parts.values * scale, parts.error * largest, parts.terms * largest)
