"""Diebold and Mariano's test, and Fair and Shiller's regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import fft, linalg, signal, stats

import dsim
from tests.support import annual

WITH_X = "stochastic y = {a} + {b}*y(-1) + {c}*x\n"
WITH_Z = "stochastic y = {a} + {b}*y(-1) + {c}*z\n"
QUICK = {"seed": 1, "trials": 200, "quiet": True, "workers": 1, "periods": "2006:2009"}
FIGURES = ["dm_squared", "dm_squared_p", "dm_crps_p", "fs_model", "fs_rival", "fs_rival_p"]


@pytest.fixture(scope="module")
def data():
    x, z, e, w = np.random.default_rng(0).normal(size=(4, 120))
    return annual(1890, x=x, z=z, w=w, y=30 + signal.lfilter([1], [1, -0.7], 2 * x + 0.5 * z + e))


@pytest.fixture(scope="module", params=["none", "y"])
def pair(request, data):
    """For each horizon: the rival's row, both models' windows, and the unit of their figures."""
    result = dsim.accuracy(
        WITH_X, against=WITH_Z, data=data, trending=request.param, gap=1, **QUICK
    )
    table = result.to_pandas()
    found = []
    for row in table[4:].itertuples():
        windows = result.windows.query(f"horizon == {row.horizon}")
        first, rival = (rows.reset_index() for _, rows in windows.groupby("model"))
        start = data["y"][first["period"].astype(int) - row.horizon].to_numpy()
        found.append((row, first, rival, start, start if request.param == "y" else 1))
    return result, found


def loss_differences(first, rival, unit):
    squared = (rival["actual"] - rival["mean"]) ** 2 - (first["actual"] - first["mean"]) ** 2
    return {"squared": squared / unit**2, "crps": (rival["crps"] - first["crps"]) / unit}


def test_short_horizons_have_the_form_of_harvey_leybourne_and_newbold(pair):
    for row, first, rival, _, unit in pair[1][:2]:
        for loss, d in loss_differences(first, rival, unit).items():
            n, k = len(d), row.horizon
            variances = [
                sm.OLS(d, np.ones(n))
                .fit(cov_type="HAC", cov_kwds={"maxlags": lags, "kernel": "uniform"})
                .cov_params()
                .to_numpy()
                .item()
                for lags in (0, k - 1)
            ]
            t = d.mean() / np.sqrt(max(variances)) * np.sqrt((n + 1 - 2 * k + k * (k - 1) / n) / n)
            assert getattr(row, f"dm_{loss}") == pytest.approx(t)
            assert getattr(row, f"dm_{loss}_p") == pytest.approx(2 * stats.t.sf(abs(t), n - 1))


def test_long_horizons_take_their_variance_from_cosines(pair):
    for (row, first, rival, _, unit), terms in zip(pair[1][2:], (7, 6), strict=True):
        for loss, d in loss_differences(first, rival, unit).items():
            waves = fft.dct(d.to_numpy(), norm="ortho")
            t = waves[0] / np.sqrt(np.mean(waves[1 : terms + 1] ** 2))
            assert (getattr(row, f"dm_{loss}"), row.dm_df) == (pytest.approx(t), terms)
            assert getattr(row, f"dm_{loss}_p") == pytest.approx(2 * stats.t.sf(abs(t), terms))


def test_weights_are_those_of_the_regression_on_predicted_changes(pair):
    for row, first, rival, start, unit in pair[1]:
        x = np.column_stack([(one["mean"] - start) / unit for one in (first, rival)])
        fit = sm.OLS(((first["actual"] - start) / unit).to_numpy(), sm.add_constant(x)).fit()
        assert [row.fs_model, row.fs_rival] == pytest.approx(fit.params[1:])

        # The corrected sandwich, with whole matrices.
        shared = pair[0].to_xarray()["overlap"].sel(variable="y", horizon=row.horizon)
        overlap = linalg.toeplitz([1, *shared.to_numpy(), *[0] * 30])
        weights = np.linalg.pinv(fit.model.exog)
        waves = fft.dct(np.eye(35), norm="ortho", axis=0)[1:8] * weights[2]
        loadings = waves @ (np.eye(35) - fit.model.exog @ weights)
        roots = np.linalg.eigvalsh(loadings @ overlap @ loadings.T)
        variance = (
            ((waves @ fit.resid) ** 2).sum() * (weights[2] @ overlap @ weights[2]) / roots.sum()
        )
        p = 2 * stats.t.sf(abs(fit.params[2]) / variance**0.5, roots.sum() ** 2 / (roots**2).sum())
        assert [row.fs_rival_se, row.fs_rival_p] == pytest.approx([variance**0.5, p])


def test_swapping_the_models_swaps_the_results(data):
    one, other = (
        dsim.accuracy(first, against=rival, data=data, windows=12, **QUICK).to_pandas()[4:]
        for first, rival in ((WITH_X, WITH_Z), (WITH_Z, WITH_X))
    )
    np.testing.assert_allclose(one[["dm_squared", "dm_crps"]], -other[["dm_squared", "dm_crps"]])
    np.testing.assert_allclose(one.filter(like="fs_model"), other.filter(like="fs_rival"))
    assert one["fs_model_p"].notna().all()


def test_text_names_the_better_model_and_what_it_knows(data):
    text = str(dsim.accuracy(WITH_Z, against=WITH_X, data=data, **QUICK | {"periods": 2009}))
    assert "more accurate than model " in text
    assert "has information that model lacks" in text
    assert "Diebold" not in text


def test_rival_may_have_fewer_variables_under_another_spelling(data):
    options = {"data": data, "windows": 12, "detail": True, **QUICK}
    model = "stochastic w = {d}\n" + WITH_X
    result = dsim.accuracy(model, against=WITH_Z.replace("y", "Y"), **options)
    expected = dsim.accuracy(model, against=WITH_Z, keep="y", **options).to_pandas()[4:]
    table = result.to_pandas()
    assert table["variable"][8:].tolist() == ["Y"] * 4
    np.testing.assert_allclose(table[FIGURES][8:], expected[FIGURES], equal_nan=False)
    assert table[FIGURES][:8].isna().all(axis=None)
    assert table.columns[-1] == "model"
    assert "DM, crps" in str(result)
    assert "\nY " not in str(result)
    assert len(result.plot(keep="y").axes[0].lines) == 5


def test_only_windows_that_both_models_have_are_compared(data):
    rival = WITH_Z + "exogenous y @ 1995:1999\n"
    result = dsim.accuracy(
        WITH_X, against=rival, data=data, windows=20, **QUICK | {"periods": 2006}
    )
    errors = result.windows.assign(e=lambda w: w["actual"] - w["mean"])
    squares = errors.pivot(index="period", columns="model", values="e").dropna() ** 2
    expected = stats.ttest_rel(squares["model (2)"], squares["model"])
    row = result.to_pandas().iloc[1]
    assert row["common_windows"] == 15
    assert [row["dm_squared"], row["dm_squared_p"]] == pytest.approx(list(expected))


def test_comparisons_count_from_the_last_published_period(data):
    known = data.assign(y=data["y"][:-2])
    options = {"data": known, "against": "naive", "windows": 12, "horizon": 2, **QUICK}
    table = dsim.accuracy(
        WITH_X, use_actuals=True, **options | {"periods": "2007:2009"}
    ).to_pandas()
    later = dsim.accuracy(WITH_X, **options | {"periods": "2008:2009"}).to_pandas()
    assert table.loc[3, FIGURES].isna().all()
    np.testing.assert_allclose(table[FIGURES][4:], later[FIGURES][2:], equal_nan=False)


@pytest.mark.parametrize(
    ("rival", "windows", "reason"),
    [(WITH_X, 12, "the same forecasts"), (WITH_Z, 11, "under 3 for each step")],
)
def test_comparison_that_cannot_be_made_is_blank_with_the_reason(data, rival, windows, reason):
    result = dsim.accuracy(WITH_X, against=rival, data=data, windows=windows, **QUICK)
    row = result.to_pandas().iloc[-1]
    assert pd.isna(row[FIGURES]).all()
    assert reason in row["rival_note"]
    assert reason in str(result)


def test_rival_with_other_data_is_not_compared(data, tmp_path):
    (2 * data).to_csv(tmp_path / "own.csv")
    (tmp_path / "rival.dsim").write_text(f'data "own.csv"\n{WITH_Z}')
    data.to_csv(tmp_path / "first.csv")
    (tmp_path / "first.dsim").write_text(f'data "first.csv"\n{WITH_X}')
    result = dsim.accuracy(
        tmp_path / "first.dsim", against=tmp_path / "rival.dsim", windows=12, **QUICK
    )
    table = result.to_pandas()[4:]
    assert table[FIGURES].isna().all(axis=None)
    assert table["rival_note"].str.contains("different data").all()


def test_rival_that_predicts_no_change_has_no_weight_but_a_loss(data):
    rival = "stochastic w = {a}\nidentity y = y(-1)\n"
    table = dsim.accuracy(WITH_X, against=rival, data=data, windows=12, **QUICK).to_pandas()[4:]
    assert (table["dm_squared"] > 0).all()
    assert table["fs_rival"].isna().all()
    assert table["rival_note"].str.contains("collinear").all()
