"""Which equations get errors, and the residuals that their draws come from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.errors import InputError
from dsim.estimation.covariance import shared_periods
from dsim.estimation.estimates import ModelEstimates
from dsim.model.model import ModelSpec
from dsim.periods import Span, longest_run, span_of
from dsim.program.graph import Kind
from dsim.sampling.errors import ErrorSampler, find_generator
from dsim.sampling.streams import Source
from dsim.scenario.dataset import Dataset
from dsim.scenario.residuals import Residuals
from dsim.scenario.scenario import ScenarioSpec
from dsim.uncertainty.sources import Uncertainty


@dataclass(frozen=True)
class Disturbances:
    """The equations that get errors, and how those errors are drawn."""

    generator: str
    #: The equations whose errors are drawn from residuals, and those that state their own sd.
    #: Both are in the model's order, whatever order the user named them in.
    from_residuals: tuple[str, ...]
    with_sd: tuple[str, ...]
    residual_sample: Span | None = None

    @classmethod
    def of(
        cls,
        model: ModelSpec,
        generator: str,
        named: Sequence[str] | None,
        residual_sample: Span | None,
    ) -> "Disturbances":
        """Give errors to the `named` equations, or by default to those that have them in the model."""
        if named is None:
            chosen = [one for one in model.equations if one.stochastic or one.sd is not None]
        else:
            chosen = [one for one in model.equations if one.variable in named]
        if not chosen:
            raise InputError(
                f"{model.source} has only identities, so there are no errors to draw. "
                "Name the equations that get errors with `stochastic`: --stochastic a,b,c."
            )
        from_residuals = tuple(equation.variable for equation in chosen if equation.sd is None)
        with_sd = tuple(equation.variable for equation in chosen if equation.sd is not None)
        return cls(generator, from_residuals, with_sd, residual_sample)

    @property
    def equations(self) -> tuple[str, ...]:
        return self.from_residuals + self.with_sd

    def uncertainty(self, scenario: ScenarioSpec, estimates: ModelEstimates) -> Uncertainty:
        """The source of the errors' draws over the scenario's periods."""
        dataset = scenario.dataset
        residual_periods = self.periods(dataset, estimates)
        sampler = self._sampler(dataset, estimates, residual_periods)
        return Uncertainty(
            Source.ERRORS, Kind.ERROR, self.equations, len(scenario.periods), sampler
        )

    def record(self, dataset: Dataset, estimates: ModelEstimates) -> dict[str, object]:
        """The options that affect the draws, for the store."""
        periods = self.periods(dataset, estimates)
        sample = str(span_of(periods)) if self.from_residuals and len(periods) else None
        return {
            "errors": self.generator,
            "stochastic": list(self.equations),
            "residual_sample": sample,
        }

    def periods(self, dataset: Dataset, estimates: ModelEstimates) -> pd.PeriodIndex:
        """The periods of the residuals that errors are drawn from.

        They are those that were asked for, or else the estimation sample that the equations share,
        or else the longest run of periods in which every equation has a residual.
        """
        if self.residual_sample is not None:
            return dataset.within_data(self.residual_sample, "residual sample")
        samples = estimates.samples
        own_samples = [samples[name] for name in self.from_residuals if name in samples]
        if own_samples:
            return shared_periods(own_samples)
        if span := estimates.method.sample or dataset.model.defaults.sample:
            return dataset.within_data(span, "sample")
        index = dataset.data.index
        equations = Residuals(dataset.model, self.from_residuals)
        residuals = equations.available(dataset.history, index, estimates.values)
        complete = ~np.isnan(residuals).any(axis=1)
        return index[longest_run(complete)]

    def _sampler(
        self, dataset: Dataset, estimates: ModelEstimates, periods: pd.PeriodIndex
    ) -> ErrorSampler:
        deviations = np.array([dataset.model.by_variable[name].sd for name in self.with_sd])
        if not self.from_residuals:
            return ErrorSampler(None, deviations)
        if len(periods) < 2:
            raise InputError(
                "errors are drawn from the residuals of at least two periods that the equations "
                "share. Name such periods with --residual-sample A:B."
            )
        equations = Residuals(dataset.model, self.from_residuals)
        purpose = "for the residuals that errors are drawn from"
        residuals = equations.complete(dataset.history, periods, estimates.values, purpose)
        kind, number = find_generator(self.generator)
        return ErrorSampler(kind.make(residuals, number), deviations)
