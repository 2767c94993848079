"""Rules that carry a series or an add-factor past its last value, as in `G: grow 2%`."""

import re
from dataclasses import dataclass

import numpy as np

from dsim.arrays import Array
from dsim.errors import InputError

EVERY = "*"
_FORM = re.compile(
    r"\s*(.+?)\s*:\s*(hold|grow|decay|season)\s*(?:([-+]?(?:\d+\.?\d*|\.\d+))\s*(%?))?\s*", re.I
)
_ADD_FACTOR = re.compile(r"add\((.+)\)", re.IGNORECASE)


def split_add_factor(text: str) -> tuple[str, bool]:
    """`add(C)` names the add-factor of the equation for C."""
    match = _ADD_FACTOR.fullmatch(text.strip())
    return (match[1] if match else text).strip().strip("`"), match is not None


@dataclass(frozen=True)
class Extension:
    name: str
    add_factor: bool
    rule: str
    #: Percent a year for `grow`, and the share that survives each period for `decay`.
    number: float | None

    @classmethod
    def parse(cls, text: str) -> "Extension":
        match = _FORM.fullmatch(text)
        rule, number, percent = (match[2].lower(), match[3], match[4]) if match else ("", None, "")
        fits = {
            "grow": number is None or (percent and float(number) > -100),
            "decay": number is not None and not percent and 0 <= float(number) <= 1,
        }
        if match is None or not fits.get(rule, number is None):
            raise InputError(
                f"extend: cannot read '{text}'. Write a name, * or add(NAME), a colon, and then hold, "
                "season, grow, grow 2% (a year) or decay 0.8 (what is left after each period)."
            )
        return cls(*split_add_factor(match[1]), rule, None if number is None else float(number))

    def __str__(self) -> str:
        number = (
            "" if self.number is None else f" {self.number!r}{'%' if self.rule == 'grow' else ''}"
        )
        return f"{f'add({self.name})' if self.add_factor else self.name}: {self.rule}{number}"

    def apply(self, values: Array, frequency: int) -> Array:
        """A copy with all after the last value filled in. What the rule cannot give stays missing."""
        present = np.flatnonzero(~np.isnan(values))
        if not len(present):
            return values
        end = present[-1] + 1
        steps = np.arange(1, len(values) - end + 1)
        last = values[end - 1]
        year = np.concatenate([np.full(frequency + 1, np.nan), values[:end]])[-frequency - 1 :]
        with np.errstate(all="ignore"):
            if self.rule == "season":
                future = year[1:][(steps - 1) % frequency]
            elif self.rule == "grow":
                factor = last / year[0] if self.number is None else 1 + self.number / 100
                future = last * (1.0 if last == 0 else factor) ** (steps / frequency)
            else:
                future = last * (1.0 if self.number is None else self.number) ** steps
        return np.concatenate([values[:end], np.where(np.isfinite(future), future, np.nan)])
