"""The release's commands print the same tables, and what they stored opens whole."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsim

RELEASE = Path(__file__).with_name("1cb2735")
COMMANDS = {
    name: shlex.split(command)
    for name, command in tomllib.loads((RELEASE / "commands.toml").read_text()).items()
}
STORES = [name for name, command in COMMANDS.items() if "--store" in command]


def assert_holds_released_table(found, name):
    """A table may gain rows and columns. Its numbers may move by the solver's tolerance."""
    released = pd.read_csv(RELEASE / f"{name}.csv", dtype={"period": str})
    if name == "validate":
        # These tests do not hold their size on so short a sample, and are now blank.
        wrong = ["unbiased_p", "model_weight_se", "naive_weight_se"]
        released[wrong] = np.nan
    keys = [column for column in released if not pd.api.types.is_numeric_dtype(released[column])]
    keys += [one for one in ("horizon", "shock_period") if one in released and one not in keys]
    both = released.merge(found, on=keys, how="left", suffixes=("", " now"), validate="1:1")
    for column in released.columns.difference(keys):
        expected = released[column].astype(float)
        np.testing.assert_allclose(
            both[f"{column} now"].astype(float), expected, rtol=1e-6, atol=1e-8, err_msg=column
        )


def with_value(command, flag, value):
    position = command.index(flag) + 1
    return [*command[:position], value, *command[position + 1 :]]


@pytest.mark.parametrize("name", COMMANDS)
def test_command_prints_the_released_table(name, old_files, cli):
    command = COMMANDS[name]
    if name in STORES:
        command = with_value(command, "--store", "new.zarr")
    done = cli(*command, "--format", "csv")
    assert done.status == 0, done.err
    assert_holds_released_table(done.table, name)


@pytest.mark.parametrize("name", STORES)
def test_old_store_gives_its_table_its_status_and_a_report(name, old_files, cli):
    done = cli("summary", f"{name}.zarr", "--format", "csv")
    assert done.status == 0, done.err
    assert_holds_released_table(done.table, name)
    assert dsim.status(f"{name}.zarr").finished
    page = dsim.report(f"{name}.zarr").read_text()
    assert f"dsim {COMMANDS[name][0]} {COMMANDS[name][1]}" in page


@pytest.mark.parametrize("name", STORES)
def test_old_store_extends_to_the_trials_of_a_new_run(name, old_files, cli):
    store = f"{name}.zarr"
    old = xr.open_zarr(store)["paths"].load()
    count = old.sizes["trial"]
    longer = with_value(COMMANDS[name], "--trials", 2 * count)
    for command in (longer, with_value(longer, "--store", "new.zarr")):
        done = cli(*command)
        assert done.status == 0, done.err
    extended = xr.open_zarr(store)["paths"].load()
    assert extended.sizes["trial"] == 2 * count
    np.testing.assert_allclose(extended[..., :count], old, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(extended, xr.open_zarr("new.zarr")["paths"], rtol=1e-6, atol=1e-8)


def test_old_estimates_print_their_table_again(old_files, cli):
    assert_holds_released_table(
        cli("estimate", "estimates.json", "--format", "csv").table, "estimate"
    )
    saved = dsim.estimate("estimates.json")
    np.testing.assert_allclose(
        saved.covariance, dsim.estimate("us").covariance, rtol=1e-6, atol=1e-14
    )
