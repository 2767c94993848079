"""Fair's (1980) naive model, the benchmark for any other."""

from collections.abc import Sequence

from dsim.model.expressions import Call, Chain, Coefficient, Lag, Variable, binary
from dsim.model.model import Equation, ModelSpec

NAIVE = "naive"


def naive_model(variables: Sequence[str], lags: int = 8) -> ModelSpec:
    """Each variable on a constant, a trend and its own lags, with independent errors."""
    equations = []
    for name in dict.fromkeys(variables):
        terms = [binary(Coefficient("trend"), "*", Call("period"))]
        terms += [
            binary(Coefficient(f"lag{lag}"), "*", Lag(Variable(name), lag))
            for lag in range(1, lags + 1)
        ]
        right = Chain((Coefficient("constant"), *terms), ("+",) * len(terms))
        equations.append(Equation(name, Variable(name), right, stochastic=True))
    return ModelSpec(
        tuple(equations), errors="independent", covariance="block-diagonal", source=NAIVE
    )
