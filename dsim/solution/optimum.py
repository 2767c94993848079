"""Whether a problem has one optimum, and that optimum as a function of the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import ComputationError, InputError
from dsim.estimation.algebra import first_dependency
from dsim.solution.optimiser import Objective
from dsim.solver.status import Paths, TrialStatus
from dsim.text import listing


def require_unique(objective: Objective, targets: Sequence[str], periods: pd.PeriodIndex) -> None:
    """Judged by the derivatives at the baseline."""
    levers = objective.levers
    weights = objective.loss.weights
    response = levers.solve(objective.moves(objective.start[None]), levers.coefficients)
    jacobian = objective.jacobian(response)[0] * np.sqrt(weights)[..., None]
    if not np.isfinite(jacobian).all():
        raise ComputationError(
            "the model has no solution, or no derivatives, at the instruments' starting values"
        )
    names = listing(list(map(str, levers.instruments)), "or")
    for name, rows, weight in zip(targets, jacobian, weights, strict=False):
        if weight.any() and not rows.any():
            raise InputError(f"the target {name} is not moved by {names} in the periods that count")
    unknowns = [f"{levers.instruments[i]} in {periods[t]}" for i, t in np.argwhere(objective.free)]
    if tangled := first_dependency(jacobian.reshape(-1, len(unknowns))):
        effect = "has no effect" if len(tangled) == 1 else "can offset each other"
        raise InputError(
            f"there is no unique answer: {listing([unknowns[i] for i in tangled])} {effect} on what "
            "counts. Free instruments in other periods, or in a control problem give them a weight."
        )


@dataclass(frozen=True)
class Optimum:
    """Targets and instruments (row, period, trial), with one problem solved for each trial."""

    objective: Objective
    start: Array

    @property
    def batch(self) -> int:
        return self.objective.levers.batch(len(self.start))

    def evaluate(self, coefficients: Array) -> Paths:
        x, response, converged = self.objective.optimum(coefficients, self.start)
        solved = response.paths
        status = np.where(solved.failed | converged, solved.status, TrialStatus.NO_OPTIMUM).astype(
            np.uint8
        )
        values = np.where(status == TrialStatus.SOLVED, self.objective.values(x, response), np.nan)
        return Paths(values, status, solved.failed_period, solved.failed_equation)
