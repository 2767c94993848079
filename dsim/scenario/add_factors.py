"""A scenario's add-factors before any adjustment: from tracking, and from rules."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import EVERY, Extension
from dsim.scenario.residuals import Residuals


def from_residuals(
    dataset: Dataset,
    periods: pd.PeriodIndex,
    coefficients: Mapping[str, float],
    rules: Mapping[str, Extension],
    *,
    track: bool,
) -> dict[str, Array]:
    """A rule carries on the residuals from before the solution, or when tracking, the last there are."""
    if not (track or rules):
        return {}
    key = ("residuals", periods.asi8.tobytes(), *coefficients.items(), *rules.items(), track)
    return dict(
        dataset.memo.get(key, lambda: _carried(dataset, periods, coefficients, rules, track))
    )


def _carried(
    dataset: Dataset,
    periods: pd.PeriodIndex,
    coefficients: Mapping[str, float],
    rules: Mapping[str, Extension],
    track: bool,
) -> dict[str, Array]:
    model = dataset.model
    table = dataset.table(periods)
    found: dict[str, Array] = {}
    plain = [one.variable for one in model.own_equations if one.variable not in rules]
    if track and plain:
        equations = Residuals(model, plain)
        residuals = equations.complete(table, periods, coefficients, "to track the data")
        found.update(zip(plain, residuals.T, strict=True))
    index = pd.period_range(min(dataset.data.index[0], periods[0]), periods[-1])
    history = Residuals(model, list(rules)).available(table, index, coefficients)
    if not track:
        history[-len(periods) :] = np.nan
    for (name, rule), residuals in zip(rules.items(), history.T, strict=True):
        values = rule.apply(residuals, table.frequency)[-len(periods) :]
        if np.isnan(values).any() and rule.name != EVERY:
            raise InputError(f"extend: '{rule}' finds no residuals in the data to start from")
        found[name] = np.nan_to_num(values)
    return found
