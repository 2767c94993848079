"""All that determines a run's results, so that a run resumes only as it began."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Recipe:
    """The method, model, data, options and seed of a run."""

    method: str
    #: The model as .dsim text.
    model: str
    #: A checksum of each series.
    data: dict[str, str]
    #: The options as JSON holds them, with lists in place of tuples.
    options: dict[str, Any]
    seed: int

    def differences(self, stored: "Recipe") -> list[str]:
        """A phrase for each way in which the stored run differs from this one."""
        if self.method != stored.method:
            return [f"it comes from `{stored.method}`"]
        options = self.options | {"seed": self.seed}
        stored_options = stored.options | {"seed": stored.seed}
        return [
            *_model_differences(self.model, stored.model),
            *_data_differences(self.data, stored.data),
            *_option_differences(options, stored_options),
        ]


def _model_differences(model: str, stored: str) -> list[str]:
    if model == stored:
        return []
    lines = model.splitlines()
    stored_lines = stored.splitlines()
    added = [line for line in lines if line not in stored_lines]
    removed = [line for line in stored_lines if line not in lines]
    first = (added or removed or lines)[0]
    return [f"the model differs, at `{first.strip()}`"]


def _data_differences(data: dict[str, str], stored: dict[str, str]) -> list[str]:
    changed = [name for name in data | stored if data.get(name) != stored.get(name)]
    if not changed:
        return []
    more = f" and {len(changed) - 5} more" if len(changed) > 5 else ""
    return [f"the data differ for {', '.join(changed[:5])}{more}"]


def _option_differences(options: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    """An option that one side lacks, as an older store may, is taken to be off, zero or empty there."""
    differences = []
    for name in options | stored:
        old = stored.get(name)
        new = options.get(name)
        in_both = name in options and name in stored
        if old != new and (old or new or in_both):
            differences.append(f"{name} was {_shown(old)} and is now {_shown(new)}")
    return differences


def _shown(value: Any) -> str:
    """An option's value as a message shows it, in at most 80 characters."""
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    if value is None or not text:
        return "not given"
    return text if len(text) <= 80 else text[:77] + "..."
