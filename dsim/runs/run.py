"""Starting, resuming or extending the store of a Monte Carlo run."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dsim.coordinates import coordinate
from dsim.data.dataframes import from_pandas
from dsim.estimation.description import coefficient_rows
from dsim.language.formats import read_model
from dsim.language.printer import print_model
from dsim.periods import Span
from dsim.runtime.cluster import Cluster, Placement, open_cluster
from dsim.sampling.streams import GROUP, new_seed
from dsim.scenario.changes import Change
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import Extension
from dsim.scenario.scenario import ScenarioSpec
from dsim.solver.status import CAUSES
from dsim.store.admission import admitted
from dsim.store.layout import Field, Layout
from dsim.store.recipe import Recipe
from dsim.store.store import Store
from dsim.uncertainty.forecast import SimulationSpec, checksum
from dsim.uncertainty.trials import storing_seconds

DEFAULT_TRIALS = 10_000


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
    def start(
        self,
        method: str,
        simulation: SimulationSpec,
        options: dict[str, Any],
        fields: Mapping[str, Field],
        constants: xr.Dataset,
        details: Mapping[str, Any],
        windows: int | None,
        seconds: float,
        preparing: float = 0.0,
    ) -> Iterator[tuple[Store, Cluster]]:
        """`options` holds all else that affects the results.

        `seconds` guesses at the work of the trials, and `preparing` at that of their windows.
        """
        dataset = simulation.scenario.dataset
        model = print_model(replace(dataset.model, data_files=()))
        recipe = Recipe(method, model, _checksums(dataset), options, self.seed)
        known = {
            "source": dataset.model.source,
            "equations": list(dataset.model.endogenous),
            "causes": {str(int(status)): cause for status, cause in CAUSES.items()},
            "arguments": dict(self.arguments),
            "estimates": coefficient_rows(dataset.model, simulation.estimates),
            "input_notes": [*dataset.notes, *simulation.estimates.notes],
            **details,
        }
        layout = Layout.plan(fields, self.trials, GROUP, windows, seconds)
        placement = self.placement
        constants = constants.assign(data=_data(dataset))
        seconds = 0.0 if placement.dry_run else seconds + preparing + storing_seconds(layout.bytes)
        with ExitStack() as stack:
            if placement.dry_run:
                store = Store.create(self.url, layout, recipe, known, constants)
            else:
                shared = placement.part is not None
                store = stack.enter_context(
                    admitted(self.url, layout, recipe, known, constants, shared=shared)
                )
            yield store, stack.enter_context(open_cluster(placement, seconds, self.url))


def stored_dataset(store: Store, constants: xr.Dataset) -> Dataset:
    """The model and data of a run, from its store alone."""
    data = from_pandas(constants["data"].to_pandas().T, store.url)
    return Dataset.of(read_model(store.recipe.model, store.details["source"]), [(store.url, data)])


def stored_scenario(store: Store, constants: xr.Dataset) -> ScenarioSpec:
    options = store.recipe.options
    dataset = stored_dataset(store, constants)
    periods = dataset.periods(Span.parse(options["periods"], store.url), store.url)
    sets = [Change.parse(text, "set") for text in options["set"]]
    extensions = [Extension.parse(text) for text in options["extend"]]
    return ScenarioSpec(dataset, periods, options["static"]).changed(sets, [], extensions)


def _checksums(dataset: Dataset) -> dict[str, str]:
    """Over each series' periods and values, so that empty rows change nothing."""
    checksums = {}
    for name, values in dataset.data.columns.items():
        present = ~np.isnan(values)
        checksums[name] = checksum([dataset.data.index.asi8[present], values[present]])
    return checksums


def _data(dataset: Dataset) -> xr.DataArray:
    index = dataset.data.index
    columns = dataset.data.columns
    values = np.array(list(columns.values())).reshape(len(columns), len(index))
    return xr.DataArray(
        values, coords={"series": coordinate(list(columns)), "data_period": coordinate(index)}
    )
