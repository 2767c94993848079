"""One equation on one sample, checked once against the real data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.estimation.algebra import basis, first_dependency
from dsim.estimation.choices import UNDERSIZED
from dsim.estimation.design import Design
from dsim.estimation.first_stage import FirstStage, TooManyTermsError
from dsim.estimation.restrictions import Freedom
from dsim.estimation.specification import Specification
from dsim.periods import Span, longest_run, span_of
from dsim.program.graph import Graph, Node
from dsim.scenario.dataset import Dataset
from dsim.scenario.residuals import explain_invalid
from dsim.scenario.table import Table
from dsim.text import counted, listing

Coefficients = Mapping[str, Array | float]


@dataclass(frozen=True)
class Regression:
    specification: Specification
    periods: pd.PeriodIndex
    #: With zero for each coefficient whose regressor is zero throughout.
    freedom: Freedom
    dropped: tuple[int, ...] = ()
    first_stage: FirstStage | None = None

    @property
    def design(self) -> Design:
        return self.specification.design

    @property
    def divisor(self) -> int:
        spent = len(self.freedom.free) if self.specification.divisor.startswith("T-k") else 0
        return len(self.periods) - spent

    def sigma(self, errors: Array) -> float:
        """The standard deviation behind the coefficients' standard errors."""
        if self.specification.divisor.endswith("centred"):
            errors = errors - errors.mean()
        return float(np.sqrt(errors @ errors / self.divisor))

    def columns(self, nodes: Sequence[Node], table: Table, coefficients: Coefficients) -> Array:
        return columns(self.design.graph, nodes, table, self.periods, coefficients)

    def instruments(self, table: Table) -> Array:
        assert self.first_stage is not None
        return self.first_stage.instruments(*self.candidates(table))

    def candidates(self, table: Table) -> tuple[Array, Array]:
        """What the first stage starts from, and the equation's own predetermined variables."""
        specification = self.specification
        return self.columns(specification.instruments, table, {}), self.columns(
            specification.own, table, {}
        )


def columns(
    graph: Graph,
    nodes: Sequence[Node],
    table: Table,
    periods: pd.PeriodIndex,
    coefficients: Coefficients,
) -> Array:
    """(trial, period, node), or (period, node) if nothing that they read has a trial axis."""
    values = graph.values(nodes, table.reader(periods, coefficients))
    shape = np.broadcast_shapes((len(periods),), *{np.shape(values[node]) for node in nodes})
    found = np.empty((*shape, len(nodes)))
    for position, node in enumerate(nodes):
        found[..., position] = values[node]
    return found


def set_up(
    specification: Specification, dataset: Dataset, periods: pd.PeriodIndex, others: Coefficients
) -> Regression:
    design = specification.design
    table = dataset.history
    nodes, at_start = _needs(specification, others)
    regression = Regression(specification, periods, design.freedom)
    if not np.isfinite(regression.columns(nodes, table, at_start)).all():
        roots = [(design.variable, node) for node in nodes]
        read = table.reader(periods, at_start)
        purpose = f"to be estimated over {span_of(periods)}"
        raise explain_invalid(design.graph, roots, read, periods, purpose)

    # At arbitrary values, a regressor vanishes only if the data make it.
    arbitrary = design.values(design.start + 0.1 / np.arange(2, len(design.names) + 2), others)
    regression = _without_zeros(regression, regression.columns(design.regressors, table, arbitrary))
    if len(periods) <= len(regression.freedom.free):
        raise InputError(
            f"{describe(dataset, design)} has {counted(len(periods), 'observation')} in "
            f"{span_of(periods)}, too few for {counted(len(regression.freedom.free), 'coefficient')}"
        )
    if not specification.instruments:
        return regression
    steps = specification.estimator.first_stage
    needed = len(regression.freedom.free)
    try:
        with np.errstate(all="ignore"):
            first_stage = FirstStage.settle(steps, *regression.candidates(table), needed)
        regression = replace(regression, first_stage=first_stage)
        usable = regression.instruments(table).shape[1] < len(periods)
    except TooManyTermsError:
        usable = False
    if not usable:
        raise InputError(
            f"{describe(dataset, design)} has at least as many instruments as its "
            f"{counted(len(periods), 'observation')}, so 2SLS would be OLS. List fewer, or use an "
            f"estimator for undersized samples: {UNDERSIZED}."
        )
    return regression


def explain_rank(
    regression: Regression, dataset: Dataset, coefficients: Coefficients
) -> InputError:
    """Why the regressors, or their fit on the instruments, lack full rank."""
    design = regression.design
    table = dataset.history
    freedom = regression.freedom
    x = regression.columns(design.regressors, table, coefficients) @ freedom.directions
    where = describe(dataset, design)
    span = span_of(regression.periods)

    def labels(positions: Sequence[int]) -> str:
        return listing([design.label(freedom.free[i]) for i in positions])

    if not np.isfinite(x).all():
        return InputError(
            f"{where} has invalid derivatives. Give starting values, as in {{a~0.5}}."
        )
    if collinear := first_dependency(x):
        return InputError(
            f"{where} has collinear regressors in {span}: those of {labels(collinear)}. "
            "Drop one, or fix its coefficient."
        )
    if regression.first_stage is None:
        return InputError(
            f"{where} is not identified: in the model's solution its regressors are collinear. "
            "Some other equation needs a predetermined variable that this one leaves out."
        )
    z = basis(regression.instruments(table))
    lengths = np.linalg.norm(x, axis=0)
    outside = np.flatnonzero(np.linalg.norm(x - z @ (z.T @ x), axis=0) > 1e-9 * lengths).tolist()
    if z.shape[1] < x.shape[1]:
        return InputError(
            f"{where} has too few instruments: {z.shape[1]} independent in {span} for "
            f"{counted(x.shape[1], 'coefficient')}. The regressors of {labels(outside)} are not "
            f"among them; add at least {x.shape[1] - z.shape[1]}."
        )
    if tangled := first_dependency(z.T @ x, lengths):
        return InputError(
            f"{where} is not identified: its instruments cannot tell apart the regressors of "
            f"{labels(tangled)}. Add instruments that move them."
        )
    return InputError(
        f"{where} has no minimum for {regression.specification.estimator}. Use a smaller k."
    )


def describe(dataset: Dataset, design: Design) -> str:
    return f"{dataset.model.where(design.equation.line)}: the equation for {design.variable}"


def _needs(specification: Specification, others: Coefficients) -> tuple[list[Node], Coefficients]:
    """All that must have values in the sample, and the coefficients to start from."""
    design = specification.design
    nodes = [design.residual, *design.regressors, *specification.instruments]
    return nodes, design.values(design.freedom.nearest(design.start), others)


def sample_of(
    specification: Specification, dataset: Dataset, asked: Span | None, others: Coefficients
) -> pd.PeriodIndex:
    """`asked` replaces the model's default, and cuts the equation's own."""
    design = specification.design
    (nodes, at) = _needs(specification, others)
    model = dataset.model
    own = design.equation.settings.sample
    where = f"{model.where(design.equation.line)}: sample"
    if asked is not None:
        periods = dataset.within_data(asked, "sample")
        if own is not None:
            periods = periods[periods.isin(dataset.periods(own, where))]
        if not len(periods):
            raise InputError(f"{describe(dataset, design)} has the sample {own}, outside {asked}")
        return periods
    if span := own or model.defaults.sample:
        return dataset.within_data(span, where)
    index = dataset.data.index
    values = design.graph.evaluate(nodes, dataset.history.reader(index, at), (len(index),))
    return index[longest_run(np.isfinite(values).all(axis=1))]


def _without_zeros(regression: Regression, regressors: Array) -> Regression:
    freedom = regression.freedom
    dropped = []
    for position, column in zip(freedom.free, (regressors @ freedom.directions).T, strict=True):
        if not column.any():
            freedom = freedom.restricted(np.eye(len(freedom.offset))[position], 0.0) or freedom
            dropped.append(position)
    return replace(regression, freedom=freedom, dropped=tuple(dropped))
