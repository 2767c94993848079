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
from dsim.uncertainty.trials import Uncertainty


@dataclass(frozen=True)
class Disturbances:
    generator: str
    #: In the model's order, whatever order the user named them in.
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
        chosen = [
            equation
            for equation in model.equations
            if (
                equation.stochastic or equation.sd is not None
                if named is None
                else equation.variable in named
            )
        ]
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

    def uncertainty(
        self, scenario: ScenarioSpec, estimates: ModelEstimates
    ) -> tuple[Uncertainty, dict[str, object]]:
        """Also returns the options that say what is drawn."""
        periods = self._periods(scenario.dataset, estimates)
        sampler = self._sampler(scenario.dataset, estimates, periods)
        record: dict[str, object] = {"errors": self.generator, "stochastic": list(self.equations)}
        record["residual_sample"] = str(span_of(periods)) if self.from_residuals else None
        return Uncertainty(
            Source.ERRORS, Kind.ERROR, self.equations, len(scenario.periods), sampler
        ), record

    def _periods(self, dataset: Dataset, estimates: ModelEstimates) -> pd.PeriodIndex:
        """Those asked for, or the equations' shared estimation sample, or their longest run."""
        if self.residual_sample is not None:
            return dataset.within_data(self.residual_sample, "residual sample")
        samples = estimates.samples
        if own := [samples[name] for name in self.from_residuals if name in samples]:
            return shared_periods(own)
        if span := estimates.method.sample or dataset.model.defaults.sample:
            return dataset.within_data(span, "sample")
        index = dataset.data.index
        residuals = Residuals(dataset.model, self.from_residuals)
        complete = ~np.isnan(residuals.available(dataset.history, index, estimates.values)).any(
            axis=1
        )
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
        residuals = Residuals(dataset.model, self.from_residuals).complete(
            dataset.history,
            periods,
            estimates.values,
            "for the residuals that errors are drawn from",
        )
        kind, number = find_generator(self.generator)
        return ErrorSampler(kind.make(residuals, number), deviations)
