"""The sources of uncertainty that a run draws, as samplers for one set of estimates."""

import numpy as np

from dsim.errors import InputError
from dsim.estimation.estimates import Estimates
from dsim.methods.disturbances import Disturbances
from dsim.methods.trials import Uncertainty
from dsim.periods import Span, span_of
from dsim.program.graph import Kind
from dsim.sampling.normal import CoefficientSampler, factor
from dsim.sampling.streams import Source
from dsim.scenario.scenario import Scenario

COVARIANCES = ("full", "block-diagonal")


def error_uncertainty(
    errors: Disturbances, scenario: Scenario, estimates: Estimates, sample: Span | None
) -> tuple[Uncertainty, dict[str, object]]:
    """Also returns the options that say what is drawn."""
    periods = errors.periods(scenario.dataset, estimates, sample)
    sampler = errors.sampler(scenario.dataset, estimates, periods)
    record: dict[str, object] = {"errors": errors.generator, "stochastic": list(errors.equations)}
    record["residual_sample"] = str(span_of(periods)) if errors.from_residuals else None
    horizon = len(scenario.periods)
    return Uncertainty(Source.ERRORS, Kind.ERROR, errors.equations, horizon, sampler), record


def coefficient_uncertainty(estimates: Estimates, covariance: str) -> Uncertainty:
    if not estimates.names:
        raise InputError("the model has no estimated coefficients to draw")
    matrix = estimates.covariance
    if covariance == "block-diagonal":
        owners = np.array([name.rpartition(".")[0] for name in estimates.names])
        matrix = matrix * (owners[:, None] == owners)
    mean = np.array([estimates.values[name] for name in estimates.names])
    sampler = CoefficientSampler(mean, factor(matrix))
    return Uncertainty(Source.COEFFICIENTS, Kind.COEFFICIENT, estimates.names, 1, sampler)
