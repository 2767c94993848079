"""Chains in which each line reads the last one twice. Taken as trees, none would ever finish."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import dsim
from dsim.language.formats import read_model
from dsim.scenario import named_formulas
from dsim.scenario.derivation import Derivation
from tests.support import wide

LINES = 200
INDEX = pd.period_range(end="2019Q4", periods=LINES + 40, freq="Q")
TIME = np.arange(len(INDEX), dtype=float)
DATA = pd.DataFrame({"X": TIME, "Y": 2 * TIME, "Z": np.cos(TIME)}, INDEX)
PERIODS = "2019Q1:2019Q4"
#: Averaging a straight line with its own lag delays it by half a period.
DELAYED = TIME[-4:] - LINES / 2


def chain(first, link="(@ + @(-1))/2", lines=LINES):
    """`@` stands for the line before."""
    links = [f"S{i + 1} = {link.replace('@', f'S{i}')}" for i in range(lines)]
    return [f"S0 = {first}", *links]


def with_series(first, equations, lines=LINES):
    return "".join(f"series {line}\n" for line in chain(first, lines=lines)) + equations


@pytest.mark.parametrize("lines", [LINES, 1200])
def test_warning_names_the_outcome_behind_a_long_chain_of_series(lines):
    time = np.arange(lines + 10.0)
    data = pd.DataFrame({"Y": time}, pd.period_range(end="2019Q4", periods=len(time), freq="Q"))
    model = with_series("Y", f"identity Y = S{lines}", lines)
    with pytest.warns(dsim.DsimWarning, match=f"series S{lines} comes from the data for Y"):
        found = wide(dsim.solve(model, data=data, periods=PERIODS))
    np.testing.assert_allclose(found["Y"], time[-4:] - lines / 2)


def test_response_through_a_long_chain_of_series_is_binomial():
    model = with_series("X", f"identity Y = 2^{LINES}*S{LINES}")
    data = DATA.assign(X=0.0)
    found = wide(dsim.solve(model, data=data, periods=PERIODS, set="X = 1 @ 2019Q1"))
    np.testing.assert_allclose(found["Y"], 2.0**LINES * binom.pmf(range(4), LINES, 0.5))


def test_identities_are_taken_again_only_after_a_series_that_they_read():
    identities = "".join(f"identity A{i} = X + {i}\n" for i in range(50))
    series = "".join(f"series S{i} = A{i}\n" for i in range(50))
    model = read_model(identities + series)
    assert len(Derivation(model, frozenset({"X"}), 4).steps) == 50 + 50 + 50

    text = "identity A = 2*X\nseries B = actual(A)\nseries X = X + 1\nseries C = actual(A)\n"
    result = dsim.solve(text + "identity Y = C - B", data=DATA, periods=PERIODS)
    assert set(wide(result)["Y"]) == {2}


@pytest.mark.parametrize(
    ("link", "expected"),
    [("(@ + @)/2", TIME[-4:]), ("(@ + @(-1))/2", DELAYED), ("movavg(@, 2)", DELAYED)],
)
def test_long_chain_of_expressions_has_its_closed_form(link, expected):
    result = dsim.solve("identity Y = 2*X", data=DATA, periods=PERIODS, expression=chain("Y", link))
    np.testing.assert_allclose(wide(result)[f"S{LINES}"], 2 * expected)


def test_long_chain_of_expressions_names_the_data_that_it_lacks():
    data = DATA.assign(Z=DATA["Z"].mask(INDEX == "2009Q1"))
    with pytest.raises(dsim.InputError, match="Z in 2009Q1, which the equation for S40 needs"):
        dsim.solve("identity Y = X + Z", data=data, periods=PERIODS, expression=chain("Z"))


MIXED = [
    "A = Y + X(+1) + trend(2000Q1)",
    "two = 2",
    "Z = Z*A(-1) + two(-3)",
    "B = A(-1.5) + at(Z(-1), 2018Q1) + actual(A)(-1) + A*season",
    "C = if(period > 2030, B(-900), movavg(B, 3)) + at(B, 2019Q2) - d(Z)",
]


@pytest.mark.parametrize("static", [False, True])
def test_expressions_computed_link_by_link_equal_those_written_out(monkeypatch, static):
    def simulated():
        result = dsim.simulate(
            "stochastic Y = 0.5*Y(-1) + X + Z\n    sd 1",
            data=DATA,
            periods="2018Q3:2019Q2",
            static=static,
            draw=["errors", "exogenous"],
            exogenous="X",
            exogenous_sd="X=1",
            expression=MIXED,
            event="high = C > B",
            trials=20,
            seed=1,
        )
        return result.to_pandas()

    written_out = simulated()
    monkeypatch.setattr(named_formulas, "_MOST_PARTS", 0)
    pd.testing.assert_frame_equal(simulated(), written_out, check_exact=True)
