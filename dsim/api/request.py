"""One call's loose options, checked at the door and turned into what the methods take."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from dsim.api import options, results
from dsim.api.loading import load_model
from dsim.api.location import Location
from dsim.api.notes import warn
from dsim.errors import InputError
from dsim.estimation.choices import Estimator
from dsim.estimation.estimates import Estimates, estimate
from dsim.estimation.specification import Method, specify
from dsim.methods.disturbances import Disturbances
from dsim.methods.estimates_file import estimates_for, load_estimates
from dsim.methods.exogenous import FORMS, ExogenousOptions
from dsim.methods.runs import Run
from dsim.methods.simulation import Simulation
from dsim.methods.solution import Numerics
from dsim.methods.sources import COVARIANCES
from dsim.program.executors import ENGINES
from dsim.runtime.cluster import Placement
from dsim.sampling.errors import GENERATORS
from dsim.scenario.changes import Change
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import Scenario
from dsim.text import Names

#: A saved file, or what `estimate` returned.
EstimatesLike = str | PathLike[str] | results.Estimates | None
SOURCES = ("errors", "coefficients", "exogenous")


class Request:
    """Made from a public function's `locals()`. An option that the function lacks is None."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = dict(given)

    def __getitem__(self, option: str) -> Any:
        return self._given.get(option)

    def changed(self, **given: Any) -> "Request":
        return Request(self._given | given)

    @cached_property
    def dataset(self) -> Dataset:
        return load_model(self["model"]).dataset(self["data"])

    @cached_property
    def scenario(self) -> Scenario:
        periods = self.dataset.solution_periods(options.span(self["periods"], "periods"))
        plain = Scenario(self.dataset, periods, bool(self["static"]), bool(self["track"]))
        return plain.changed(self._changes("set"), self._changes("adjust"))

    @cached_property
    def estimates(self) -> Estimates:
        saved = self["estimates"]
        if saved is None:
            return self.estimated(self["estimator"])
        if self["estimator"] is not None or self["sample"] is not None:
            raise InputError(
                "saved `estimates` have their own estimator and sample: give one or the other"
            )
        if isinstance(saved, results.Estimates):
            return estimates_for(self.dataset, saved.to_xarray(), "the result of `estimate`")
        return estimates_for(self.dataset, load_estimates(Path(saved).expanduser()), str(saved))

    def estimated(self, estimator: str | None, *, needed: bool = False) -> Estimates:
        chosen = None if estimator is None else Estimator.parse(str(estimator), "estimator")
        method = Method(chosen, options.span(self["sample"], "sample"))
        estimates = estimate(specify(self.dataset.model, method), self.dataset, method)
        if needed and not estimates.names:
            raise InputError(f"{self.dataset.model.source} has no coefficients to estimate")
        warn(*estimates.notes)
        return estimates

    @property
    def keep(self) -> tuple[str, ...]:
        endogenous = self.dataset.model.endogenous
        return options.names(self["keep"], endogenous, "keep") or endogenous

    @property
    def numerics(self) -> Numerics:
        tolerance = options.number(self["tolerance"], "tolerance", 1e-15, 0.1)
        return Numerics(options.choice(self["engine"], ENGINES, "engine"), tolerance)

    @property
    def max_failed(self) -> float:
        return options.share(self["max_failed"], "max_failed")

    @property
    def placement(self) -> Placement:
        if self["workers"] is not None and self["scheduler"] is not None:
            raise InputError(
                "give `workers` for local cores or `scheduler` for a cluster, not both"
            )
        workers = options.whole(self["workers"], "workers", 1, 4096)
        return Placement(workers, self["scheduler"], bool(self["quiet"]))

    @cached_property
    def location(self) -> Location:
        return Location(self["store"])

    def run(self) -> Run:
        trials = options.whole(self["trials"], "trials", 1, options.MOST_TRIALS)
        seed = options.whole(self["seed"], "seed", 0, 2**63 - 1)
        return Run.at(self.location.url, trials, seed, self.placement)

    def simulation(self, draw: Any) -> Simulation:
        sources = [options.choice(word, SOURCES, "draw") for word in options.words(draw or "")]
        numerics, model = self.numerics, self.dataset.model
        covariance = self["covariance"] or model.covariance or COVARIANCES[0]
        covariance = options.choice(covariance, COVARIANCES, "covariance")
        exogenous = self._exogenous() if "exogenous" in self._given else ExogenousOptions()
        if "exogenous" not in sources and exogenous != ExogenousOptions():
            raise InputError("the options for exogenous variables need `exogenous` in `draw`")
        return Simulation(
            scenario=self.scenario,
            keep=self.keep,
            errors=self._errors() if "errors" in sources else None,
            covariance=covariance if "coefficients" in sources else None,
            exogenous=exogenous if "exogenous" in sources else None,
            estimates=self.estimates,
            numerics=numerics,
        )

    def _errors(self) -> Disturbances:
        model = self.dataset.model
        return Disturbances.of(
            model,
            options.choice(self["errors"] or model.errors or "normal", GENERATORS, "errors"),
            options.names(self["stochastic"], model.endogenous, "stochastic"),
            options.span(self["residual_sample"], "residual_sample"),
        )

    def _exogenous(self) -> ExogenousOptions:
        model = self.dataset.model
        known = [
            n
            for n in (*model.exogenous, *self.dataset.history.columns)
            if n not in model.by_variable
        ]
        found = ExogenousOptions(
            names=options.names(self["exogenous"], known, "exogenous", "exogenous variable"),
            form=options.choice(self["exogenous_errors"], FORMS, "exogenous_errors"),
            scale=options.number(self["exogenous_scale"], "exogenous_scale", 0, 1e6),
            lags=options.whole(self["exogenous_lags"], "exogenous_lags", 0, 100),
        )
        deviations = {
            Names(known).require(name, "exogenous_sd", "exogenous variable"): value
            for name, value in options.assignments(self["exogenous_sd"], "exogenous_sd").items()
        }
        return replace(found, deviations=deviations)

    def _changes(self, option: str) -> list[Change]:
        texts = [self[option]] if isinstance(self[option], str) else self[option] or ()
        return [Change.parse(str(text), option) for text in texts]
