"""All that determines a run's results, so that a run resumes only as it began."""

from dataclasses import dataclass, field
from typing import Any

#: Every keyword of a call is compared, but for these. They leave what is stored as it is.
WITHOUT_EFFECT = frozenset({
    "adjusted", "against", "annual", "by_window", "d_trend", "detail", "event", "expression",
    "group", "growth", "joint", "max_failed", "path_band", "precision", "quantiles", "top",
    "trending", "trim",
})  # fmt: skip
#: These are compared by what they come to, which the recipe holds under other names.
_UNDER_OTHER_NAMES = frozenset({"model", "data", "method", "draw", "target", "free"})
#: Giving one of these is the same as leaving it out.
_DEFAULTS = {"coefficients": "draw", "exogenous_errors": "changes", "exogenous_scale": 1.0}


@dataclass(frozen=True)
class Recipe:
    """The method, model, data, options and seed of a run."""

    method: str
    #: The model as .dsim text.
    model: str
    #: A checksum of each series.
    data: dict[str, str]
    #: What the options come to, as JSON holds that, with lists in place of tuples.
    options: dict[str, Any]
    seed: int
    #: The call's keywords as they were given. Any that `options` lacks is compared in this form.
    arguments: dict[str, Any] = field(default_factory=dict)

    def differences(self, stored: "Recipe") -> list[str]:
        """A phrase for each way in which the stored run differs from this one."""
        if self.method != stored.method:
            return [f"it comes from `{stored.method}`"]
        options = self.options | {"seed": self.seed}
        stored_options = stored.options | {"seed": stored.seed}
        covered = WITHOUT_EFFECT | _UNDER_OTHER_NAMES | {*options, *stored_options}
        return [
            *_model_differences(self.model, stored.model),
            *_data_differences(self.data, stored.data),
            *_option_differences(options, stored_options),
            *_option_differences(self._given_besides(covered), stored._given_besides(covered)),
        ]

    def _given_besides(self, covered: frozenset[str]) -> dict[str, Any]:
        return {
            name: value
            for name, value in self.arguments.items()
            if name not in covered and value != _DEFAULTS.get(name)
        }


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
