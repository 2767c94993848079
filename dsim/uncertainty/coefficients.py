"""Where the draws of coefficients come from."""

from dataclasses import dataclass, replace

import numpy as np

from dsim.errors import InputError
from dsim.estimation.estimates import ModelEstimates
from dsim.program.graph import Kind
from dsim.sampling.errors import find_generator
from dsim.sampling.normal import CoefficientSampler, factor
from dsim.sampling.streams import Source
from dsim.scenario.dataset import Dataset
from dsim.solution.solver import Numerics
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.resampling import SampleMaker
from dsim.uncertainty.trials import Uncertainty

COVARIANCES = ("full", "block-diagonal")
#: From N(â, V); or re-estimated on samples with normal errors, or with resampled residuals.
COEFFICIENT_SOURCES = ("draw", "parametric", "bootstrap")


@dataclass(frozen=True)
class CoefficientOptions:
    source: str = "draw"
    covariance: str = "full"
    #: Whether simulated samples keep the real lags.
    static: bool = False

    def record(self) -> dict[str, object]:
        if self.source == "draw":
            return {"covariance": self.covariance}
        return {"coefficients": self.source, "resample": "static" if self.static else "dynamic"}

    def sample_maker(
        self, dataset: Dataset, errors: Disturbances, numerics: Numerics
    ) -> SampleMaker | None:
        """The samples take the run's own generator of errors, if that is of the right kind."""
        if self.source == "draw":
            return None
        if find_generator(errors.generator)[0].symmetric != (self.source == "parametric"):
            errors = replace(
                errors, generator="normal" if self.source == "parametric" else "bootstrap"
            )
        # Every estimated equation needs errors of its own, whichever get them in the forecast.
        model = dataset.model
        named = [
            e.variable for e in model.equations if e.estimated or e.variable in errors.equations
        ]
        errors = Disturbances.of(model, errors.generator, named, errors.residual_sample)
        return SampleMaker.of(dataset, errors, numerics, static=self.static)

    def uncertainty(
        self, estimates: ModelEstimates, maker: SampleMaker | None = None
    ) -> Uncertainty:
        if not estimates.names:
            raise InputError("the model has no estimated coefficients to draw")
        mean = np.array([estimates.values[name] for name in estimates.names])
        known = Uncertainty(
            Source.COEFFICIENTS,
            Kind.COEFFICIENT,
            estimates.names,
            1,
            None,
            centre=mean[:, None, None],
        )
        if maker is not None:
            return replace(known, estimating=maker.resampler(estimates))
        matrix = estimates.covariance
        if self.covariance == "block-diagonal":
            owners = np.array([name.rpartition(".")[0] for name in estimates.names])
            matrix = matrix * (owners[:, None] == owners)
        return replace(known, sampler=CoefficientSampler(mean, factor(matrix)))
