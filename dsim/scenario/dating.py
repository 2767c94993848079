"""Checking a change or a rule against a model, and finding the periods that a change covers."""

from dataclasses import replace

import pandas as pd

from dsim.errors import InputError
from dsim.periods import Span
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import EVERY, Extension

#: How long a path that is given period by period goes on after the solution, for the leads of
#: expressions. The leads of the model itself are always covered.
YEARS_BEYOND = 5


def with_equation(dataset: Dataset, name: str, where: str) -> str:
    """The model's spelling of an endogenous variable."""
    name = dataset.names.require(name, where, "variable")
    if name not in dataset.model.by_variable:
        raise InputError(f"{where}: {name} has no equation. Use `set` to change it.")
    return name


def without_equation(dataset: Dataset, name: str, where: str) -> str:
    """The model's spelling of an exogenous variable."""
    name = dataset.names.require(name, where, "variable")
    if name in dataset.model.by_variable:
        raise InputError(f"{where}: {name} is not exogenous. Its add-factor is add({name}).")
    return name


def variable_called_add(dataset: Dataset, name: str) -> str | None:
    """The variable that a bare `add(NAME)` means, where it can mean no add-factor."""
    if dataset.names.find(name) in dataset.model.by_variable:
        return None
    return dataset.names.find(f"add({name})")


def named_rule(dataset: Dataset, rule: Extension, option: str) -> Extension:
    if rule.name == EVERY:
        return rule
    if rule.name == "*" and dataset.names.find("*") is None:
        return replace(rule, name=EVERY)
    if rule.add_factor and (name := variable_called_add(dataset, rule.name)):
        rule = replace(rule, name=name, add_factor=False)
    find = with_equation if rule.add_factor else without_equation
    return replace(rule, name=find(dataset, rule.name, f"{option} '{rule}'"))


def reach_of(dataset: Dataset, name: str, solved: pd.PeriodIndex) -> int:
    """How far outside the solved periods a change to this variable can still matter."""
    if not _is_exogenous(dataset, name):
        return 0
    return max(dataset.derivation.reach, dataset.lead_beyond(solved, name))


def periods_of_change(
    dataset: Dataset,
    solved: pd.PeriodIndex,
    name: str,
    span: Span | None,
    *,
    lasting: bool,
    where: str,
) -> pd.PeriodIndex:
    """Its own, or else the solved ones. A `lasting` change goes on, for whatever lead may read it."""
    if span is not None:
        return dataset.periods(span, where)
    if not (lasting and _is_exogenous(dataset, name)):
        return solved
    return pd.period_range(solved[0], dataset.derivation.index_for(dataset.data.index, solved)[-1])


def _is_exogenous(dataset: Dataset, name: str) -> bool:
    return name in dataset.variables and name not in dataset.model.by_variable
