import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import dsim
from dsim.methods.accuracy.misspecification import standard_error_of_mean
from tests.support import annual

LINE = "stochastic y = {a} + {b}*x\n"
QUICK = {"seed": 1, "trials": 2000, "quiet": True}


@pytest.fixture
def data():
    x, e = np.random.default_rng(0).normal(size=(2, 60))
    return annual(1950, x=x, y=10 + 2 * x + e)


def prediction(data, first, last, year):
    """The textbook mean and variance of a regression's forecast."""
    x, y = (
        np.column_stack([np.ones(last - first + 1), data.loc[first:last, "x"]]),
        data.loc[first:last, "y"],
    )
    b, (ssr,), *_ = np.linalg.lstsq(x, y)
    new = np.array([1, data.loc[year, "x"]])
    return new @ b, ssr / len(y) * (1 + new @ np.linalg.solve(x.T @ x, new))


@pytest.mark.parametrize(("rolling", "gap"), [(False, 0), (True, 2)])
def test_windows_have_the_textbook_means_variances_and_scores(data, engine, rolling, gap):
    options = {"first_end": 2000, "horizon": 3, "gap": gap, "rolling": rolling, "engine": engine}
    result = dsim.accuracy(LINE, data=data, **options, **QUICK | {"trials": 20_000})
    assert result.to_pandas()["windows"].tolist() == [9 - gap, 8 - gap, 7 - gap]
    for row in result.windows.itertuples():
        end = int(row.period) - row.horizon - gap
        first = 1950 + (end - 2000) * rolling
        mean, variance = prediction(data, first, end, int(row.period))
        sd = np.sqrt(variance)
        z = (data.loc[int(row.period), "y"] - mean) / sd
        crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
        assert row.sample == f"{first}:{end}"
        assert row.deterministic == pytest.approx(mean)
        error = 4 * sd / np.sqrt(20_000)
        assert [row.mean, row.sd, row.crps] == pytest.approx([mean, sd, crps], abs=error)
        assert row.pit == pytest.approx(norm.cdf(z), abs=4 * 0.5 / np.sqrt(20_000))


@pytest.mark.parametrize("trending", ["none", "y"])
@pytest.mark.parametrize("d_trend", [False, True])
def test_table_follows_from_the_windows_by_fairs_formulas(data, trending, d_trend):
    result = dsim.accuracy(
        LINE, data=data, periods="2008:2009", trending=trending, d_trend=d_trend, **QUICK
    )
    for row in result.to_pandas().itertuples():
        w = result.windows.query(f"horizon == {row.horizon}")
        d = (w["actual"] - w["mean"]) ** 2 - w["sd"] ** 2
        shares, level = (d / w["mean"] ** 2, row.mean**2) if trending == "y" else (d, 1)
        line = np.polyfit(w["period"].astype(int), shares, int(d_trend))
        assert row.d**2 == pytest.approx(row.c**2 + np.polyval(line, int(row.period)) * level)
        assert row.d_mean == pytest.approx(d.mean())
        assert row.rmse**2 == pytest.approx(((w["actual"] - w["mean"]) ** 2).mean())
        assert row.cover90 == w["pit"].between(0.05, 0.95).mean()


def test_rows_are_the_simulations_with_one_more_source_each():
    table = dsim.accuracy("us", windows=2, keep="U,GDP", **QUICK).to_pandas()
    for row, draw in zip(
        "abc", ["errors", "errors,coefficients", "errors,coefficients,exogenous"], strict=True
    ):
        expected = dsim.simulate("us", draw=draw, keep="U,GDP", **QUICK).to_pandas()["sd"]
        np.testing.assert_allclose(table[row], expected, rtol=1e-7)
    assert table.groupby("variable")["trending"].all().to_dict() == {"GDP": True, "U": False}


def test_is_model_matches_fairs_program(shared):
    options = {
        "first_end": "1982Q4",
        "keep": "Y",
        "exogenous_errors": "levels",
        "exogenous_lags": 4,
    }
    result = dsim.accuracy(shared / "fair-is/IS.INP", **options, **QUICK | {"trials": 10_000})
    table, windows = result.to_pandas(), result.windows.assign(h=lambda w: w["horizon"])
    assert table["windows"].tolist() == list(range(123, 115, -1))
    error = windows["actual"] - windows["mean"]

    def by_horizon(values):
        return values.groupby(windows["h"]).mean().to_numpy()

    # RMSEA's deterministic forecasts. His solver stops after two sweeps, within 1e-3.
    rmsea = [
        19.5260932,
        39.7909572,
        60.8139235,
        82.3700035,
        103.8694593,
        125.6250518,
        147.33375,
        169.2130297,
    ]
    found = np.sqrt(by_horizon((windows["actual"] - windows["deterministic"]) ** 2))
    np.testing.assert_allclose(found, rmsea, rtol=1e-3)

    # His windows have 1,000 trials each, and ours 10,000. These are the variances of e² and of s².
    noise = (1 / 1000 + 1 / 10_000) / table["windows"].to_numpy()
    of_squares, of_variances = (
        by_horizon(4 * error**2 * windows["sd"] ** 2),
        by_horizon(2 * windows["sd"] ** 4),
    )
    rmse = np.array([19.6, 39.9, 61.1, 82.8, 104.3, 126.3, 148.3, 170.4])
    assert (abs(table["rmse"] - rmse) < 4 * np.sqrt(noise * of_squares) / (2 * rmse) + 0.05).all()
    d = [42.4, 774, 2342, 4830, 8152, 12459, 17617, 23729]
    assert (abs(table["d_mean"] - d) < 4 * np.sqrt(noise * (of_squares + of_variances))).all()
    his = {
        "a": [22.1, 34.2, 44.9, 53.2, 61.1, 67.5, 74.1, 79.8],
        "b": [22.495, 33.979, 45.141, 54.925, 63.678, 72.599, 81.164, 90.221],
        "c": [24.246, 36.121, 47.296, 57.061, 65.968, 75.381, 83.035, 90.966],
    }
    for row, expected in his.items():
        np.testing.assert_allclose(table[row], expected, rtol=4 * np.sqrt(1 / 2000 + 1 / 20_000))


def test_mean_of_d_is_zero_for_the_true_model_and_not_with_an_omitted_variable():
    x, z, e = np.random.default_rng(0).normal(size=(3, 400))
    z *= np.linspace(0, 3, 400)
    y = np.zeros(400)
    for t in range(1, 400):
        y[t] = 0.6 * y[t - 1] + x[t] + z[t] + e[t]
    options = {"data": annual(1600, x=x, z=z, y=y), "windows": 200, "horizon": 4} | QUICK
    short = "stochastic y = {a} + {b}*y(-1) + {c}*x"
    right, wrong = (
        dsim.accuracy(text, **options).to_pandas() for text in (short + " + {e}*z\n", short + "\n")
    )
    assert (abs(right["d_mean"]) < 2 * right["d_mean_se"]).all()
    assert (abs(right["cover90"] - 0.9) < 0.07).all()
    assert (wrong["d_mean"] > 3 * wrong["d_mean_se"]).all()


def test_standard_error_of_the_mean_of_d_allows_for_overlap():
    """Each of 4,000 variables is a replication, with the k-step errors of a random walk."""
    walks = np.random.default_rng(0).normal(size=(204, 4000)).cumsum(axis=0)
    d = np.stack([(walks[k : 200 + k] - walks[:200]) ** 2 - k for k in range(1, 5)], axis=-1)
    errors = standard_error_of_mean(xr.DataArray(d, dims=("window", "variable", "horizon")))
    spread = d.mean(axis=0).std(axis=0)
    np.testing.assert_allclose(
        np.sqrt((errors**2).mean("variable")), spread, rtol=4 / np.sqrt(2 * 4000)
    )
    assert spread[-1] > 1.5 * d[..., -1].std() / np.sqrt(200)


def test_early_windows_drop_a_dummy_or_are_named_and_the_rest_go_on(data):
    text = "series D = period == 2000\nstochastic y = {a} + {b}*x + {c}*D\n"
    with pytest.warns(dsim.DsimWarning, match="left out 1 of 58 windows, ending in 1951.*too few"):
        result = dsim.accuracy(
            text, data=data, first_end=1951, horizon=1, **QUICK | {"trials": 100}
        )
    notes = result.window_notes.set_index("window")
    assert notes["failed"].tolist() == [True] + [False] * 48
    assert "dropped c (D)" in notes.loc["1999", "note"]
    assert (result.to_pandas()["windows"].item(), result.failed) == (57, 0)


def test_negative_total_variance_is_missing_with_its_reason():
    e = np.random.default_rng(0).normal(size=60) * np.geomspace(100, 0.01, 60)
    result = dsim.accuracy("stochastic y = {a}\n", data=annual(1950, y=e), horizon=1, **QUICK)
    row = result.to_pandas().iloc[0]
    assert row["c"] ** 2 + row["d_mean"] < 0
    assert np.isnan(row["d"])
    assert f"Row d is missing where {row['note']}: y" in repr(result)


def test_exploding_draws_are_counted_with_a_robust_spread():
    y = [0, 1, 3, 2, 4, 5, 3, 4, 6, 5, 7, 6]
    options = {"data": annual(2000, y=y), "periods": "2012:2041", "windows": 2}
    result = dsim.accuracy("stochastic y = {a} + {b}*y(-1)\n", **options, **QUICK)
    row, last = (
        result.to_pandas().iloc[-1],
        result.paths.sel(window="b", variable="y")[-1].to_numpy(),
    )
    low, median, high = np.quantile(last, [0.15865, 0.5, 0.84135])
    assert row["robust_b"] == pytest.approx((high - low) / 2)
    assert row["exploded_b"] == (abs(last - median) > 20 * row["robust_b"]).sum() > 0
    assert row["b"] > 3 * row["robust_b"]
    assert "b, robust" in repr(result)


def test_naive_model_stands_beside_others_on_the_same_windows(data, tmp_path):
    data.to_csv(tmp_path / "d.csv")
    (tmp_path / "m.dsim").write_text(f'data "d.csv"\n{LINE}')
    options = {"windows": 10, "horizon": 2} | QUICK
    table = dsim.accuracy(
        tmp_path / "m.dsim", against=["naive", "stochastic y = {a}\n"], **options
    ).to_pandas()
    assert table["model"].unique().tolist()[1:] == ["naive", "model"]
    alone = dsim.accuracy("naive:y", data=data, **options).to_pandas()
    pd.testing.assert_frame_equal(table[2:4][alone.columns].reset_index(drop=True), alone)
    assert (alone["b"] == alone["c"]).all()
    assert (table["crps"][:2].max() < table["crps"][2:]).all()


def test_naive_model_is_a_constant_a_trend_and_eight_lags(data):
    x = np.column_stack([np.ones(60), data.index, *(data["y"].shift(i + 1) for i in range(8))])
    found = dsim.estimate("naive:y,x", data=data).to_pandas()["estimate"][:10]
    np.testing.assert_allclose(found, np.linalg.lstsq(x[8:], data["y"][8:])[0], rtol=1e-7)
    paths = dsim.simulate("naive:y,x", data=data, periods=2009, seed=1).paths.to_numpy()[:, 0]
    assert abs(np.corrcoef(paths)[0, 1]) < 4 / np.sqrt(10_000)


def test_judgement_lowers_row_d_by_its_gain_in_squared_error(data, tmp_path):
    rows = [
        f"Y;{year};1;{data.loc[year, 'y'] + 0.5:.12f};{mechanical}"
        for year, mechanical in ((2005, 11), (2006, ""))
    ]
    (tmp_path / "past.csv").write_text(
        "variable;period;horizon;forecast;mechanical\n" + "\n".join(rows)
    )
    options = {"periods": 2009, "adjusted": tmp_path / "past.csv"}
    result = dsim.accuracy(LINE, data=data, **options, **QUICK)
    ours = result.windows.set_index("period").loc["2006", "mean"]
    gain = np.mean((data.loc[[2005, 2006], "y"] - [11, ours]) ** 2) - 0.25
    row = result.to_pandas().iloc[0]
    assert (row["d_adjusted"] ** 2, row["adjusted_forecasts"]) == (
        pytest.approx(row["d"] ** 2 - gain),
        2,
    )


def test_store_has_a_window_dimension_resumes_and_summarises(cli, tmp_path):
    store = tmp_path / "run.zarr"
    command = [
        "accuracy",
        "us",
        "--windows",
        3,
        "--trials",
        1500,
        "--store",
        store,
        "--format",
        "csv",
    ]
    first = cli(*command)
    assert first.out.startswith("variable,horizon,a,b,c,d,d_mean,rmse,windows,")
    stored = xr.open_zarr(store)
    assert stored["window"].to_numpy().tolist() == ["a", "b", "c", "2005Q1", "2005Q2", "2005Q3"]
    assert stored["paths"].dims == ("window", "variable", "period", "trial")
    assert cli("summary", store, "--format", "csv") == first
    (store / "paths/c/4/0/0/0").unlink()
    assert cli("summary", store).status == 1
    assert cli(*command) == first
    assert "gap was 0 and is now 1" in cli(*command, "--gap", 1).err
    assert "1961Q1:2005Q3" in cli("summary", store, "--by-window").out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_end": 2009}, "no room"),
        ({"first_end": 2000, "windows": 20}, "no room for 20 windows"),
        ({"windows": 500}, "no room"),
        ({"trending": "x"}, "unknown endogenous variable"),
        ({"against": "stochastic x = {a}\n"}, "determines none"),
        ({"adjusted": pd.DataFrame({"variable": ["y"]})}, "under the headings"),
    ],
)
def test_bad_option_is_told_its_fault(data, options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.accuracy(LINE, data=data, **options)
