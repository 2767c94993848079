"""Starting, resuming or extending the store of a Monte Carlo run."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import xarray as xr

from dsim.estimation.description import coefficient_rows
from dsim.runs.corrections import REVISION, recipe_to_go_on_with
from dsim.runs.records import (
    data_array,
    data_checksums,
    described_errors,
    model_text,
    names_for_people,
    solution_options,
)
from dsim.runtime.cluster import Cluster, Placement, open_cluster
from dsim.runtime.graphs import Job
from dsim.sampling.streams import GROUP, new_seed
from dsim.solver.roots import OtherSolutions
from dsim.solver.status import CAUSES
from dsim.store.admission import admitted
from dsim.store.layout import Field, Layout
from dsim.store.recipe import Recipe
from dsim.store.store import Store
from dsim.uncertainty.forecast import SimulationSpec
from dsim.uncertainty.other_solutions import worst_of

DEFAULT_TRIALS = 10_000
#: Rough guesses, for choosing where to run.
_STORED_BYTE_SECONDS = 4e-9
_READ_BYTE_SECONDS = 5e-10
#: These details affect no number, so a resumed run brings them up to date.
_FOR_PEOPLE = ("source", "labels", "against", "errors", "other_solutions")


class TrialJob(Job, Protocol):
    def other_solutions(self, trials: int) -> Iterable[OtherSolutions]:
        """Check some of a run's first trials for other solutions than the baseline's."""


@dataclass(frozen=True, kw_only=True)
class StorePlan:
    """What a method asks of its store."""

    method: str
    simulation: SimulationSpec
    #: All that affects the results, besides the model, its data and its scenario.
    options: Mapping[str, Any]
    #: The arrays that have a value for each trial, and those that do not.
    fields: Mapping[str, Field]
    constants: xr.Dataset
    #: What the method will want to know when it reads the store.
    details: Mapping[str, Any] = field(default_factory=dict)
    job: TrialJob
    windows: int | None = None
    #: Rough guesses at the work on one core: of the trials, and of preparing their windows.
    trial_seconds: float
    window_seconds: float = 0.0


def numbers_field(dims: tuple[str, ...], shape: tuple[int, ...]) -> Field:
    """An array of numbers for each trial, which are NaN until it has been solved."""
    return Field(dims, shape, "<f8", np.nan)


@dataclass(frozen=True)
class Run:
    """How many trials, from which seed, into which store, and where."""

    url: str
    trials: int
    seed: int
    placement: Placement
    existing: Store | None
    trials_given: bool
    #: The caller's keywords, which the store keeps so that a report can say how to run it again.
    arguments: Mapping[str, Any]

    @classmethod
    def at(
        cls,
        url: str,
        *,
        trials: int | None,
        seed: int | None,
        placement: Placement,
        arguments: Mapping[str, Any],
    ) -> "Run":
        """What the user leaves open comes from the store, if there is one already."""
        store = Store.find(url)
        trials_given = trials is not None
        if trials is None:
            trials = store.layout.trials if store else DEFAULT_TRIALS
        if seed is None:
            seed = store.recipe.seed if store else new_seed()
        return cls(url, trials, seed, placement, store, trials_given, arguments)

    @contextmanager
    def start(self, plan: StorePlan) -> Iterator[tuple[Store, Cluster]]:
        dataset = plan.simulation.scenario.dataset
        options = solution_options(plan.simulation) | dict(plan.options)
        recipe = Recipe(
            plan.method, model_text(dataset.model), data_checksums(dataset), options, self.seed
        )
        if self.existing is not None:
            recipe = recipe_to_go_on_with(self.existing, recipe, plan.simulation, plan.job)
        details = self._details(plan)
        layout = Layout.plan(plan.fields, self.trials, GROUP, plan.windows, plan.trial_seconds)
        constants = plan.constants.assign(data=data_array(dataset))
        with ExitStack() as stack:
            if self.placement.dry_run:
                store = Store.create(self.url, layout, recipe, details, constants)
                seconds = 0.0
            else:
                shared = self.placement.part is not None
                admission = admitted(self.url, layout, recipe, details, constants, shared=shared)
                store = _up_to_date(stack.enter_context(admission), details, plan.constants)
                seconds = plan.trial_seconds + plan.window_seconds
                seconds += layout.bytes * _STORED_BYTE_SECONDS
            yield store, stack.enter_context(open_cluster(self.placement, seconds, self.url))

    def _details(self, plan: StorePlan) -> dict[str, Any]:
        scenario = plan.simulation.scenario
        estimates = plan.simulation.estimates
        return {
            **names_for_people(scenario),
            "equations": [equation.variable for equation in scenario.equations],
            "causes": {str(int(status)): cause for status, cause in CAUSES.items()},
            "arguments": dict(self.arguments),
            "estimates": coefficient_rows(scenario.dataset.model, estimates),
            "input_notes": [*scenario.dataset.notes, *estimates.notes],
            "implied": {name: values.tolist() for name, values in scenario.implied.items()},
            "errors": described_errors(plan.simulation),
            "other_solutions": worst_of(plan.job.other_solutions(self.trials), scenario.periods),
            "revision": REVISION,
            **plan.details,
        }


def cluster_for_reading(store: Store, placement: Placement) -> AbstractContextManager[Cluster]:
    return open_cluster(placement, store.layout.bytes * _READ_BYTE_SECONDS, store.url)


def _up_to_date(store: Store, details: Mapping[str, Any], constants: xr.Dataset) -> Store:
    if store.details.get("revision", 0) < REVISION:
        # Its trials have stood the test, but what goes with them may have been corrected.
        numbers = {str(name): x.to_numpy() for name, x in constants.items() if x.dtype.kind == "f"}
        return replace(store, details=details).updated(numbers)
    changed = {
        key: details[key]
        for key in _FOR_PEOPLE
        if key in details and (details[key] or None) != (store.details.get(key) or None)
    }
    return replace(store, details={**store.details, **changed}).updated({}) if changed else store
