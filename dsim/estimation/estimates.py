"""Estimating a model, and what comes of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.covariance import coefficient_covariance, shared_periods, spanned_periods
from dsim.estimation.fiml import Fiml
from dsim.estimation.guards import Guard, Strict
from dsim.estimation.plan import Outcome, Plan
from dsim.estimation.reduced_form import ReducedForm
from dsim.estimation.specification import EstimationOptions, Specification
from dsim.estimation.systems import FullInformationIV, ThreeStage
from dsim.periods import span_of
from dsim.scenario.dataset import Dataset
from dsim.scenario.table import Table
from dsim.text import listing


class Fitter(Protocol):
    def fit(self, table: Table, guard: Guard) -> Outcome:
        """On the real data, or on data with a leading trial axis."""


class _OneByOne:
    def __init__(self, plan: Plan, engine: str) -> None:
        self._plan = plan

    def fit(self, table: Table, guard: Guard) -> Outcome:
        return Outcome(self._plan.one_by_one(table, guard))


#: The estimators of whole models. Each is made from a plan, and the engine for any solving.
_FITTERS: dict[str, Callable[[Plan, str], Fitter]] = {
    **dict.fromkeys(("live", "iiv", "rrf2sls"), ReducedForm),
    **dict.fromkeys(("sur", "3sls", "3sols"), ThreeStage),
    "five": FullInformationIV,
    "fiml": Fiml,
}


def fitter(plan: Plan, engine: str = "numpy") -> Fitter:
    return _FITTERS.get(plan.estimator.name if plan.regressions else "", _OneByOne)(plan, engine)


@dataclass(frozen=True)
class ModelEstimates:
    method: EstimationOptions
    #: Every coefficient of the model by its qualified name, the fixed ones too.
    values: dict[str, float]
    #: The estimated ones, in the order of the covariance matrix.
    names: tuple[str, ...]
    covariance: Array
    samples: dict[str, pd.PeriodIndex]
    notes: tuple[str, ...] = ()
    #: How they came about; None if they were read from a file.
    working: tuple[Plan, Outcome] | None = None

    @property
    def periods(self) -> pd.PeriodIndex:
        return spanned_periods(list(self.samples.values()))


def estimate(
    specifications: Sequence[Specification], dataset: Dataset, method: EstimationOptions
) -> ModelEstimates:
    plan = Plan.of(specifications, dataset, method.sample)
    with np.errstate(all="ignore"):
        outcome = fitter(plan).fit(dataset.history, Strict())
    regressions = plan.regressions
    notes = list(plan.notes)
    for regression in regressions:
        if regression.dropped:
            design = regression.design
            notes.append(
                f"dropped {listing([design.label(i) for i in regression.dropped])} from the equation "
                f"for {design.variable}: zero throughout {span_of(regression.periods)}"
            )
    samples = {regression.design.variable: regression.periods for regression in regressions}
    if samples and shared_periods(list(samples.values())).empty:
        notes.append("no period is in every equation's sample, so they are taken as uncorrelated")
    names = tuple(name for regression in regressions for name in regression.design.names)
    covariance = (
        coefficient_covariance(regressions, outcome.fits, outcome.root)
        if names
        else np.empty((0, 0))
    )
    values = {name: float(value) for name, value in plan.values(outcome.fits).items()}
    return ModelEstimates(method, values, names, covariance, samples, tuple(notes), (plan, outcome))
