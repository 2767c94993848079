"""OLS and 2SLS in the triangular factor of the data, for an equation with a `BilinearForm`.

With the instruments first, the columns D of all that the equation reads are factored once, as QR.
A residual Dw has the length of Rw, and its fit on the instruments that of Rw's first rows. So the
steps of `gauss_newton` can be taken in R, which has a row for each column and not for each period.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Integers, Mask
from dsim.compiled import factors
from dsim.compiled.cpu import LANES, aligned
from dsim.compiled.kernels import Kernel
from dsim.estimation.bilinear import BilinearForm
from dsim.estimation.descent import MAX_ITERATIONS
from dsim.estimation.regression import Regression
from dsim.estimation.single import EquationOnData
from dsim.program.graph import Node
from dsim.stopping import stop_if_asked

ITERATE = Kernel(
    "dsim.estimation.factored_steps:iterate",
    "float64[:, ::1], int64, int64, int64, int64[:, ::1], float64[::1], int64, int64, float64[::1], "
    "float64[:, ::1], float64[:, ::1], float64[:, ::1], int64[::1], float64[:, ::1]",
    *factors.SOURCES,
    "estimation/algebra.py",
    "estimation/descent.py",
    "estimation/single.py",
)
#: The factors of a tile of trials take 512 bytes for each pair of columns.
_MOST_COLUMNS = 200


class Minimum(NamedTuple):
    """Each has the trial axis first, if the data have one."""

    coefficients: Array
    #: Whether every step could be computed, and whether the last was too small to matter.
    valid: Mask
    converged: Mask


@dataclass(frozen=True)
class FactoredRegression:
    regression: Regression
    form: BilinearForm
    #: The first so many are the instruments. Under OLS, all count as such.
    columns: list[Node]
    instruments: int
    #: The places of the free coefficients, the linear ones first.
    order: Integers
    #: (term, 3): two of those coefficients, counted from 1, and a column. Each term has a weight.
    terms: Integers
    weights: Array

    @classmethod
    def of(cls, regression: Regression, *, instrumented: bool) -> "FactoredRegression | None":
        """None where the equation or its first stage needs the general route."""
        first_stage = regression.first_stage if instrumented else None
        if regression.nonlinear.any() or not regression.linear.any():
            return None
        form = regression.specification.bilinear_form
        if form is None or (first_stage and first_stage.transforms):
            return None
        instruments = [form.instruments[i] for i in first_stage.kept] if first_stage else []
        read = [column for _, _, column in form.terms]
        columns = list(dict.fromkeys([*instruments, *read, form.left]))
        if len(columns) > _MOST_COLUMNS:
            return None
        order = np.argsort(~regression.linear, kind="stable")
        terms = _in_free_coefficients(regression, form, order, columns)
        return cls(
            regression,
            form,
            columns,
            len(instruments),
            order,
            np.array(list(terms), dtype=np.int64).reshape(-1, 3),
            np.array(list(terms.values())),
        )

    def minimum(self, equation: EquationOnData) -> Minimum:
        stop_if_asked()
        regression = self.regression
        freedom = regression.freedom
        read = equation.table.reader(regression.periods, equation.others)
        values = self.form.graph.values(self.columns, read)
        columns = [values[node] for node in self.columns]
        shape = next((x.shape[:1] for x in columns if np.ndim(x) > 1), ())
        trials = shape[0] if shape else 1
        r = factors.triangular_factors(columns, len(regression.periods), trials)

        start = np.where(regression.linear, 0.0, regression.start[list(freedom.free)])
        found = self._iterate(r, np.append(1.0, start[self.order]))[:, :trials]
        # Term by term, since a product of matrices gives other bits for other numbers of trials.
        coefficients = np.tile(freedom.offset, (trials, 1))
        for place, free in zip(self.order, found, strict=False):
            coefficients += free[:, None] * freedom.directions[:, place]
        valid, converged = found[-2:].astype(bool).reshape(2, *shape)
        return Minimum(coefficients.reshape(*shape, -1), valid, converged)

    def _iterate(self, r: Array, start: Array) -> Array:
        """By trial: the free coefficients in their `order`, and whether it is valid and has converged."""
        size = len(self.columns)
        count = len(start)
        height = max(size, count, factors.ROWS)
        found = aligned(count + 1, len(r) * LANES)
        ITERATE(
            r,
            size,
            self.instruments,
            self.columns.index(self.form.left),
            self.terms,
            self.weights,
            int(self.regression.linear.sum()),
            MAX_ITERATIONS,
            start,
            aligned(7, height * LANES),
            aligned(count, size * LANES),
            aligned(2, count * height * LANES),
            np.arange(count),
            found,
        )
        return found


def _in_free_coefficients(
    regression: Regression, form: BilinearForm, order: Integers, columns: list[Node]
) -> dict[tuple[int, int, int], float]:
    """The form's terms, with each coefficient replaced by what the restrictions make of it."""
    freedom = regression.freedom
    matrix = np.column_stack([freedom.offset, freedom.directions[:, order]])
    parts: list[list[tuple[int, float]]] = [[(0, 1.0)]]
    parts += [[(p, x) for p, x in enumerate(row) if x] for row in matrix.tolist()]
    places = {node: place for place, node in enumerate(columns)}
    terms: dict[tuple[int, int, int], float] = {}
    for (one, other, column), weight in form.terms.items():
        for p, x in parts[one]:
            for q, y in parts[other]:
                key = (min(p, q), max(p, q), places[column])
                terms[key] = terms.get(key, 0.0) + weight * x * y
    return terms
