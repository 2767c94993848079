"""Series that transform an endogenous variable, and that a solution then reads as if they were data."""

from collections.abc import Mapping

import numpy as np

from dsim.model.expressions import current_variables
from dsim.program.graph import Kind
from dsim.scenario.assumptions import steps_in_force
from dsim.scenario.derivation import StepLog
from dsim.scenario.residuals import Residuals
from dsim.scenario.scenario import ScenarioSpec

#: An identity holds by construction if it is out by no more than this share of its terms.
_ROUNDING = 1e-9


def frozen_series(scenario: ScenarioSpec, coefficients: Mapping[str, float]) -> dict[str, str]:
    """Each one that the equations read in the solved periods, with a variable that it comes from.

    A remainder such as X = Y - C - G is not among them: it is what makes its identity hold.
    """
    dataset = scenario.dataset
    model = dataset.model
    steps = dataset.derivation.steps
    if not any(step.measured and step.name not in model.by_variable for step in steps):
        return {}
    log = scenario.changed_data.step_log()
    outcomes: dict[str, list[str]] = {}

    def outcomes_behind(name: str) -> list[str]:
        if name in model.by_variable:
            return [name]
        if name not in outcomes:
            outcomes[name] = []
            behind = [one for read in _reads(scenario, log, name) for one in outcomes_behind(read)]
            if behind and not _is_remainder(scenario, name, behind, coefficients):
                outcomes[name] = behind
        return outcomes[name]

    return {name: behind[0] for name in model.exogenous if (behind := outcomes_behind(name))}


def _reads(scenario: ScenarioSpec, log: StepLog, name: str) -> list[str]:
    steps = scenario.dataset.derivation.steps
    symbols = (one for number in steps_in_force(scenario, log, name) for one in steps[number].reads)
    return [symbol.name for symbol in symbols if symbol.kind is Kind.VARIABLE]


def _is_remainder(
    scenario: ScenarioSpec, name: str, behind: list[str], coefficients: Mapping[str, float]
) -> bool:
    """Whether it closes, in all the data, the identity of a variable that it comes from."""
    dataset = scenario.dataset
    closed = [
        equation.variable
        for equation in (dataset.model.by_variable[one] for one in dict.fromkeys(behind))
        if not equation.stochastic
        and name in (*current_variables(equation.left), *current_variables(equation.right))
    ]
    equations = Residuals(dataset.model, closed)
    on_data = (dataset.history, dataset.data.index, coefficients)
    is_out = np.abs(equations.available(*on_data)) > _ROUNDING * equations.terms(*on_data)
    return not np.all(is_out.any(axis=0))
