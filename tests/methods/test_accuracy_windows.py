"""Row d uses only what the forecaster knew, and counts horizons from there."""

import numpy as np
import pandas as pd
import pytest

import dsim
from tests.support import ROOT, wide

CASES = ROOT / "tests/cases/answers"
DATA = pd.read_csv(CASES / "quarterly.csv", index_col="period")[["G", "C", "Y"]]
MODEL = CASES / "keynes.dsim"
FEW = {"trials": 64, "seed": 1, "keep": "Y"}


def test_outcomes_of_the_forecast_do_not_reach_the_default_table():
    crisis = DATA.copy()
    crisis.loc["2008Q1":, ["C", "Y"]] -= 30
    options = {"windows": 5, "against": "naive", "trending": "none", **FEW}
    results = [dsim.accuracy(MODEL, data=data, **options) for data in (DATA, crisis)]
    pd.testing.assert_frame_equal(*(result.to_pandas() for result in results))
    assert results[0].windows["period"].max() == "2007Q4"


def test_users_own_windows_that_look_ahead_are_run_and_noted():
    with pytest.warns(dsim.DsimWarning, match="2 of 3 windows look ahead"):
        result = dsim.accuracy(MODEL, data=DATA, first_end="2006Q4", windows=3, **FEW)
    assert result.windows["period"].max() == "2008Q2"
    assert "2 look ahead" in str(result)


def test_horizons_count_from_the_last_published_period():
    ragged = DATA.copy()
    ragged.loc["2008Q3":, ["C", "Y"]] = np.nan
    options = {"data": ragged, "windows": 8, "trending": "none", **FEW}
    table = dsim.accuracy(MODEL, use_actuals=True, **options).to_pandas()
    later = dsim.accuracy(MODEL, periods="2008Q3:2009Q2", **options).to_pandas()
    assert table["steps_ahead"].tolist() == [0, 0, 1, 2]
    np.testing.assert_allclose(table["d"][:2], 0, atol=1e-9)
    for column in ("d_mean", "rmse", "windows"):
        np.testing.assert_allclose(table[column][2:], later[column][:2])
    np.testing.assert_allclose(table["d"][2:] ** 2, table["c"][2:] ** 2 + table["d_mean"][2:])


def test_limit_on_failures_applies_to_each_row():
    options = {"trials": 200, "seed": 1, "windows": 20}
    with pytest.raises(dsim.ComputationError, match=r"% in row c\. The limit") as caught:
        dsim.accuracy(CASES / "logs.dsim", **options)
    result = caught.value.result
    assert result.failed < 0.1 * (result.failed + result.trials)
    assert wide(result, "failed_c")["V"].iloc[0] > 20


def test_certain_forecast_holds_its_outcome_whatever_the_rounding():
    data = 1e12 * DATA.assign(F=0.2 * DATA["G"] + 0.1 * DATA["G"])
    model = "stochastic C = {a} + {b}*G\nidentity F = 0.2*G + 0.1*G\n"
    table = dsim.accuracy(model, data=data, periods="2009Q4", windows=10, trials=20, keep="F")
    assert table.to_pandas().loc[0, ["cover90", "pit"]].tolist() == [1, 0.5]


def test_rival_knows_the_published_periods_too():
    ragged = DATA.copy()
    ragged.loc["2008Q3":, ["C", "Y"]] = np.nan
    result = dsim.accuracy(MODEL, data=ragged, against=MODEL, use_actuals=True, windows=3, **FEW)
    first, second = (rows[["a", "c", "d"]] for _, rows in result.to_pandas().groupby("model"))
    np.testing.assert_allclose(first, second)


def test_variable_is_not_scored_where_the_model_holds_it():
    model = MODEL.read_text() + "exogenous C @ 2006Q1:2007Q2\n"
    result = dsim.accuracy(model, data=DATA, periods="2008Q1", windows=5, trials=20, keep="C,Y")
    assert result.to_pandas()["windows"].tolist() == [2, 5]
    assert result.window_notes["note"].str.contains("holds C").sum() == 3
