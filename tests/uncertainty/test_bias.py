"""Re-estimated coefficients: their bias, its correction, and another estimator for them."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import dsim
from tests.support import KLEIN, KLEIN_TEXT, annual, wide

AR = "estimator ols\nperiods 2040:2047\nstochastic Y = {c} + {r}*Y(-1)\n"
BOTH = {"draw": "errors,coefficients", "seed": 1}


def ar_paths(c, r, start, errors):
    paths = [np.broadcast_to(start, errors.shape[1:])]
    for error in errors:
        paths.append(c + r * paths[-1] + error)
    return np.array(paths)


def ar_fit(y):
    before = y[:-1] - y[:-1].mean(axis=0)
    r = (before * y[1:]).sum(axis=0) / (before**2).sum(axis=0)
    return np.array([y[1:].mean(axis=0) - r * y[:-1].mean(axis=0), r])


def ar_data(r, seed):
    return ar_paths(0, r, 0.0, np.random.default_rng(seed).normal(size=(139, 1)))[-40:, 0]


def stored_coefficients(result):
    return xr.open_zarr(result.store, consolidated=False)["coefficients"].to_numpy()


def kilian(y, count=40_000):
    """The bias, and corrected re-estimates as (coefficient, trial), in plain NumPy."""
    fit = ar_fit(y)
    sd = np.std(y[1:] - fit[0] - fit[1] * y[:-1])
    rng = np.random.default_rng(0)
    first = ar_fit(ar_paths(*fit, y[0], sd * rng.normal(size=(39, count))))
    bias = first.mean(axis=1) - fit

    def corrected(estimates):
        share = np.clip((1 - estimates[1]) / -bias[1], 0, 1)
        return estimates - np.multiply.outer(bias, share)

    second = ar_fit(ar_paths(*corrected(fit), y[0], sd * rng.normal(size=(39, count))))
    return bias, first.std(axis=1), corrected(second)


def test_corrected_coefficients_are_those_of_the_bootstrap_after_the_bootstrap():
    y = ar_data(0.9, 3)
    _, spread, expected = kilian(y)
    result = dsim.simulate(AR, data=annual(Y=y), coefficients="bias-corrected", trials=8192, **BOTH)
    found = stored_coefficients(result)
    # The bias is measured on 1,024 samples, and enters twice.
    allowed = 4 * spread * np.sqrt(4 / 1024 + 1 / 8192)
    assert (np.abs(found.mean(axis=1) - expected.mean(axis=1)) < allowed).all()
    assert abs(expected[1].mean() - ar_fit(y)[1]) > 2 * allowed[1]
    assert 0.02 < np.mean(np.abs(found[1] - 1) < 1e-3) < 0.5
    assert np.mean(found[1] > 1.001) < 0.01


def test_plain_reestimates_show_their_measured_bias_and_warn_of_it(tmp_path):
    y = ar_data(0.9, 3)
    bias, spread, _ = kilian(y)
    options = {"data": annual(Y=y), "coefficients": "parametric", "trials": 64, "seed": 1}
    with pytest.warns(dsim.DsimWarning, match="re-estimates are biased: Y.r by .*bias-corrected"):
        result = dsim.simulate(AR, **options, draw="coefficients")
        text = " ".join(str(dsim.summary(result.store)).split())
        assert "are biased: Y.r by" in str(dsim.accuracy(AR, **options, windows=2))
    shown = float(text.partition("Y.r by ")[2].split()[0])
    assert shown == pytest.approx(bias[1], abs=4 * spread[1] / np.sqrt(512))


def test_estimator_with_no_bias_is_said_to_show_none():
    data = annual(Y=np.random.default_rng(1).normal(size=30))
    result = dsim.simulate(
        "stochastic Y = {m}", data=data, coefficients="parametric", trials=8, **BOTH
    )
    assert "show no bias above 0.18 sd" in str(result)


@pytest.mark.parametrize(
    ("equation", "level"),
    [
        ("Y = {c} + {r}*Y(-1)", lambda y: y),
        ("dlog(Y) = {c} + ({r} - 1)*log(Y(-1))", lambda y: np.exp(y / 10)),
        ("d(Y) = {c} + {r}*d(Y(-1))", lambda y: np.cumsum([0, *y])),
        ("Y = {c}\n    ar 1", lambda y: y),
    ],
)
def test_correction_shrinks_where_it_would_make_an_equation_explode(equation, level):
    y = ar_data(0.99, 4)
    assert 0.93 < ar_fit(y)[1] < 1
    model = f"estimator ols\nperiods 2039\nstochastic {equation}"
    options = {"draw": "coefficients", "trials": 1024, "seed": 1, "max_failed": 1}
    with pytest.warns(dsim.DsimWarning, match="corrected only in part.* Y, whose own lags"):
        result = dsim.simulate(
            model, data=annual(Y=level(y)), coefficients="bias-corrected", **options
        )
    roots = stored_coefficients(result)[1]
    assert np.mean(np.abs(roots - 1) < 1e-3) > 0.2


def test_corrected_coefficients_obey_restrictions_across_equations():
    model = KLEIN_TEXT + "restrict C.a2 = I.b2\n"
    options = {"estimator": "3sls", "coefficients": "bias-corrected", "trials": 64}
    found = stored_coefficients(dsim.simulate(model, data=KLEIN, **options, **BOTH))
    np.testing.assert_allclose(found[2], found[6], atol=1e-10)
    assert found[2].std() > 0.01


def test_corrected_band_covers_a_persistent_series_where_plain_reestimates_do_not():
    held = {"parametric": [], "bias-corrected": []}
    sd = np.sqrt(np.sum(0.95 ** (2 * np.arange(8))))
    for seed in range(16):
        y = ar_data(0.95, seed)
        model = dsim.load(AR, data=annual(Y=y))
        for source, shares in held.items():
            last = model.simulate(coefficients=source, trials=512, **BOTH).to_pandas().iloc[-1]
            shares.append(np.diff(norm.cdf([last["q05"], last["q95"]], 0.95**8 * y[-1], sd))[0])
    corrected = np.array(held["bias-corrected"])
    gain = corrected - held["parametric"]
    assert corrected.mean() == pytest.approx(0.89, abs=4 * corrected.std() / 4)
    assert gain.mean() > 4 * gain.std() / 4


def test_every_command_with_methods_takes_the_correction():
    options = {"method": "parametric,bias-corrected", "trials": 64, "seed": 1}
    for result in (
        dsim.decompose("klein1", measurement="C=3", **options),
        dsim.multipliers("klein1", instrument="G", **options),
        dsim.control("klein1", **options),
    ):
        se = result.to_pandas().groupby("method")["se"].sum()
        assert se.is_unique
        assert (se > 0).all()
        assert "bias-corrected" in se


def test_reestimator_estimates_the_samples_that_the_models_own_estimates_generate():
    run = {"trials": 64, "seed": 1}
    expected = dsim.compare("klein1", estimator="liml", **run).paths.to_numpy().squeeze()
    result = dsim.simulate(
        "klein1", draw="coefficients", coefficients="parametric", reestimator="liml", **run
    )
    np.testing.assert_allclose(stored_coefficients(result), expected)
    assert "parametric by liml" in str(result)
    np.testing.assert_array_equal(wide(result, "deterministic"), wide(dsim.solve("klein1")))


def test_policies_reestimated_by_ols_have_the_standard_errors_of_the_1982_table():
    published = [0.164, 0.135, 0.131, 0.201, 0.411, 0.280, 0.215, 0.224, 0.600, 0.308, 0.242, 0.201]
    options = {"method": "parametric", "reestimator": "ols", "resample": "static", "seed": 1}
    result = dsim.control("klein1", **options, trials=4000)
    ours = result.to_pandas().query("is_instrument")
    # The paper does not give its number of replications. These are the errors of 100.
    assert (abs(ours["se"] - published) < 2 * ours["se_se"] * np.sqrt(4000 / 100)).all()
    np.testing.assert_allclose(ours["cv"], ours["se"] / ours["value"])
    assert "Re-estimated by ols on static samples" in str(result)
    assert "se %" in str(result)


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("simulate", BOTH, "`reestimator` needs `coefficients` parametric"),
        ("simulate", BOTH | {"coefficients": "bias-corrected"}, "take no `reestimator`"),
        ("decompose", {"method": "draw"}, "need the method parametric or bootstrap"),
    ],
)
def test_reestimator_is_refused_where_it_has_no_meaning(command, options, message):
    with pytest.raises(dsim.InputError, match=message):
        getattr(dsim, command)("klein1", **options, reestimator="ols")
