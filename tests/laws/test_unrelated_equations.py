"""An equation that shares no endogenous variable with the rest changes no other standard error."""

import numpy as np
import pytest

import dsim
from tests.laws.cases import TIGHT, assert_same_columns, heard, law, may_refuse, path
from tests.laws.mixes import RESAMPLED, run

SHORT_SAMPLES = ["2006Q1:2008Q2", "1996Q1:2001Q4", "2007Q1:2009Q4"]


def with_unrelated_equation(case, economy):
    rng = np.random.default_rng(case.seed)
    unrelated = 0.3 * economy.truth["G"] + rng.normal(0, 1, len(economy.truth))
    equation = f"stochastic U = {{u0}} + {{u1}}*G\n    sample {case.choose(SHORT_SAMPLES)}\n"
    equation += "    instruments 1, G\n"
    return dsim.load(economy.text + equation, data=economy.data.assign(U=unrelated))


@law(cases=3)
def test_unrelated_equation_changes_no_analytic_standard_error(case):
    economy = case.economy()
    layers = case.layers(economy)
    larger = with_unrelated_equation(case, economy)
    options = case.choose([{}, {}, {"covariance": "block-diagonal"}, {"errors": "independent"}])
    with may_refuse():
        expected = run("decompose", economy.model, layers, **options, **TIGHT)
    actual = run("decompose", larger, layers, **options, **TIGHT)
    for column in ("se_errors", "se_coefficients"):
        case.note(column)
        assert_same_columns(path(actual, column), path(expected, column), economy.endogenous)


@pytest.mark.parametrize("source", ["errors", "coefficients", "exogenous"])
@law(cases=1)
def test_unrelated_equation_changes_no_spread_of_trials(case, source):
    economy = case.economy()
    layers = case.layers(economy)
    larger = with_unrelated_equation(case, economy)
    # The first three are slow in many trials, and the last would hide the short sample.
    without = ["coefficients", "engine", "control_variates", "residual_sample"]
    draws = case.draws(economy, draw=source, without=without)
    if draws.get("errors") in RESAMPLED:
        draws["errors"] = "mccarthy"
    options = draws | {"trials": 4000, "keep": "CN,I,RULE,Y,M"}
    with may_refuse():
        expected = run("simulate", economy.model, layers, **options)
    actual = run("simulate", larger, layers, **options, seed=2)
    gap = (path(actual, "sd") - path(expected, "sd")).abs()
    allowed = 5 * np.hypot(path(actual, "sd_se"), path(expected, "sd_se")).fillna(0) + 1e-6
    assert (gap <= allowed).all(axis=None), f"in Monte Carlo errors:\n{5 * gap / allowed}"


@law(cases=1)
def test_resampling_rows_that_an_unrelated_equation_cuts_short_gives_a_warning(case):
    errors = case.choose(RESAMPLED)
    economy = case.economy(without=["unequal samples", "ragged"])
    larger = with_unrelated_equation(case, economy)
    with heard() as before:
        run("simulate", economy.model, [], errors=errors, trials=6)
    with heard() as after:
        run("simulate", larger, [], errors=errors, trials=6)
    news = [text for text in after if text not in before]
    assert any("sample" in text or "periods" in text for text in news), news
