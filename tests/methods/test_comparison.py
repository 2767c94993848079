import numpy as np
import pytest

import dsim
from tests.support import annual

QUICK = {"seed": 1, "quiet": True}


def test_ols_on_fixed_regressors_is_unbiased_with_the_textbook_spread(engine):
    x, e = np.random.default_rng(0).normal(size=(2, 20))
    options = {"data": annual(x=x, y=1 + x + e)}
    text = "stochastic y = {a} + {b}*x\n"
    table = dsim.compare(text, estimator="ols", engine=engine, **options, **QUICK).to_pandas()
    assert (abs(table["bias"]) < 4 * table["bias_se"]).all()
    expected = dsim.estimate(text, **options).to_pandas()["se"]
    np.testing.assert_allclose(table["rmse"], expected, rtol=4 / np.sqrt(2 * 10_000))


def test_only_dynamic_samples_show_kendalls_bias_of_an_autoregression():
    y = np.zeros(101)
    for t, error in enumerate(np.random.default_rng(0).normal(size=100), start=1):
        y[t] = 0.5 * y[t - 1] + error
    options = {"data": annual(1900, y=y), "estimator": "ols", "trials": 4000} | QUICK
    text = "stochastic y = {a} + {b}*y(-1)\n"
    dynamic, static = (
        dsim.compare(text, static=s, **options).to_pandas().iloc[1] for s in (False, True)
    )
    assert abs(dynamic["bias"] + (1 + 3 * dynamic["true"]) / 100) < 4 * dynamic["bias_se"]
    assert abs(static["bias"]) < 4 * static["bias_se"]


def test_ols_has_haavelmos_bias_and_instruments_remove_it():
    g, u = np.random.default_rng(0).normal(size=(2, 400))
    y = (g + u) / 0.5
    text, data = (
        "estimator 2sls\nstochastic C = {b}*Y\nidentity Y = C + G\n",
        annual(1600, G=g, Y=y, C=y - g),
    )
    table = dsim.compare(
        text, data=data, estimator="ols,2sls,live,fiml", trials=500, **QUICK
    ).to_pandas()
    b, variance = table["true"][0], dsim.estimate(text, data=data).error_covariance.iloc[0, 0]
    expected = np.array([(1 - b) * variance / (np.mean(g**2) + variance), 0, 0, 0])
    assert (abs(table["median_bias"] - expected) < 4 * 1.2533 * table["bias_se"]).all()


def test_store_gives_the_same_table_and_more_trials_keep_their_bits(tmp_path):
    options = {"estimator": "2sls,3sls"} | QUICK
    first = dsim.compare("klein1", trials=300, store=tmp_path / "run.zarr", **options)
    assert repr(dsim.summary(tmp_path / "run.zarr")) == repr(first)
    longer = dsim.compare("klein1", trials=1100, **options).paths.to_numpy()
    assert longer[..., :300].tobytes() == first.paths.to_numpy().tobytes()


def test_samples_that_cannot_be_solved_are_counted():
    y = [1, 3, 1, 3, 2, 2]
    with pytest.warns(dsim.DsimWarning, match="at the equation for z: the log"):
        result = dsim.compare(
            "stochastic y = {a}\nidentity z = log(y)\n", data=annual(y=y), estimator="ols", **QUICK
        )
    assert result.failed > 0
    assert result.trials + result.failed == 10_000
