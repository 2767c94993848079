"""One equation on one sample, checked once against the real data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.estimation.algebra import basis, first_dependency, independent_columns
from dsim.estimation.design import Design
from dsim.estimation.restrictions import Freedom
from dsim.estimation.specification import Specification
from dsim.periods import Span, longest_run, span_of
from dsim.program.graph import Node
from dsim.scenario.dataset import Dataset
from dsim.scenario.residuals import explain_invalid
from dsim.scenario.table import Table
from dsim.text import counted, listing

Coefficients = Mapping[str, Array | float]


@dataclass(frozen=True)
class Regression:
    specification: Specification
    periods: pd.PeriodIndex
    #: Without those that are zero, or repeat others, in this sample.
    instruments: tuple[Node, ...]
    #: With zero for each coefficient whose regressor is zero throughout.
    freedom: Freedom
    dropped: tuple[int, ...] = ()

    @property
    def design(self) -> Design:
        return self.specification.design

    @property
    def divisor(self) -> int:
        spent = len(self.freedom.free) if self.specification.divisor == "T-k" else 0
        return len(self.periods) - spent

    def columns(self, nodes: Sequence[Node], table: Table, coefficients: Coefficients) -> Array:
        """(trial, period, node), or (period, node) if nothing that they read has a trial axis."""
        values = self.design.graph.values(nodes, table.reader(self.periods, coefficients))
        shape = np.broadcast_shapes((len(self.periods),), *(np.shape(values[n]) for n in nodes))
        columns = np.empty((*shape, len(nodes)))
        for position, node in enumerate(nodes):
            columns[..., position] = values[node]
        return columns


def set_up(
    specification: Specification, dataset: Dataset, sample: Span | None, others: Coefficients
) -> Regression:
    """`sample` replaces the model's default, and cuts the equation's own."""
    design, table = specification.design, dataset.history
    at_start = design.values(design.freedom.nearest(design.start), others)
    nodes = [design.residual, *design.regressors, *specification.instruments]
    periods = _sample(design, nodes, dataset, sample, at_start)
    regression = Regression(specification, periods, specification.instruments, design.freedom)
    if not np.isfinite(regression.columns(nodes, table, at_start)).all():
        roots, read = [(design.variable, node) for node in nodes], table.reader(periods, at_start)
        purpose = f"to be estimated over {span_of(periods)}"
        raise explain_invalid(design.graph, roots, read, periods, purpose)

    # At arbitrary values, a regressor vanishes only if the data make it.
    arbitrary = design.values(design.start + 0.1 / np.arange(2, len(design.names) + 2), others)
    regression = _without_zeros(regression, regression.columns(design.regressors, table, arbitrary))
    if len(periods) <= len(regression.freedom.free):
        raise InputError(
            f"{_where(dataset, design)} has {counted(len(periods), 'observation')} in "
            f"{span_of(periods)}, too few for {counted(len(regression.freedom.free), 'coefficient')}"
        )
    if not specification.instruments:
        return regression
    kept = independent_columns(regression.columns(specification.instruments, table, {}))
    if len(kept) >= len(periods):
        whose = "its" if specification.listed else "the model's predetermined variables as"
        raise InputError(
            f"{_where(dataset, design)} has only {counted(len(periods), 'observation')} for "
            f"{whose} {len(specification.instruments)} instruments, so 2SLS would be OLS. "
            "List fewer in an `instruments` line."
        )
    return replace(regression, instruments=tuple(specification.instruments[i] for i in kept))


def explain_rank(
    regression: Regression, dataset: Dataset, coefficients: Coefficients
) -> InputError:
    """Why the regressors, or their fit on the instruments, lack full rank."""
    design, table, freedom = regression.design, dataset.history, regression.freedom
    x = regression.columns(design.regressors, table, coefficients) @ freedom.directions
    where, span = _where(dataset, design), span_of(regression.periods)

    def labels(columns: Sequence[int]) -> str:
        return listing([design.label(freedom.free[column]) for column in columns])

    if not np.isfinite(x).all():
        return InputError(
            f"{where} has invalid derivatives. Give starting values, as in {{a~0.5}}."
        )
    if (collinear := first_dependency(x)) or not regression.specification.instruments:
        return InputError(
            f"{where} has collinear regressors in {span}: those of "
            f"{labels(collinear or range(x.shape[1]))}. Drop one, or fix its coefficient."
        )
    z = basis(regression.columns(regression.instruments, table, {}))
    lengths = np.linalg.norm(x, axis=0)
    outside = np.flatnonzero(np.linalg.norm(x - z @ (z.T @ x), axis=0) > 1e-9 * lengths).tolist()
    if z.shape[1] < x.shape[1]:
        return InputError(
            f"{where} has too few instruments: {z.shape[1]} independent in {span} for "
            f"{counted(x.shape[1], 'coefficient')}. The regressors of {labels(outside)} are not "
            f"among them; add at least {x.shape[1] - z.shape[1]}."
        )
    return InputError(
        f"{where} is not identified: its instruments cannot tell apart the regressors of "
        f"{labels(first_dependency(z.T @ x, lengths) or outside)}. Add instruments that move them."
    )


def _where(dataset: Dataset, design: Design) -> str:
    return f"{dataset.model.where(design.equation.line)}: the equation for {design.variable}"


def _sample(
    design: Design, nodes: Sequence[Node], dataset: Dataset, asked: Span | None, at: Coefficients
) -> pd.PeriodIndex:
    model, own = dataset.model, design.equation.settings.sample
    where = f"{model.where(design.equation.line)}: sample"
    if asked is not None:
        periods = dataset.within_data(asked, "sample")
        if own is not None:
            periods = periods[periods.isin(dataset.periods(own, where))]
        if not len(periods):
            raise InputError(f"{_where(dataset, design)} has the sample {own}, outside {asked}")
        return periods
    if span := own or model.defaults.sample:
        return dataset.within_data(span, where)
    index = dataset.data.index
    values = design.graph.evaluate(nodes, dataset.history.reader(index, at), (len(index),))
    return index[longest_run(np.isfinite(values).all(axis=1))]


def _without_zeros(regression: Regression, regressors: Array) -> Regression:
    freedom, dropped = regression.freedom, []
    for position, column in zip(freedom.free, (regressors @ freedom.directions).T, strict=True):
        if not column.any():
            freedom = freedom.restricted(np.eye(len(freedom.offset))[position], 0.0) or freedom
            dropped.append(position)
    return replace(regression, freedom=freedom, dropped=tuple(dropped))
