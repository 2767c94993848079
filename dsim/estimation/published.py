"""The estimates that a model was published with, which stand until the user asks for new ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.estimation.algebra import block_diagonal
from dsim.estimation.estimates import ModelEstimates, estimate
from dsim.estimation.samples import usable_periods
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from dsim.model.model import Equation, ModelSpec, qualified
from dsim.scenario.dataset import Dataset
from dsim.text import listing

#: A published covariance has been rounded, and may be indefinite by this share of its variances.
_ROUNDING = 1e-6
#: New estimates within this many standard errors of the published ones are the same.
_SAME = 0.01


def published_equations(model: ModelSpec) -> list[Equation]:
    return [equation for equation in model.equations if equation.published is not None]


def published_samples(dataset: Dataset) -> Iterator[tuple[Equation, pd.PeriodIndex]]:
    """Each from its first period to its last, with any that it skips."""
    for equation in published_equations(dataset.model):
        span = equation.settings.sample or dataset.model.defaults.sample
        assert span is not None
        yield equation, dataset.periods(span, f"{dataset.model.where(equation.line)}: sample")


def published_estimates(dataset: Dataset) -> ModelEstimates:
    """Any other equations are estimated. Each published one is uncorrelated with all the rest."""
    model = dataset.model
    method = EstimationOptions()
    rest = replace(model, equations=tuple(map(_as_fixed, model.equations)))
    others = estimate(specify(rest, method), replace(dataset, model=rest), method)
    equations = published_equations(model)
    names = [qualified(one.variable, name) for one in equations for name in one.estimated]
    blocks = [_covariance(equation, model) for equation in equations]
    samples = {
        equation.variable: usable_periods(equation, dataset, periods, others.values)
        for equation, periods in published_samples(dataset)
    }
    return ModelEstimates(
        method=method,
        values=others.values,
        names=(*names, *others.names),
        covariance=block_diagonal(*blocks, others.covariance),
        samples=samples | others.samples,
        notes=others.notes,
    )


def note_on_new_estimates(model: ModelSpec, new: ModelEstimates) -> str:
    """That they do not replace the published ones, and where they differ from those."""
    differing = []
    for equation in published_equations(model):
        old = {value.coefficient: value.value for value in equation.values}
        changes = [
            new.values[qualified(equation.variable, name)] - old[name]
            for name in equation.estimated
        ]
        if (np.square(changes) > _SAME**2 * np.diagonal(_covariance(equation, model))).any():
            differing.append(equation.variable)
    how = f"differ from the published ones for {listing(differing, most=5)}"
    return (
        f"these new estimates {how if differing else 'agree with the published ones'}. Other commands "
        "keep the published ones, unless they are given `estimator`, `sample` or `estimates`"
    )


def notes_on_drawing(model: ModelSpec, estimates: ModelEstimates) -> tuple[str, ...]:
    """On the published estimates that have no covariance, though their equation has errors."""
    variances = dict(zip(estimates.names, np.diagonal(estimates.covariance), strict=True))
    certain = [
        equation.variable
        for equation in published_equations(model)
        if equation.sd != 0
        and not any(variances[qualified(equation.variable, name)] for name in equation.estimated)
    ]
    if not certain:
        return ()
    return (
        f"the coefficients of {listing(certain, most=5)} are taken as certain. They were published "
        "with no covariance, as when their estimation did not converge",
    )


def _as_fixed(equation: Equation) -> Equation:
    """It still counts as published, since its sample bounds those of the others."""
    if equation.published is None:
        return equation
    values = tuple(replace(value, fixed=True) for value in equation.values)
    return replace(equation, values=values, published=())


def _covariance(equation: Equation, model: ModelSpec) -> Array:
    count = len(equation.estimated)
    lower = np.zeros((count, count))
    lower[np.tril_indices(count)] = equation.published
    matrix = lower + np.tril(lower, -1).T
    sizes = np.sqrt(np.abs(np.diagonal(matrix)))
    sizes[sizes == 0] = 1.0
    with np.errstate(all="ignore"):
        scaled = matrix / sizes / sizes[:, None]
    if not np.isfinite(scaled).all() or np.linalg.eigvalsh(scaled)[0] < -_ROUNDING:
        raise InputError(
            f"{model.where(equation.line)}: what is published for {equation.variable} is no covariance, "
            "since it gives some sum of the coefficients a negative variance"
        )
    return matrix
