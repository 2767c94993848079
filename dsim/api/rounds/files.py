"""The files of a round: its scenarios, and which of them each store belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from dsim.api.layering import Loaded, ModelLike, is_scenario, open_model, top_layer
from dsim.api.location import Location
from dsim.api.scenario_options import ModelOptions, ScenarioOptions
from dsim.errors import InputError, warn
from dsim.methods.explanation.differences import no_common_frequency
from dsim.runs.records import data_checksums, model_text
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.compiled import Numerics
from dsim.solution.settled import BASELINE, SettledScenario
from dsim.solution.settling import settle
from dsim.store.store import Store

#: A store was made from a scenario if their solutions agree to this share of each variable's size.
_SAME = 1e-6


@dataclass
class Member:
    """One scenario of a round."""

    opened: Loaded
    settled: SettledScenario
    #: Its file, if it has one.
    source: str
    trials: Store | None = None
    variance: Store | None = None

    @classmethod
    def of(cls, given: ModelLike, usual_name: str) -> "Member":
        opened = open_model(given, ModelOptions())
        settled = settle(top_layer(opened, ModelOptions(), ScenarioOptions()), Numerics())
        if settled.description == BASELINE:
            settled = replace(settled, description=usual_name)
        source = opened._layer.source if opened._layer else settled.model.spec.source
        return cls(opened, settled, source)

    @property
    def name(self) -> str:
        return self.settled.description

    @property
    def spec(self) -> ScenarioSpec:
        return self.settled.spec


@dataclass
class RoundFiles:
    forecast: Member
    scenarios: list[Member]
    last_round: Member | None
    #: The stores that are no plain simulation of one of the scenarios, such as those of `accuracy`.
    others: list[Store] = field(default_factory=list)

    @classmethod
    def of(cls, given: Sequence[ModelLike], against: ModelLike | None) -> "RoundFiles":
        if not any(map(is_scenario, given)):
            raise InputError("a report is of one store, or of a round: name its scenario files too")
        if against is not None and not is_scenario(against):
            raise InputError(
                f"against: {against} is no scenario file. Name that of the last round."
            )
        stores = [Store.open(Location.of_store(one).url) for one in given if not is_scenario(one)]
        forecast, *scenarios = (Member.of(one, "Forecast") for one in given if is_scenario(one))
        last_round = None if against is None else Member.of(against, "Last round")
        files = cls(forecast, scenarios, last_round)
        files._check_scenarios()
        for store in stores:
            files._place(store)
        return files

    @property
    def members(self) -> list[Member]:
        return [self.forecast, *self.scenarios, *filter(None, [self.last_round])]

    def _check_scenarios(self) -> None:
        names = [one.name for one in self.members]
        first = self.forecast.spec
        for one in self.members:
            if names.count(one.name) > 1:
                raise InputError(f"two scenarios are called {one.name}. Give each its own `name`.")
            if one.spec.dataset.data.frequency != first.dataset.data.frequency:
                raise no_common_frequency(first.dataset, one.spec.dataset)
            if not one.spec.periods.isin(first.periods).any():
                raise InputError(f"{one.name} and {self.forecast.name} have no period in common")

    def _place(self, store: Store) -> None:
        """A store from before the last change to its scenario must not lend it a fan."""
        options = store.recipe.options
        is_plain = not any(
            options.get(name) for name in ("difference", "given", "exogenous_equations")
        )
        is_plain &= options.get("exogenous_errors") != "equations"
        kind = (
            "variance"
            if options.get("by")
            else "trials"
            if store.recipe.method == "simulate"
            else None
        )
        if kind is None or not is_plain:
            if not any(_has_model_of(store, one.spec) for one in self.members):
                warn(
                    f"{Path(store.url).name} comes from another model, or other data, than this round"
                )
            self.others.append(store)
            return
        complaints = [_difference(store, one) for one in self.members]
        owners = [
            one for one, complaint in zip(self.members, complaints, strict=True) if not complaint
        ]
        if not owners:
            raise InputError(
                f"{store.url} was made from none of these scenarios: {complaints[0]}. "
                "Run it again, or name its scenario too."
            )
        free = [one for one in owners if getattr(one, kind) is None and one is not self.last_round]
        if free and (kind == "trials" or free[0] is self.forecast):
            setattr(free[0], kind, store)
        else:
            self.others.append(store)


def _has_model_of(store: Store, spec: ScenarioSpec) -> bool:
    recipe = store.recipe
    return recipe.model == model_text(spec.dataset.model) and recipe.data == data_checksums(
        spec.dataset
    )


def _difference(store: Store, member: Member) -> str:
    """How the store's deterministic path differs from a scenario's, or else nothing."""
    stored = store.constants()["deterministic"]
    periods = member.spec.periods
    if stored["period"].to_numpy().tolist() != list(map(str, periods)):
        return f"it covers {store.recipe.options['periods']}, and {member.name} {periods[0]}:{periods[-1]}"
    # A solution that tracks the data is the same under any equations.
    if member.spec.track and not _has_model_of(store, member.spec):
        return f"it has other equations or data than {member.name}"
    table = member.settled.solution()
    read = table.current or table
    for name, values in zip(stored["variable"].to_numpy(), stored.to_numpy(), strict=True):
        if name in store.details.get("figures", ()):
            continue
        own = (read if name in read.columns else table).series(name, periods)
        differs = ~(np.abs(own - values) <= _SAME * np.abs(values).max() + 1e-9)
        if differs.any():
            at = differs.argmax()
            return f"in {periods[at]} its {name} is {values[at]:.7g}, not {own[at]:.7g} as in {member.name}"
    return ""
