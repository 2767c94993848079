"""All that determines a run's results, so that a run resumes only as it began."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Recipe:
    method: str
    #: The model as .dsim text.
    model: str
    #: A checksum of each series.
    data: dict[str, str]
    #: As JSON holds them: lists, not tuples.
    options: dict[str, Any]
    seed: int

    def differences(self, stored: "Recipe") -> list[str]:
        if self.method != stored.method:
            return [f"it comes from `{stored.method}`"]
        found = []
        if self.model != stored.model:
            lines = self.model.splitlines()
            stored_lines = stored.model.splitlines()
            changed = [line for line in lines if line not in stored_lines]
            changed += [line for line in stored_lines if line not in lines]
            found.append(f"the model differs, at `{(changed or lines)[0].strip()}`")
        if series := [n for n in self.data | stored.data if self.data.get(n) != stored.data.get(n)]:
            more = f" and {len(series) - 5} more" if len(series) > 5 else ""
            found.append(f"the data differ for {', '.join(series[:5])}{more}")
        options = self.options | {"seed": self.seed}
        before = stored.options | {"seed": stored.seed}
        # An option that one side does not name is at rest there, as it is in all older stores.
        for name in options | before:
            old = before.get(name)
            new = options.get(name)
            if old != new and (old or new or (name in options and name in before)):
                found.append(f"{name} was {_shown(old)} and is now {_shown(new)}")
        return found


def _shown(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    if value is None or not text:
        return "not given"
    return text if len(text) <= 80 else text[:77] + "..."
