"""One call's loose options, checked at the door and turned into what the methods take."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dsim.api import options, results
from dsim.api.loading import load_model
from dsim.api.location import Location
from dsim.api.notes import warn
from dsim.arrays import Array
from dsim.data.sources import read_data
from dsim.errors import InputError
from dsim.estimation.estimates import ModelEstimates, estimate
from dsim.estimation.estimates_file import estimates_for, load_estimates
from dsim.estimation.estimators import parse_estimator
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from dsim.periods import per_year, span_of
from dsim.program.executors import ENGINES
from dsim.runs.quantities import Formulas
from dsim.runs.run import Run
from dsim.runs.summary import SummaryOptions
from dsim.runtime.cluster import Placement
from dsim.runtime.schedulers import MPI, QUEUES, join_mpi
from dsim.sampling.errors import find_generator
from dsim.scenario.changes import Change
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import Extension
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.solver import Numerics
from dsim.solution.targeting import conditioned
from dsim.text import Names
from dsim.uncertainty.coefficients import COEFFICIENT_SOURCES, COVARIANCES, CoefficientOptions
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.exogenous import FORMS, ExogenousOptions
from dsim.uncertainty.forecast import SimulationSpec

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
    def scenario(self) -> ScenarioSpec:
        periods = self.dataset.solution_periods(options.span(self["periods"], "periods"))
        plain = ScenarioSpec(self.dataset, periods, bool(self["static"]), bool(self["track"]))
        plain = replace(
            plain, use_actuals=bool(self["use_actuals"]), given=self._add_factors(periods)
        )
        rules = [Extension.parse(text) for text in options.texts(self["extend"])]
        scenario = plain.changed(self._changes("set"), self._changes("adjust"), rules)
        targets = self._changes("target")
        free = options.texts(self["free"])
        return (
            conditioned(scenario, self.estimates, self.numerics, targets, free)
            if targets or free
            else scenario
        )

    @property
    def contrast(self) -> str | None:
        if self["difference"] is None:
            return None
        if not (self.scenario.sets or self.scenario.adjustments):
            raise InputError("a `difference` needs a change: `set`, `adjust` or `target`")
        return options.choice(self["difference"], ("level", "percent"), "difference")

    def methods(self, known: Sequence[str]) -> list[str]:
        """In the order of `known`."""
        named = [
            options.choice(word, known, "method") for word in options.words(self["method"] or "")
        ]
        if not named:
            raise InputError("method: name at least one")
        if {*named}.isdisjoint(COEFFICIENT_SOURCES) and (
            self["store"] is not None or self["trim"] is not None
        ):
            raise InputError(f"the {named[0]} method has no trials to store or trim")
        if {*named}.isdisjoint(COEFFICIENT_SOURCES[1:]) and (
            self["measurement"] or self["resample"]
        ):
            raise InputError("`measurement` and `resample` need the method parametric or bootstrap")
        return [name for name in known if name in named]

    def for_coefficients(self, methods: Sequence[str]) -> SimulationSpec:
        """With errors only if samples are to be simulated."""
        reestimates = not {*methods}.isdisjoint(COEFFICIENT_SOURCES[1:])
        return self.simulation("errors,coefficients" if reestimates else "coefficients")

    def formulas(self, stored: Sequence[str]) -> Formulas:
        growth, annual = (
            options.names(self[key], stored, key, "kept variable") or ()
            for key in ("growth", "annual")
        )
        return Formulas(
            options.texts(self["expression"]), options.texts(self["event"]), growth, annual
        )

    @cached_property
    def estimates(self) -> ModelEstimates:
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

    def estimated(self, estimator: str | None, *, needed: bool = False) -> ModelEstimates:
        chosen = None if estimator is None else parse_estimator(str(estimator), "estimator")
        method = EstimationOptions(chosen, options.span(self["sample"], "sample"))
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
        scheduler = self["scheduler"]
        dry_run = bool(self["dry_run"])
        if self["workers"] is not None and scheduler not in (None, *QUEUES):
            raise InputError(
                "give `workers` for local cores or `scheduler` for a cluster, not both"
            )
        workers = options.whole(self["workers"], "workers", 1, 4096)
        part = options.part(self["part"])
        if part and any(self[name] is None for name in ("store", "seed", "trials")):
            raise InputError("all `part`s of a run must name the same `store`, `seed` and `trials`")
        if dry_run:
            return Placement(quiet=bool(self["quiet"]), dry_run=True)
        if scheduler == MPI:
            # Before any other work, which only one rank is to do.
            join_mpi()
        return Placement(workers, scheduler, bool(self["quiet"]), part)

    @cached_property
    def location(self) -> Location:
        return Location(None if self["dry_run"] else self["store"])

    @property
    def arguments(self) -> dict[str, Any]:
        return options.recorded(self._given)

    def run(self) -> Run:
        trials = options.whole(self["trials"], "trials", 1, options.MOST_TRIALS)
        seed = options.whole(self["seed"], "seed", 0, 2**63 - 1)
        placement = self.placement
        return Run.at(self.location.url, trials, seed, placement, self.arguments)

    def simulation(self, draw: Any) -> SimulationSpec:
        sources = [options.choice(word, SOURCES, "draw") for word in options.words(draw or "")]
        numerics = self.numerics
        coefficients = self._coefficients()
        exogenous = self._exogenous() if "exogenous" in self._given else ExogenousOptions()
        if "exogenous" not in sources and exogenous != ExogenousOptions():
            raise InputError("the options for exogenous variables need `exogenous` in `draw`")
        if "coefficients" not in sources and coefficients.source != "draw":
            raise InputError(f"coefficients: {coefficients.source} needs `coefficients` in `draw`")
        return SimulationSpec(
            scenario=self.scenario,
            keep=self.keep,
            errors=self._errors() if "errors" in sources or coefficients.source != "draw" else None,
            draw_errors="errors" in sources,
            coefficients=coefficients if "coefficients" in sources else None,
            exogenous=exogenous if "exogenous" in sources else None,
            estimates=self.estimates,
            numerics=numerics,
        )

    def reading(self, stored: Sequence[str]) -> SummaryOptions:
        trim = None if self["trim"] is None else options.share(self["trim"], "trim")
        if trim is not None and not 0 < trim <= 0.5:
            raise InputError("trim: give a share above 0 and up to 50%")
        return SummaryOptions(
            keep=options.names(self["keep"], stored, "keep") or tuple(stored),
            probabilities=tuple(options.quantiles(self["quantiles"])[1]),
            trim=trim,
            formulas=self.formulas(stored),
            joint=options.names(self["joint"], stored, "joint", "kept variable") or (),
        )

    def _coefficients(self) -> CoefficientOptions:
        source = options.choice(self["coefficients"] or "draw", COEFFICIENT_SOURCES, "coefficients")
        if "coefficients" in self._given and self["covariance" if source != "draw" else "resample"]:
            raise InputError(
                "`covariance` is for drawn coefficients, and `resample` for re-estimated ones"
            )
        covariance = self["covariance"] or self.dataset.model.covariance or "full"
        resample = self["resample"] or ("static" if self["static"] else "dynamic")
        static = options.choice(resample, ("static", "dynamic"), "resample") == "static"
        return CoefficientOptions(
            source, options.choice(covariance, COVARIANCES, "covariance"), static
        )

    def _errors(self) -> Disturbances:
        model = self.dataset.model
        generator = str(self["errors"] or model.errors or "normal").lower()
        find_generator(generator)
        return Disturbances.of(
            model,
            generator,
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

    def _add_factors(self, periods: pd.PeriodIndex) -> dict[str, Array]:
        """An empty cell, or a period that the file lacks, is zero."""
        if self["add_factors"] is None:
            return {}
        frame = read_data(self["add_factors"])
        names = Names(self.dataset.model.endogenous)
        if per_year(frame.index) != per_year(periods) or not periods.isin(frame.index).any():
            raise InputError(
                f"add_factors: they cover {span_of(frame.index)}, and none of {span_of(periods)}"
            )
        columns = frame.reindex(periods).fillna(0.0).items()
        return {
            names.require(name, "add_factors", "endogenous variable"): x.to_numpy()
            for name, x in columns
        }

    def _changes(self, option: str) -> list[Change]:
        return [Change.parse(text, option) for text in options.texts(self[option])]
