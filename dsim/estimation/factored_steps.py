"""The kernel behind `factored.py`: the steps of `descend`, for a vector of trials at a time.

A point is 1 and then the free coefficients. The residual and its slopes have a row for each of the
`size` columns of the data's factor `r`, and the first `fitted` rows are those that count.
"""

from typing import Any

from dsim.compiled.cpu import LANES
from dsim.compiled.factors import ROWS
from dsim.compiled.householder import absorb, fill, get, put
from dsim.compiled.tiles import absolute, bits_of, fma, helper, invert, sqrt, where
from dsim.estimation.algebra import DEPENDENT
from dsim.estimation.descent import HALVINGS, LONGEST, PLAIN_STEPS, SHORTEST
from dsim.estimation.single import ROUNDING, TOLERANCE

#: Sums of squares would underflow below this, or overflow above that. The general route takes over.
_LEAST = 1e-100
_MOST = 1e100


def iterate(
    factors: Any,
    size: int,
    instruments: int,
    left: int,
    terms: Any,
    weights: Any,
    linear: int,
    iterations: int,
    start: Any,
    vectors: Any,
    x: Any,
    matrices: Any,
    numbers: Any,
    found: Any,
) -> None:
    """`vectors`, `x` and `matrices` are room to work in, and `numbers` counts from 0."""
    point, tried, step, e = vectors[0], vectors[1], vectors[2], vectors[3]
    moved, before, scratch = vectors[4], vectors[5], vectors[6]
    free = len(start) - 1
    fitted = instruments if instruments else size
    for group in range(len(factors)):
        r = factors[group]
        valid = fill(0.0) == 0.0
        for j in range(instruments):
            valid = valid & (_LEAST < absolute(get(r, j * size + j)))  # noqa: SIM300
        for p in range(free + 1):
            put(point, p, fill(start[p]))

        # First the linear coefficients alone, with each ρ at its start.
        _residual(r, size, terms, weights, point, scratch, e)
        _slopes(r, size, terms, weights, point, x)
        valid = valid & _solve(x, e, size, fitted, linear, matrices, numbers, step)
        for p in range(linear):
            put(point, p + 1, get(step, p))
        _residual(r, size, terms, weights, point, scratch, e)
        valid = valid & (_length(e, size) < _MOST)
        converged = valid & (fill(linear) == free)

        noise = ROUNDING * _length(r[left * size * LANES :], size)
        going = valid & invert(converged)
        share = fill(1.0)
        for iteration in range(iterations):
            if not bits_of(going):
                break
            _slopes(r, size, terms, weights, point, x)
            full_rank = _solve(x, e, size, fitted, free, matrices, numbers, step)
            valid = valid & (full_rank | invert(going))
            for i in range(size):
                total = fill(0.0)
                for p in range(free):
                    total = fma(get(x[p + 1], i), get(step, p), total)
                put(moved, i, total)
            negligible = _length(moved, size) <= TOLERANCE * _length(e, size) + noise
            converged = converged | (going & valid & negligible)
            going = going & valid & invert(converged)

            is_plain = iteration < PLAIN_STEPS
            share = fill(1.0) if is_plain else _secant_share(before, share, moved, fitted)
            bound = _length(e, fitted) + noise
            searching = going
            for _ in range(HALVINGS):
                # A trial that has stopped searching tries its own point, so `e` ends as that of all.
                put(tried, 0, fill(1.0))
                for p in range(1, free + 1):
                    further = fma(share, get(step, p - 1), get(point, p))
                    put(tried, p, where(searching, further, get(point, p)))
                _residual(r, size, terms, weights, tried, scratch, e)
                better = searching & (_length(e, fitted) <= bound)
                for p in range(1, free + 1):
                    put(point, p, where(better, get(tried, p), get(point, p)))
                searching = searching & invert(better)
                if not bits_of(searching):
                    break
                share = where(searching, share * 0.5, share)
            going = going & invert(searching)
            for i in range(fitted):
                put(before, i, get(moved, i))

        for p in range(free):
            put(found[p], group, get(point, p + 1))
        put(found[free], group, where(valid, 1.0, 0.0))
        put(found[free + 1], group, where(converged, 1.0, 0.0))


@helper
def _residual(
    r: Any, size: int, terms: Any, weights: Any, point: Any, by_column: Any, e: Any
) -> None:
    for j in range(size):
        put(by_column, j, fill(0.0))
    for term in range(len(terms)):
        product = get(point, terms[term, 0]) * get(point, terms[term, 1])
        column = terms[term, 2]
        put(by_column, column, fma(weights[term], product, get(by_column, column)))
    for i in range(size):
        total = fill(0.0)
        for j in range(i, size):
            total = fma(get(r, j * size + i), get(by_column, j), total)
        put(e, i, total)


@helper
def _slopes(r: Any, size: int, terms: Any, weights: Any, point: Any, x: Any) -> None:
    """How the residual falls with each entry of the point, but the first."""
    for p in range(1, len(x)):
        for i in range(size):
            put(x[p], i, fill(0.0))
    for term in range(len(terms)):
        column = terms[term, 2]
        for side in range(2):
            p = terms[term, side]
            if p:
                slope = x[p]
                weight = -weights[term] * get(point, terms[term, 1 - side])
                for i in range(column + 1):
                    put(slope, i, fma(weight, get(r, column * size + i), get(slope, i)))


@helper
def _solve(
    x: Any, e: Any, size: int, fitted: int, count: int, matrices: Any, numbers: Any, step: Any
) -> Any:
    """Regress `e` on the first `count` slopes, and say which trials' have full rank."""
    small, rows = matrices[0], matrices[1]
    width = count + 1
    for place in range(width * width):
        put(small, place, fill(0.0))
    for top in range(0, fitted, ROWS):
        for p in range(width):
            column = x[p + 1] if p < count else e
            for i in range(ROWS):
                put(rows, p * ROWS + i, get(column, top + i) if top + i < fitted else fill(0.0))
        absorb(small, width, rows, numbers, width)
    full_rank = fill(0.0) == 0.0
    for p in range(count - 1, -1, -1):
        total = get(small, count * width + p)
        for q in range(p + 1, count):
            total = total - get(small, q * width + p) * get(step, q)
        pivot = get(small, p * width + p)
        put(step, p, total / pivot)
        full_rank = full_rank & (DEPENDENT * _length(x[p + 1], size) + _LEAST < absolute(pivot))
    return full_rank


@helper
def _secant_share(before: Any, share: Any, moved: Any, fitted: int) -> Any:
    across = along = fill(0.0)
    for i in range(fitted):
        across = fma(get(before, i), get(moved, i), across)
        along = fma(get(before, i), get(before, i), along)
    done = 1.0 - across / along
    share = where(0.0 < done, share / done, 1.0)  # noqa: SIM300
    return where(share < SHORTEST, SHORTEST, where(share < LONGEST, share, LONGEST))


@helper
def _length(vector: Any, count: int) -> Any:
    total = fill(0.0)
    for i in range(count):
        total = fma(get(vector, i), get(vector, i), total)
    return sqrt(total)
