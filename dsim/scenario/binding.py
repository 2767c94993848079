"""Joining a model to its data: which column each name means."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.model.expressions import Date, Variable, walk
from dsim.model.model import Model
from dsim.periods import ADJECTIVES, per_year
from dsim.scenario.table import Table
from dsim.text import Names, bad_input, listing


def bind(
    model: Model, frames: Sequence[tuple[str, pd.DataFrame]]
) -> tuple[Model, Table, list[str]]:
    """The model with one spelling for each variable, its data under those names, and any notes.

    Frames come with their names. Later ones fill in and override earlier ones.
    """
    frequency = _common_frequency(frames)
    columns = [name for _, frame in frames for name in frame.columns]
    spellings, notes = _spellings(model, columns)
    model = model.renamed(spellings)
    _check_dates(model, frequency)

    defined = [*model.endogenous, *(one.name for one in model.series)]
    names = Names([*defined, *(variable.name for variable in _variables(model))])
    index = pd.period_range(min(f.index[0] for _, f in frames), max(f.index[-1] for _, f in frames))
    merged: dict[str, Array] = {}
    for source, frame in frames:
        own, taken = Names(frame.columns), []
        for column, values in zip(frame.columns, frame.reindex(index).to_numpy().T, strict=True):
            name = names.find(column)
            if name is not None and own.find(name) == column:
                taken.append(name)
                merged[name] = np.where(np.isnan(values), merged.get(name, np.nan), values)
        if not taken and len(frames) > 1:
            notes.append(f"{source} holds no series of the model: {listing(list(frame.columns))}")
    return model, Table(index, merged), notes


def _common_frequency(frames: Sequence[tuple[str, pd.DataFrame]]) -> int:
    first, frequency = frames[0][0], per_year(frames[0][1].index)
    for source, frame in frames:
        if per_year(frame.index) != frequency:
            raise InputError(
                f"{source} is {ADJECTIVES[per_year(frame.index)]}, "
                f"but {first} is {ADJECTIVES[frequency]}"
            )
    return frequency


def _variables(model: Model) -> Iterator[Variable]:
    for expression, _ in model.expressions():
        yield from (part for part in walk(expression) if isinstance(part, Variable))


def _spellings(model: Model, columns: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """For each name that stands for another spelling of it in the model, that spelling."""
    defined = [*model.endogenous, *(one.name for one in model.series)]
    written = {variable.name: variable.line for variable in reversed(list(_variables(model)))}
    exact = {*defined, *columns}
    in_model, in_data = (
        Names([*defined, *(name for name in written if name in exact)]),
        Names(columns),
    )
    first_spelling: dict[str, str] = {}
    spellings: dict[str, str] = {}
    problems, notes = [], []
    for name, line in sorted(written.items(), key=lambda item: item[1]):
        if name in exact:
            continue
        meant = in_model.find(name)
        if meant is None and (column := in_data.find(name)):
            meant = first_spelling.setdefault(column, name)
        if meant is None:
            problems.append(f"{model.where(line)}: {Names([*defined, *columns]).unknown(name)}")
        elif meant != name:
            spellings[name] = meant
    if problems:
        raise bad_input(problems)
    if spellings:
        pairs = [f"{name} as {meant}" for name, meant in spellings.items()]
        notes.append(f"{model.source} spells some names in two ways; read {listing(pairs)}")
    return spellings, notes


def _check_dates(model: Model, frequency: int) -> None:
    for expression, line in model.expressions():
        for part in walk(expression):
            if isinstance(part, Date) and per_year(part.period) != frequency:
                raise InputError(
                    f"{model.where(line)}: {part.period} is {ADJECTIVES[per_year(part.period)]}, "
                    f"but the data are {ADJECTIVES[frequency]}"
                )
