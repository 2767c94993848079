import numpy as np
import pytest
import statsmodels.api as sm

import dsim
from tests.support import annual, wide

TEXT = (
    "sample 1908:1999\nseries H = 2*G\nidentity Y = G + D + T + ONE\nidentity Z = H - 2*G + G(-1)\n"
)
OPTIONS = {"periods": "2000:2003", "draw": "exogenous", "seed": 1, "trials": 20_000}


@pytest.fixture
def data():
    g = np.zeros(104)
    for t, error in enumerate(np.random.default_rng(0).normal(size=103), start=1):
        g[t] = 0.7 * g[t - 1] + error
    return annual(1900, G=g, D=np.arange(104) > 50, T=0.1 * np.arange(104), ONE=np.ones(104))


def fairs_regression(data, lags=8):
    x = np.column_stack([data["ONE"], data["T"], *(data["G"].shift(i + 1) for i in range(lags))])
    return sm.OLS(data["G"].to_numpy()[8:100], x[8:100]).fit()


def assert_spread(result, name, expected):
    assert (
        abs(wide(result, "sd")[name] - expected) <= 4 * wide(result, "sd_se")[name] + 1e-12
    ).all()


@pytest.mark.parametrize(
    ("form", "growth"), [("changes", np.sqrt([1, 2, 3, 4])), ("levels", np.ones(4))]
)
def test_errors_have_the_autoregressions_size_and_reach_lags_and_derived_series(
    data, engine, form, growth
):
    result = dsim.simulate(TEXT, data=data, **OPTIONS, exogenous_errors=form, engine=engine)
    s = np.sqrt(fairs_regression(data).ssr / 92)
    assert_spread(result, "Y", s * growth)
    assert_spread(result, "Z", s * np.array([0, *growth[:3]]))
    assert f"drawn on {form}, with standard errors: G {s:.3g}." in repr(result)
    assert "left alone: D, T and ONE." in repr(result)


def test_as_equations_they_follow_their_autoregressions(data):
    result = dsim.simulate(
        TEXT, data=data, **OPTIONS, exogenous_errors="equations", exogenous_lags=1
    )
    fit = fairs_regression(data, lags=1)
    constant, trend, rho = fit.params
    path = [data["G"][1999]]
    for year in range(2000, 2003):
        path.append(constant + trend * data["T"][year] + rho * path[-1])
    np.testing.assert_allclose(wide(result, "deterministic")["Z"], path, atol=1e-12)
    assert_spread(result, "Y", np.sqrt(fit.ssr / 92 * np.cumsum(rho ** (2 * np.arange(4)))))


def test_scale_and_given_standard_errors_and_choice_of_variables(data):
    options = OPTIONS | {"exogenous_errors": "levels", "data": data}
    s = np.sqrt(fairs_regression(data).ssr / 92)
    assert_spread(dsim.simulate(TEXT, **options, exogenous_scale=0.25), "Y", s / 2)
    assert_spread(dsim.simulate(TEXT, **options, exogenous_sd="G=3, t=4"), "Y", 5)
    assert_spread(dsim.simulate(TEXT, **options, exogenous="T", exogenous_sd={"T": 4}), "Y", 4)


def test_lead_reads_the_same_draw_as_the_next_period(data):
    text = "identity A = G(+1)\nidentity B = G\n"
    ahead, now = dsim.simulate(
        text, data=data, **OPTIONS | {"periods": "2000:2002"}
    ).paths.to_numpy()
    np.testing.assert_array_equal(ahead[:-1], now[1:])
    assert ahead[-1].std() > 1.1 * now[-1].std()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exogenous": "Y"}, "unknown exogenous variable 'Y'"),
        ({"exogenous_sd": "G=-1"}, "exogenous_sd G"),
        ({"exogenous_lags": 99}, "too few data"),
        ({"exogenous_scale": 2, "draw": "errors"}, "need `exogenous` in `draw`"),
    ],
)
def test_bad_option_is_told_its_fault(data, options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.simulate(TEXT, data=data, **OPTIONS | options)


def test_some_variables_follow_their_equations_and_the_rest_get_errors_on_their_changes():
    options = {
        "draw": "exogenous",
        "keep": "G,T,W2",
        "periods": "1938:1941",
        "trials": 4000,
        "seed": 1,
    }
    mixed = dsim.simulate("klein1", **options, exogenous_equations="T")
    for form, names in (("equations", ["T"]), ("changes", ["G", "W2"])):
        alone = (
            dsim.simulate("klein1", **options, exogenous_errors=form)
            .to_xarray()
            .sel(variable=names)
        )
        found = mixed.to_xarray().sel(variable=names)
        np.testing.assert_allclose(found["deterministic"], alone["deterministic"])
        assert (abs(found["sd"] - alone["sd"]) < 4 * np.hypot(found["sd_se"], alone["sd_se"])).all()
    assert "in place of their assumed paths, with standard errors: T " in " ".join(
        str(mixed).split()
    )
    again = dsim.simulate("klein1", **options | {"keep": "Y"}, exogenous_equations="T")
    sums = dsim.summary(again.store, expression="s = G + T").to_xarray().sel(variable="s")
    expected = mixed.paths.sel(variable=["G", "T"]).sum("variable").mean("trial")
    np.testing.assert_allclose(sums["mean"], expected)
