"""Residuals that are left out, regimes, mirrored rows, and the user's own shocks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsim
from tests.support import (
    KLEIN_VARIABLES,
    annual,
    klein_error_sd,
    klein_path,
    klein_residuals,
    klein_structure,
    wide,
)

#: Its residual in each year tells that year.
YEARS = "sample 2000:2039\nstochastic X = 0\n"
COUNTING = annual(X=np.arange(40))
SHOCKS = np.random.default_rng(1).normal(size=(5, 3, 2))
KLEIN_RUN = {"periods": "1939:1941"}


def rows_drawn(**options):
    """As (period, trial)."""
    result = dsim.simulate(YEARS, data=COUNTING, periods="2040:2099", seed=1, **options)
    return np.rint(result.paths.to_numpy()[0] + 19.5).astype(int)


@pytest.mark.parametrize(
    "skipped",
    ["1930:1932,1938", ["1930:1932", 1938], pd.PeriodIndex([1930, 1931, 1932, 1938], freq="Y")],
)
def test_skipped_periods_are_left_out_of_the_errors_covariance(skipped):
    residuals = np.delete(klein_residuals(), [9, 10, 11, 17], axis=0)
    result = dsim.decompose("klein1", **KLEIN_RUN, skip_residuals=skipped)
    np.testing.assert_allclose(
        wide(result, "se_errors")[KLEIN_VARIABLES],
        klein_error_sd(3, residuals=residuals),
        rtol=1e-5,
    )
    assert "1921:1941 without 1930:1932 and 1938" in str(result)


def test_skipped_periods_are_left_out_where_samples_differ():
    data = annual(A=np.r_[np.ones(9), 50], B=np.r_[np.full(9, 2), 70])
    model = "periods 2010\nstochastic A = 0\nstochastic B = 0\n    sample 2005:2009\n"
    table = dsim.simulate(
        model, data=data, skip_residuals=2009, control_variates=True, trials=99, seed=1
    )
    np.testing.assert_allclose(table.to_pandas()["sd"], [1, 2])


def test_skipped_periods_are_left_out_of_simulated_samples_and_of_the_windows():
    y = np.random.default_rng(1).normal(size=60)
    y[20] = 100
    options = {
        "data": annual(Y=y),
        "skip_residuals": 2020,
        "trials": 2000,
        "seed": 1,
        "periods": "2060",
    }
    sd = np.sqrt(np.mean((np.delete(y, 20) - y.mean()) ** 2))
    table = dsim.decompose("stochastic Y = {m}", method="parametric", **options).to_pandas()
    assert table["se_coefficients"][0] == pytest.approx(sd / np.sqrt(60), rel=4 / np.sqrt(4000))
    assert (
        dsim.accuracy("stochastic Y = {m}", windows=3, **options).windows["sd"].max() < y.std() / 3
    )


def test_episode_is_drawn_whole_and_in_order_and_as_often_as_in_the_sample():
    rows = rows_drawn(regimes="2005:2008,2020:2021", trials=4000)
    before, after = rows[:-1].ravel(), rows[1:].ravel()
    inside = np.isin(before, [5, 6, 7, 20])
    assert (after[inside] == before[inside] + 1).all()
    assert not np.isin(after[~inside], [6, 7, 8, 21]).any()
    assert not np.isin(after[np.isin(before, [8, 21])], [5, 20]).any()
    assert np.isin(rows[0], [5, 20]).mean() == pytest.approx(2 / 34, abs=4 * np.sqrt(2 / 34 / 4000))
    late = np.bincount(rows[20:].ravel()) / rows[20:].size
    np.testing.assert_allclose(late, 1 / 40, atol=4 * np.sqrt(1 / 40 / rows[20:].size))


def test_antithetic_brown_mariano_takes_each_row_and_its_negative_once():
    options = {"errors": "brown-mariano", "antithetic": True}
    result = dsim.simulate("klein1", periods="1941", **options)
    residuals = klein_residuals()
    effects = residuals @ np.linalg.inv(klein_structure()[0])[:, :3].T
    expected = klein_path([1941]) + np.stack([effects, -effects], axis=1).reshape(42, 6)
    np.testing.assert_allclose(result.paths[:, 0].T, expected, atol=1e-4)
    longer = dsim.simulate(YEARS, data=COUNTING, periods="2040:2079", trials=80, **options).paths[0]
    np.testing.assert_array_equal(
        np.sort(longer[:, ::2], axis=0), np.tile(np.arange(40)[:, None], 40)
    )
    np.testing.assert_array_equal(longer[:, ::2], -longer[:, 1::2])


def shock_table():
    index = pd.MultiIndex.from_product(
        [list("vwxyz"), range(1939, 1942)], names=["trial", "period"]
    )
    return pd.DataFrame(SHOCKS.reshape(-1, 2), index, ["w1", "C"])


def saved(path, save):
    save(path)
    return path


FORMS = {
    "array": lambda folder: {"shocks": SHOCKS, "stochastic": "W1,C"},
    "npy": lambda folder: {
        "shocks": saved(folder / "u.npy", lambda p: np.save(p, SHOCKS)),
        "stochastic": "W1,C",
    },
    "frame": lambda folder: {"shocks": shock_table()},
    "columns": lambda folder: {
        "shocks": shock_table().reset_index().sort_values(["period", "trial"])
    },
    "shuffled": lambda folder: {
        "shocks": shock_table().rename(dict(zip("vwxyz", range(8, 13), strict=True)))[::-1]
    },
    "csv": lambda folder: {"shocks": saved(folder / "u.csv", shock_table().to_csv)},
    "european": lambda folder: {
        "shocks": saved(folder / "u.csv", lambda p: shock_table().to_csv(p, sep=";", decimal=","))
    },
    "xarray": lambda folder: {"shocks": shock_table().to_xarray().to_dataarray("equation")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_trial_takes_its_own_shocks(form, tmp_path):
    result = dsim.simulate("klein1", **KLEIN_RUN, **FORMS[form](tmp_path))
    current, lagged, _ = klein_structure()
    effects = [np.zeros((6, 5))]
    for period in range(3):
        errors = np.zeros((6, 5))
        errors[[2, 0]] = SHOCKS[:, period].T
        effects.append(np.linalg.solve(current, lagged @ effects[-1] + errors))
    expected = klein_path([1939, 1940, 1941])[..., None] + effects[1:]
    np.testing.assert_allclose(result.paths, expected.transpose(1, 0, 2), atol=1e-4)
    assert "Errors (your own shocks): C and W1." in str(dsim.summary(result.store))


def test_shocks_go_with_other_sources_and_a_store_knows_them(tmp_path):
    options = KLEIN_RUN | {"draw": "errors,coefficients", "coefficients": "bootstrap", "seed": 1}
    zero = dsim.simulate("klein1", **options, shocks=0 * shock_table(), store=tmp_path / "run.zarr")
    alone = dsim.simulate("klein1", **options | {"draw": "coefficients"}, trials=5)
    np.testing.assert_allclose(zero.paths, alone.paths)
    with pytest.raises(dsim.InputError, match="shocks was C, W1"):
        dsim.simulate("klein1", **options, shocks=shock_table(), store=zero.store)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shocks": SHOCKS}, "Name their equations"),
        ({"shocks": np.ma.masked_less(SHOCKS, 0), "stochastic": "C,I"}, "has no number for"),
        ({"shocks": SHOCKS[0], "stochastic": "C,I"}, r"shape \(3, 2\)"),
        ({"shocks": SHOCKS[:, :2], "stochastic": "C,I"}, "2 periods along its second axis"),
        ({"shocks": shock_table().drop(1940, level=1)}, "lacks 1940"),
        ({"shocks": shock_table().drop(("w", 1940))}, "trial 2 of 5 has no number for C in 1940"),
        ({"shocks": pd.concat([shock_table()] * 2)}, "shocks:17: this trial has that period twice"),
        ({"shocks": shock_table().assign(G=0)}, "G has no equation"),
        ({"shocks": shock_table().assign(c=0)}, "several columns for C"),
        ({"shocks": shock_table(), "stochastic": "I"}, "no column for I"),
        ({"shocks": shock_table(), "trials": 6}, "hold 5 trials"),
        ({"shocks": shock_table(), "antithetic": True}, "mirror them yourself"),
        ({"shocks": shock_table(), "given": "Y = 70"}, "must know the covariance"),
        ({"shocks": xr.DataArray(SHOCKS)}, "needs the dimensions trial, period and equation"),
        ({"regimes": "1930:1933", "errors": "normal"}, "for bootstrap errors"),
        ({"regimes": "1930:1933,1933:1935"}, "1930:1933 and 1933:1935 overlap"),
        ({"regimes": "1921:1940"}, "too few ordinary periods"),
        ({"skip_residuals": "1921:1940"}, "at least two periods"),
        ({"skip_residuals": (1930, 1933)}, "not a tuple"),
        ({"skip_residuals": "1930Q1"}, "quarterly, but the data are annual"),
    ],
)
def test_bad_choices_of_errors_are_refused_with_the_reason(options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.simulate("klein1", **KLEIN_RUN, **options)


def test_file_of_pickled_objects_is_not_opened(tmp_path):
    np.save(tmp_path / "u.npy", SHOCKS.astype(object))
    with pytest.raises(dsim.InputError, match="no plain array of numbers"):
        dsim.simulate("klein1", **KLEIN_RUN, shocks=tmp_path / "u.npy", stochastic="C,I")


@pytest.mark.parametrize("option", ["skip_residuals", "regimes"])
def test_periods_outside_the_residuals_are_warned_of(option):
    with pytest.warns(dsim.DsimWarning, match=f"{option} '2020' has no effect"):
        dsim.simulate("klein1", **KLEIN_RUN, trials=4, **{option: "1930,2020"})


def test_flags_may_be_repeated_and_the_heading_names_what_is_used(cli):
    flags = ["--regimes", "1918:1922", "--regimes", "1930:1933", "--skip-residuals", 1931]
    done = cli("simulate", "klein1", *flags, "--skip-residuals", 1938, "--trials", 4)
    assert "residuals of 1921:1941 without 1931 and 1938" in done.out
    assert "in order: 1921:1922 and 1930:1933 without 1931." in done.out
