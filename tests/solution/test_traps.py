"""What is allowed but hardly meant gets a warning, and what is sound gets none."""

import warnings

import numpy as np
import pytest

import dsim
from tests.support import annual, wide

RANDOM = np.random.default_rng(4)
G = 20 + RANDOM.normal(size=30)
C = 60 + G + RANDOM.normal(size=30)
DATA = annual(1980, G=G, C=C, Y=C + G + RANDOM.uniform(1, 2, 30), U=RANDOM.normal(size=30))
KEYNES = "series X = Y - C - G\nstochastic C = {a} + {b}*Y\nidentity Y = C + G + X\n"


def warnings_of(command, model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        command(model, **{"data": DATA} | options)
    return "\n".join(str(one.message) for one in caught if one.category is dsim.DsimWarning)


@pytest.mark.parametrize("command", [dsim.check, dsim.solve])
@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("series L = log(C)\nstochastic log(C) = {a} + {b}*L(-1)\n", "L"),
        ("series L = log(C)\nseries M = 2*L\nstochastic C = {a}\nidentity Z = M\n", "M"),
        ("series S = C/Y\nstochastic C = {a} + {b}*S\n", "S"),
        ("series L = log(Y)\nidentity Y = C + G + L\n", "L"),
    ],
)
def test_series_that_transforms_an_endogenous_variable_is_named(command, model, name):
    assert f"the series {name} comes from the data" in warnings_of(command, model)


@pytest.mark.parametrize(
    "model",
    [
        KEYNES,
        "series R = C/Y\nidentity C = R*Y\nidentity Y = 4*G + R(-1)\n",
        "series L = log(actual(C))\nstochastic C = {a} + {b}*L(-1)\n",
        "series L = log(C)\nseries L = 4 @ 2002:2009\nstochastic C = {a} + {b}*L\n",
        "series L = log(C)\nstochastic L = {a} + {b}*L(-1)\nidentity log(C) = L\n",
    ],
)
def test_remainder_and_other_sound_series_get_no_warning(model):
    assert warnings_of(dsim.solve, model) == ""


@pytest.mark.parametrize("command", [dsim.check, dsim.estimate, dsim.solve])
def test_endogenous_instrument_is_named_and_its_lag_is_not(command):
    assert "value of Y as an instrument" in warnings_of(command, "instruments 1, log(Y)\n" + KEYNES)
    assert warnings_of(command, "instruments 1, G, Y(-1)\n" + KEYNES) == ""


@pytest.mark.parametrize("command", [dsim.check, dsim.solve])
def test_published_total_with_unpublished_parts_breaks_its_identity(command):
    model = "identity C = 3*G\nidentity Y = C + G\n"
    options = {"periods": "2002:2003", "use_actuals": True}
    data = annual(G=[1, 2, 3, 4], C=[3, 6, None, None], Y=[4, 8, 13, None])
    assert "identity for Y in 2002 (by 1)" in warnings_of(command, model, data=data, **options)
    data.loc[2002, "Y"] = 12
    assert warnings_of(command, model, data=data, **options) == ""


FIXED = "stochastic C = 3*G\n    sd 1\nidentity Y = C + G\nseries V = 2*U\n"
FEW = {"trials": 8}


@pytest.mark.parametrize(
    ("command", "model", "options", "idle"),
    [
        (dsim.solve, FIXED, {}, {"estimator": "liml"}),
        (dsim.solve, FIXED, {}, {"sample": "1980:1990"}),
        (dsim.solve, FIXED, {}, {"extend": "G: hold"}),
        (dsim.solve, FIXED, {}, {"set": "U += 1"}),
        (dsim.solve, FIXED, {"periods": "2010", "extend": "*: hold"}, {"use_actuals": True}),
        (dsim.simulate, FIXED, FEW, {"errors": "bootstrap"}),
        (dsim.simulate, FIXED, FEW, {"residual_sample": "1980:1990"}),
        (dsim.simulate, KEYNES, FEW, {"ignore_sd": True}),
        (dsim.simulate, KEYNES, FEW, {"covariance": "block-diagonal"}),
        (dsim.simulate, KEYNES, FEW | {"draw": "coefficients"}, {"stochastic": "C"}),
        (
            dsim.simulate,
            "stochastic C = {a} + {b}*G\n",
            FEW | {"draw": "coefficients", "coefficients": "bootstrap"},
            {"errors": "mccarthy"},
        ),
        (
            dsim.simulate,
            FIXED,
            FEW | {"draw": "exogenous", "exogenous_sd": "G=1"},
            {"exogenous_scale": 2},
        ),
        (dsim.decompose, KEYNES, {}, {"trials": 100}),
        (dsim.multipliers, KEYNES, {"instrument": "G"}, {"errors": "bootstrap"}),
    ],
)
def test_option_with_no_effect_is_named(command, model, options, idle):
    (name,) = idle
    assert warnings_of(command, model, **options) == ""
    said = warnings_of(command, model, **options, **idle)
    assert said.startswith(name)
    assert "no effect" in said


def test_target_of_a_control_problem_changes_no_estimate():
    model = "estimator 2sls\n" + KEYNES
    target = {"expression": "Y - C(-1)", "values": 0}
    problem = {"target": [target], "instrument": [{"name": "G", "weight": 1e12}]}
    options = {"data": DATA, "periods": "2008", "sample": "1981:2007"}
    found = wide(dsim.control(model, problem=problem, **options))["Y - C(-1)"].item()
    solved = dsim.solve(model, expression="e = Y - C(-1)", **options).to_pandas()["value"]
    assert found == pytest.approx(solved.iloc[-1], rel=1e-8)


@pytest.mark.parametrize("lines", ["identity Z = 2*G", "default Z = 0\nidentity Z = 2*G + 0*Z(-1)"])
def test_variable_with_no_data_is_not_published(lines):
    options = {"data": DATA, "periods": "2009", "use_actuals": True, "set": "G += 1"}
    found = wide(dsim.solve(f"stochastic C = {{a}}\n{lines}\n", **options)).iloc[0]
    assert found.to_dict() == pytest.approx({"C": C[-1], "Z": 2 * (G[-1] + 1)})
