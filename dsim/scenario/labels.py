"""What people call a scenario and its variables."""

from typing import Any

from dsim.model.model import ModelSpec
from dsim.scenario.scenario import ScenarioSpec


def names_for_people(scenario: ScenarioSpec) -> dict[str, Any]:
    return {"source": scenario.title, "labels": labels_of(scenario.dataset.model)}


def labels_of(model: ModelSpec) -> dict[str, list[str]]:
    """Each labelled variable's label and unit."""
    return {one.variable: [one.text, one.unit] for one in model.labels}
