"""What the solver takes for each trial, in place of the values that all trials share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsim.arrays import Array, Integers
from dsim.program.graph import Kind, Symbol


@dataclass(frozen=True)
class Draws:
    kind: Kind
    names: tuple[str, ...]
    #: (name, period, trial). One period alone stands for all of them. The directions of
    #: derivatives are (name, period, trial, direction), where one trial may stand for all too.
    values: Array
    #: How many of its periods come before the first that is solved.
    lead_in: int = 0


def stack_draws(
    draws: Sequence[Draws], symbols: Sequence[Symbol], periods: int
) -> tuple[Array, Integers]:
    """All draws as (row, trial), and the row that each symbol reads, as (period, symbol).

    Of several draws for one name, the last count.
    """
    places: dict[tuple[Kind, str], tuple[int, int, int]] = {}
    first = 0
    for part in draws:
        length = part.values.shape[1]
        for name in part.names:
            places[part.kind, name] = (first, length - 1, part.lead_in)
            first += length
    where = [(*places[symbol.kind, symbol.name], symbol.lag) for symbol in symbols]
    starts, lasts, lead_ins, lags = np.array(where, dtype=np.intp).reshape(-1, 4).T
    rows = starts + np.clip(np.arange(periods)[:, None] + lead_ins - lags, 0, lasts)
    matrices = [part.values.reshape(-1, *part.values.shape[2:]) for part in draws]
    if len(matrices) == 1:
        return matrices[0], rows
    shape = np.broadcast_shapes(*(matrix.shape[1:] for matrix in matrices))
    return np.concatenate([np.broadcast_to(x, (len(x), *shape)) for x in matrices]), rows
