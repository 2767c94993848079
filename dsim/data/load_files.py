"""The reader for the Fair-Parke program's data files, in which LOAD follows SMPL."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from dsim.errors import InputError
from dsim.periods import fair_parke_period, per_year, span_of
from dsim.text import counted

MISSING = -99.0
_COMMAND = re.compile(r"\b(?:SMPL\s+([\d.]+)\s+([\d.]+)|LOAD\s+(\w+)[^;]*)\s*;", re.IGNORECASE)
#: Fortran may write numbers with nothing between them but a sign.
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d+)?", re.IGNORECASE)
_COMMENT = re.compile(r"^[ \t]*@.*", re.MULTILINE)
_END = re.compile(r"'END'|\bEND\s*;", re.IGNORECASE)


def is_load_file(text: str) -> bool:
    return bool(_COMMAND.match(_COMMENT.sub("", text[:10_000]).lstrip()))


def read_load_file(text: str, path: Path) -> pd.DataFrame:
    text = _COMMENT.sub("", text)
    commands = list(_COMMAND.finditer(text))
    series: dict[str, pd.Series] = {}
    periods: pd.PeriodIndex | None = None
    line, counted_to, frequency = 1, 0, 0
    for command, end in zip(commands, [*(c.start() for c in commands[1:]), len(text)], strict=True):
        line, counted_to = line + text.count("\n", counted_to, command.start()), command.start()
        if command[3] is None:
            first, last = fair_parke_period(command[1]), fair_parke_period(command[2])
            frequency = frequency or (per_year(first) if first else 0)
            if not (
                first and last and per_year(first) == per_year(last) == frequency and first <= last
            ):
                raise InputError(f"{path}:{line}: cannot read the periods of {command[0]}")
            periods = pd.period_range(first, last)
        elif periods is None:
            raise InputError(f"{path}:{line}: LOAD needs a SMPL before it")
        else:
            name = command[3].upper()
            body = _END.split(text[command.end() : end], maxsplit=1)[0]
            loaded = _series(body, periods, f"{path}:{line}: {name}")
            series[name] = loaded.combine_first(series[name]) if name in series else loaded
    if not series:
        raise InputError(f"{path} loads no series")
    frame = pd.DataFrame(series)
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max()))


def _series(body: str, periods: pd.PeriodIndex, where: str) -> pd.Series:
    if stray := _NUMBER.sub(" ", body).replace(",", " ").split():
        raise InputError(f"{where} has '{stray[0]}' among its numbers")
    values = np.array(_NUMBER.findall(body.upper().replace("D", "E")), dtype=float)
    if len(values) != len(periods):
        raise InputError(
            f"{where} has {counted(len(values), 'value')} for the "
            f"{counted(len(periods), 'period')} of {span_of(periods)}"
        )
    return pd.Series(np.where(values == MISSING, np.nan, values), periods)
