"""A seed gives the same draws in every release. The figures are those of release 1cb2735."""

import numpy as np
import pytest

import dsim
from tests.support import annual

DATA = annual(
    A=[1, -2, 4, 0.5, -3, 2, -1.5, 3, 0, 0],
    B=[2, 1, -1, 3, -2, 0.5, 1, -4, 0, 0],
    X=[3, 5, 4, 8, 7, 11, 9, 14, 13, 15],
)
#: In each model, A is the draw itself, or the draw plus a constant.
ERRORS = "sample 2000:2007\nidentity B = 0\nidentity A = 0\n"
STATED = "identity A = 0\n    sd 2\n"
MEAN = "sample 2000:2007\nstochastic A = {a}\n"
EXOGENOUS = "sample 2001:2007\nidentity A = X\n"
GENERATORS = [
    "normal",
    "mccarthy",
    "bootstrap",
    "independent",
    "truncated:1",
    "block:2",
    "brown-mariano",
]
RUNS = {
    **{name: (ERRORS, {"errors": name, "stochastic": "A,B"}) for name in GENERATORS},
    "stated sd": (STATED, {}),
    "antithetic": (STATED, {"antithetic": True}),
    "drawn coefficients": (MEAN, {"draw": "coefficients"}),
    "parametric coefficients": (MEAN, {"draw": "coefficients", "coefficients": "parametric"}),
    "bootstrap coefficients": (MEAN, {"draw": "coefficients", "coefficients": "bootstrap"}),
    **{
        f"exogenous {form}": (EXOGENOUS, {"draw": "exogenous", "exogenous_errors": form})
        for form in ("changes", "levels", "equations")
    },
}
COMMON = {"data": DATA, "periods": "2008:2009", "keep": "A", "trials": 1026, "seed": 20}


def first_draws(paths):
    """Two trials of the first period, and in the second period one of each group of 1,024."""
    values = paths.sel(variable="A").to_numpy()
    return values[[0, 0, 1, 1], [0, 1, 0, 1025]]


def drawn(name):
    if name == "measurement":
        result = dsim.decompose(MEAN, method="parametric", measurement="A=30", **COMMON)
        return first_draws(result.paths.isel(window=-1))
    model, options = RUNS[name]
    return first_draws(dsim.simulate(model, **options, **COMMON).paths)


RELEASED = {
    "normal": [-0.0839848335374, -0.276923665462, -1.25803362261, 2.84895670784],
    "mccarthy": [0.526074742386, -1.49664691518, -2.76595490762, 2.88344058254],
    "bootstrap": [0, -3.5, -2, -3.5],
    "independent": [0.0623934625056, -0.499859411922, -1.33262792101, 2.43277398373],
    "truncated:1": [-0.0839848335374, -0.276923665462, 1.56192419462, 1.62260888321],
    "block:2": [0, -3.5, -3.5, -2.5],
    "brown-mariano": [1, -2, 0.5, 1],
    "stated sd": [1.09804685063, -1.65335103313, 0.0523248965242, 0.938497505557],
    "antithetic": [1.09804685063, -1.09804685063, 0.0523248965242, -1.45089218929],
    "drawn coefficients": [-0.222898607315, 2.39066843105, -0.222898607315, 1.79041889707],
    "parametric coefficients": [0.947440970836, -1.01849747803, 0.947440970836, 1.38916782473],
    "bootstrap coefficients": [5.55111512313e-17, -1, 5.55111512313e-17, 1],
    "exogenous changes": [13.3591096032, 13.7883235969, 15.2478696775, 16.0061627405],
    "exogenous levels": [13.3591096032, 13.7883235969, 14.8887600743, 15.2184238536],
    "exogenous equations": [16.3203682586, 13.4659575552, 11.8499453044, 13.8320884662],
    "measurement": [0.943293812653, -1.04316187016, 0.943293812653, 1.44368700414],
}


@pytest.mark.parametrize("name", RELEASED)
def test_seed_gives_the_released_draws(name):
    np.testing.assert_allclose(drawn(name), RELEASED[name], rtol=1e-10, atol=1e-12)
