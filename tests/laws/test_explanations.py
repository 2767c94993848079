"""Parts add up to what the other commands give, under any mix of options."""

import numpy as np

from tests.laws.cases import TIGHT, assert_close, law, may_refuse, path
from tests.laws.economies import FORECAST
from tests.laws.mixes import run, stack

FIGURES = {"growth": "Y", "expression": "share = 100*I(-1)/Y"}


def summed(result, column="contribution"):
    table = result.to_pandas()
    assert "remainder" not in set(table["source"])
    return table.pivot_table(column, "period", "variable", "sum")


def assert_adds_up(found, expected, economy):
    """Each variable in its own units."""
    # The market's price is in no equation of its own, so it has no contributions.
    assert set(economy.endogenous) - {"P"} <= set(found)
    for name in found:
        size = max(
            np.abs(expected[name]).max(), economy.unit(name) if name in economy.endogenous else 1
        )
        assert_close(found[name] / size, expected[name].loc[found.index] / size, name)


@law(cases=4)
def test_parts_add_up_to_the_difference_and_change_sign_with_it(case):
    economy = case.economy()
    mine, theirs = case.layers(economy), case.layers(economy)
    theirs[0]["static"] = mine[0].get("static")
    theirs[0] |= case.choose([{}, {"estimator": "ols"}, {"sample": "2002Q1:2009Q4"}])
    theirs.append({"adjust": "M += 0.1"})
    with may_refuse():
        new, old = stack(economy.model, mine), stack(economy.model, theirs)
        expected = path(new.solve(**FIGURES, **TIGHT)) - path(old.solve(**FIGURES, **TIGHT))
    result = new.explain(against=old, **FIGURES, **TIGHT)
    assert_adds_up(summed(result), expected, economy)
    there = result.to_xarray()["contribution"]
    back = old.explain(against=new, **FIGURES, **TIGHT).to_xarray()["contribution"]
    size = abs(there).max(["cause", "period"]) + 1e-6 * abs(result.to_xarray()["after"]).max(
        "period"
    )
    assert_close(-back / size, there / size, "swapped", 1e-6)


@law(cases=2)
def test_parts_add_up_to_the_error(case):
    economy = case.economy(without=["ragged"])
    layers = case.layers(economy)
    with may_refuse():
        forecast = path(run("solve", economy.model, layers, **TIGHT))
    found = summed(run("explain", economy.model, layers, against="actual", **TIGHT))
    actual = economy.truth.rename(index=str).loc[FORECAST]
    assert_adds_up(found, (forecast - actual)[economy.endogenous], economy)


@law(cases=2)
def test_contributions_add_up_to_each_change(case):
    economy = case.economy()
    layers = case.layers(economy, without=["static"])
    with may_refuse():
        changes = path(run("solve", economy.model, layers, **TIGHT)).diff()
    found = summed(run("contributions", economy.model, layers, **TIGHT))
    assert_adds_up(found.loc[FORECAST[1:]], changes, economy)


@law(cases=2)
def test_variance_by_equation_adds_up_to_that_of_the_plain_split(case):
    economy = case.economy()
    layers = case.layers(economy)
    draws = case.draws(economy, "decompose", without=["reestimator"], draw="errors,coefficients")
    with may_refuse():
        total = path(run("decompose", economy.model, layers, **draws), "se") ** 2
    found = summed(run("decompose", economy.model, layers, by="equation", **draws), "variance")
    for name in economy.endogenous:
        size = economy.unit(name) ** 2
        assert_close(found[name] / size, total[name] / size, name)
