"""The tests of one model's record, row d's interval, and the means of rows a to c."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg, signal, stats

import dsim
from dsim.methods.accuracy import overlap, tails
from dsim.methods.accuracy.record_tests import record_tests
from tests.support import annual

AR = "stochastic y = {a} + {b}*y(-1)\n"
QUICK = {"seed": 1, "trials": 500, "quiet": True, "workers": 1}
TESTS = ["d_p", "pit_p", "d_low", "d_high"]
SETS = 4000


def autoregression(scale=1.0, shift=0.0):
    """The errors change in the last 40 of 160 periods."""
    e = np.random.default_rng(3).normal(size=160)
    e[120:] = shift + scale * e[120:]
    return annual(1850, y=signal.lfilter([1], [1, -0.6], e))


def known_model(scale=1.0, trend_at=None, missing=()):
    """Many records of an AR(1) of 0.9 whose coefficients are known, with their tests and their d."""
    steps = np.arange(1, 9)
    y = signal.lfilter(
        [1], [1, -0.9], scale * np.random.default_rng(0).normal(size=(43, SETS)), axis=0
    )
    error = np.stack([y[k : 35 + k] - 0.9**k * y[:35] for k in steps], axis=-1)
    error[list(missing)] = np.nan
    variance = np.cumsum(0.81 ** (steps - 1))
    dims = ("window", "variable", "horizon")
    windows = xr.Dataset({"actual": (dims, error)}, {"horizon": steps, "variable": range(SETS)})
    zero = xr.zeros_like(windows["actual"])
    pit = zero + stats.norm.cdf(error / variance**0.5)
    windows = windows.assign(mean=zero, sd=zero + variance**0.5, below=pit, at_most=pit)
    windows = windows.assign(sd_se=windows["sd"] / np.sqrt(2e6), coefficients=0)
    windows = windows.assign(trials=("window", [1e6] * 35), sample_length=("window", [1e9] * 35))
    windows = windows.assign_coords(origin=("window", np.arange(35)))
    shared = [
        [0.9**j * variance[k - j] / variance[k] * (j <= k) for j in range(1, 8)] for k in range(8)
    ]
    correlation = xr.DataArray(shared, dims=("horizon", "lag")).expand_dims(variable=SETS)
    found = record_tests(windows, correlation, windows["variable"] < 0, trend_at)
    return found, error**2 - variance, variance


def assert_share_near(share, expected):
    np.testing.assert_allclose(share, expected, atol=4 * np.sqrt(expected * (1 - expected) / SETS))


def test_tails_are_those_of_scipy():
    t, degrees = np.meshgrid([0, -0.3, 2, 5, 30], [1, 1.3, 2.5, 34, 2000])
    expected = 2 * stats.t.sf(abs(t), degrees)
    np.testing.assert_allclose(tails.student_p(t, degrees), expected, rtol=1e-6)
    np.testing.assert_allclose(tails.normal_p(t), 2 * stats.norm.sf(abs(t)))


def test_banded_products_are_those_of_the_whole_matrix():
    correlation = np.array([[0.6, -0.2, 0.1]])
    matrix = linalg.toeplitz([1, *correlation[0], *[0] * 996])
    x = np.random.default_rng(0).normal(size=(1, 1000))
    np.testing.assert_allclose(overlap.times(correlation, x), x @ matrix)
    skew = 1000 * (np.linalg.eigvalsh(matrix) ** 3).sum() / (matrix**2).sum() ** 2
    assert overlap.skew_of_squares(correlation) == pytest.approx(skew, rel=3 / 1000)  # the edges


def test_random_walk_has_its_correlations_beyond_the_lags_that_are_measured():
    exact = 1 - np.arange(1, 30) / 30
    np.testing.assert_allclose(overlap.correlation_at(exact[None, :12], 30, 100)[0], exact)


@pytest.mark.parametrize("missing", [(), (3, 4, 5, 11, 20, 21, 30)])
def test_both_tests_hold_their_size_at_every_horizon_when_the_model_is_known(missing):
    found, _, _ = known_model(missing=missing)
    assert_share_near((found["d_p"] < 0.05).mean("variable"), 0.05)
    assert_share_near((found["pit_p"] < 0.05).mean("variable"), 0.05)


@pytest.mark.parametrize("trend_at", [None, 42.0])
def test_interval_holds_the_expected_d_of_a_model_whose_errors_are_too_small(trend_at):
    found, d, variance = known_model(scale=1.5, trend_at=trend_at)
    line = np.polyfit(np.arange(35), d.reshape(35, -1), int(trend_at is not None))
    distance = (1.5**2 - 1) * variance - np.polyval(line, 42.0).reshape(SETS, 8)
    held = ((found["to_low"] <= distance) & (distance <= found["to_high"])).mean("variable")
    assert (held > 0.9 - 4 * np.sqrt(0.09 / SETS)).all()
    assert (held < (0.95 if trend_at is None else 0.99)).all()


def test_trials_give_the_overlap_of_an_autoregression():
    y = signal.lfilter([1], [1, 0.7], np.random.default_rng(0).normal(size=3000))
    index = pd.period_range("1750-01", periods=3000, freq="M")
    options = QUICK | {"trials": 1024, "windows": 16, "horizon": 3}
    found = dsim.accuracy(AR, data=pd.DataFrame({"y": y}, index), **options).to_xarray()["overlap"]
    rho = np.polyfit(y[:-1], y[1:], 1)[0]
    expected = np.array([rho * (1 + rho**2), rho**2, 0]) / (1 + rho**2 + rho**4)
    error = 1.25 / np.sqrt(16 * 1024)  # of a median
    np.testing.assert_allclose(found.sel(variable="y", horizon=3)[:3], expected, atol=4 * error)


@pytest.mark.parametrize(
    ("change", "findings"),
    [
        ({}, ["The tests find nothing"]),
        ({"scale": 3}, ["errors are larger than it expects", "bands are too narrow"]),
        ({"scale": 0.3}, ["errors are smaller than it expects", "bands are too wide"]),
        ({"scale": 0.7, "shift": 2}, ["bands are too low"]),
        ({"scale": 0.7, "shift": -2}, ["bands are too high"]),
    ],
)
def test_text_says_what_is_wrong_in_words(change, findings):
    text = str(dsim.accuracy(AR, data=autoregression(**change), periods=2010, **QUICK))
    assert [finding for finding in findings if finding not in text] == []
    assert "p of pit" not in text


def test_tests_do_not_depend_on_units_and_trending_intervals_follow_the_level():
    data = 50 + autoregression(scale=2)
    options = {"periods": "2010:2012", "windows": 15, "trending": "y", "gap": 1, "rolling": True}
    small, large = (
        dsim.accuracy(AR, data=unit * data, **options, **QUICK).to_pandas() for unit in (1, 1e6)
    )
    np.testing.assert_allclose(large[TESTS] / [1, 1, 1e6, 1e6], small[TESTS], rtol=1e-5)
    assert ((small["d_low"] < small["d"]) & (small["d"] < small["d_high"])).all()


def test_published_periods_have_no_tests_and_later_ones_count_from_them():
    options = {"data": autoregression(), "windows": 12, **QUICK}
    table = dsim.accuracy(
        AR, periods="2009:2011", use_actuals=True, horizon=2, **options
    ).to_pandas()
    later = dsim.accuracy(AR, periods="2010:2011", **options).to_pandas()
    assert table.loc[0, ["d_p", "pit_p"]].isna().all()
    assert table.loc[0, ["d_low", "d_high"]].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert table.loc[0, "test_note"] == ""
    np.testing.assert_allclose(table[["d_p", "pit_p"]][1:], later[["d_p", "pit_p"]])


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"windows": 9}, "under 10 windows"), ({"windows": 12, "trials": 20}, "under 50 trials")],
)
def test_too_little_to_go_on_leaves_the_tests_blank_with_the_reason(options, reason):
    result = dsim.accuracy(AR, data=autoregression(), periods=2010, **QUICK | options)
    assert result.to_pandas()[TESTS].isna().all(axis=None)
    assert reason in result.to_pandas()["test_note"].item()
    assert reason in str(result)


def test_variable_with_no_spread_is_not_tested():
    data = autoregression().assign(g=np.linspace(1, 2, 160), f=lambda x: 0.3 * x["g"])
    options = {"periods": 2009, "windows": 12, "keep": "f", "trending": "none"}
    row = dsim.accuracy(AR + "identity f = 0.1*g + 0.2*g\n", data=data, **options, **QUICK)
    row = row.to_pandas().iloc[0]
    assert row[["d_p", "pit_p"]].isna().all()
    assert row["test_note"] == "the trials have no spread"
    assert [row["d_low"], row["d_high"]] == pytest.approx([row["d"]] * 2, abs=1e-9)


def test_outcomes_on_a_bound_are_no_sign_of_bad_bands():
    data = annual(1850, y=np.random.default_rng(0).normal(size=160) - 0.8)
    data["r"] = data["y"].clip(lower=0)
    model = "stochastic y = {a}\nidentity r = max(y, 0)\n"
    result = dsim.accuracy(model, data=data, periods=2010, windows=60, keep="r", **QUICK)
    assert result.windows["pit"].std() < 0.8 * 12**-0.5  # far from uniform
    assert result.to_pandas()["pit_p"].item() > 0.05


def test_means_of_the_rows_are_those_of_the_simulations():
    table = dsim.accuracy("us", windows=2, keep="U,GDP", **QUICK).to_pandas()
    draws = ["errors", "errors,coefficients", "errors,coefficients,exogenous"]
    for row, draw in zip("abc", draws, strict=True):
        expected = dsim.simulate("us", draw=draw, keep="U,GDP", **QUICK).to_pandas()
        np.testing.assert_allclose(
            table[["deterministic", f"mean_{row}", f"mean_se_{row}"]],
            expected[["deterministic", "mean", "mean_se"]],
            rtol=1e-7,
        )


def test_summary_gives_the_same_tests_and_the_same_detail(tmp_path):
    store = tmp_path / "run.zarr"
    options = {"windows": 12, "horizon": 3, "keep": "GDP,U", "d_trend": True, "trials": 1500}
    result = dsim.accuracy("us", store=store, detail=True, **QUICK | options)
    table = result.to_pandas()
    assert table[TESTS].notna().all(axis=None)
    assert "Means of the forecast" in str(result)
    assert str(dsim.summary(store, detail=True)) == str(result)
    assert "Means of the forecast" not in str(dsim.summary(store))
    alone = dsim.summary(store, keep="U").to_pandas()
    pd.testing.assert_frame_equal(alone, table[3:].reset_index(drop=True), rtol=1e-12, atol=0)
    with pytest.warns(dsim.DsimWarning, match="detail has no effect"):
        dsim.summary(store, detail=True, by_window=True)
