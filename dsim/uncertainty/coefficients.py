"""Where the draws of coefficients come from."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dsim.errors import InputError
from dsim.estimation.choices import Estimator
from dsim.estimation.estimates import ModelEstimates
from dsim.estimation.published import notes_on_drawing
from dsim.program.graph import Kind
from dsim.sampling.errors import find_generator
from dsim.sampling.normal import CoefficientSampler, factor
from dsim.sampling.streams import Source
from dsim.scenario.dataset import Dataset
from dsim.solution.compiled import Numerics
from dsim.uncertainty.bias import BiasCorrection
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.resampling import SampleMaker
from dsim.uncertainty.sources import Uncertainty

CovarianceForm = Literal["full", "block-diagonal"]
#: From N(â, V); or re-estimated on samples with normal errors, or with resampled residuals; or
#: re-estimated on samples with the run's own kind of errors, and corrected for the estimator's bias.
CoefficientSource = Literal["draw", "parametric", "bootstrap", "bias-corrected"]
#: Those whose trials carry the estimator's bias on top of that in the estimates.
PLAIN_REESTIMATES = ("parametric", "bootstrap")
SampleForm = Literal["static", "dynamic"]


@dataclass(frozen=True)
class CoefficientSpec:
    source: CoefficientSource = "draw"
    covariance: CovarianceForm = "full"
    #: A static sample keeps the real lags.
    resample: SampleForm = "dynamic"
    #: The estimator for simulated samples, if it is not the model's own.
    reestimator: Estimator | None = None

    def record(self) -> dict[str, object]:
        """The options that affect the draws, for the store."""
        record: dict[str, object] = {"coefficients": self.source, "resample": self.resample}
        if self.source == "draw":
            record = {"covariance": self.covariance}
        if self.reestimator is not None:
            record["reestimator"] = str(self.reestimator)
        return record

    def uncertainty(
        self,
        estimates: ModelEstimates,
        dataset: Dataset,
        errors: Disturbances | None,
        numerics: Numerics,
    ) -> Uncertainty:
        """Only re-estimation needs `errors`, for its samples."""
        if not estimates.names:
            raise InputError("the model has no estimated coefficients to draw")
        centre = estimates.vector[:, None, None]
        known = Uncertainty(
            Source.COEFFICIENTS, Kind.COEFFICIENT, estimates.names, 1, None, centre=centre
        )
        if self.source == "draw":
            notes = notes_on_drawing(dataset.model, estimates)
            return replace(known, sampler=self.sampler(estimates), notes=notes)
        assert errors is not None
        if self.reestimator and self.source not in PLAIN_REESTIMATES:
            raise InputError(
                "bias-corrected coefficients take no `reestimator`, since the bias to correct is that "
                "of the model's own estimator"
            )
        maker = SampleMaker(
            dataset, self._sample_errors(dataset, errors), numerics, self.resample == "static"
        )
        method = replace(estimates.method, estimator=self.reestimator) if self.reestimator else None
        resampler = maker.resampler(estimates, method)
        if self.source in PLAIN_REESTIMATES:
            return replace(known, reestimation=resampler, notes=resampler.errors.notes)
        corrected = BiasCorrection.of(maker, resampler, estimates)
        return replace(known, reestimation=corrected, notes=corrected.notes)

    def sampler(self, estimates: ModelEstimates) -> CoefficientSampler:
        """Of N(â, V)."""
        matrix = estimates.covariance
        if self.covariance == "block-diagonal":
            owners = np.array([name.rpartition(".")[0] for name in estimates.names])
            matrix = matrix * (owners[:, None] == owners)
        return CoefficientSampler(estimates.vector, factor(matrix))

    def _sample_errors(self, dataset: Dataset, errors: Disturbances) -> Disturbances:
        """The samples take the run's own generator of errors, if that is of the right kind."""
        generator = errors.generator
        parametric = self.source == "parametric"
        if (
            self.source in PLAIN_REESTIMATES
            and find_generator(generator)[0].symmetric != parametric
        ):
            generator = "normal" if parametric else "bootstrap"
        # Every estimated equation needs errors of its own, whichever get them in the forecast.
        equations = dataset.model.equations
        named = [
            one.variable for one in equations if one.estimated or one.variable in errors.equations
        ]
        own = Disturbances.of(
            dataset.model, generator, named, errors.residual_sample, ignore_sd=errors.ignore_sd
        )
        return replace(own, skipped=errors.skipped, regimes=() if parametric else errors.regimes)
