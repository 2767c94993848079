"""Which equations get which errors, where their samples differ."""

import numpy as np
import pytest

import dsim
from tests.support import annual, wide

RANDOM = np.random.default_rng(8)
A, B, C = np.array([[1, 0, 0], [0.7, 0.7, 0], [0.5, -0.4, 0.8]]) @ RANDOM.normal(size=(3, 60))
DATA = annual(1950, A=A * np.linspace(3, 0.5, 60), B=B, C=C)
TWO = "sample 1950:2009\nperiods 2010\nstochastic A = {a}\nstochastic B = {b}\nidentity S = A + B\n"
SHORT = "stochastic C = {c}\n    sample 1998:2009\n"
RELATED = TWO + SHORT + "identity T = S + C\n"


def analytic(model, column="se_errors", **options):
    return wide(dsim.decompose(model, data=DATA, **options), column).iloc[0]


def expected_covariance():
    residuals = DATA - [DATA["A"].mean(), DATA["B"].mean(), DATA["C"].loc[1998:].mean()]
    residuals.loc[:1997, "C"] = np.nan
    shared = residuals.dropna().to_numpy()
    shared = shared / np.linalg.norm(shared, axis=0)
    deviations = np.sqrt((residuals**2).mean().to_numpy())
    return shared.T @ shared * np.outer(deviations, deviations)


def test_variances_are_from_own_samples_and_correlations_from_the_shared_periods():
    expected = expected_covariance()
    np.testing.assert_allclose(dsim.estimate(RELATED, data=DATA).error_covariance, expected)
    found = analytic(RELATED)
    np.testing.assert_allclose(found[["A", "B", "C"]] ** 2, np.diagonal(expected))
    assert found["T"] ** 2 == pytest.approx(expected.sum())


@pytest.mark.parametrize("errors", ["normal", "mccarthy"])
def test_trials_have_that_covariance(errors):
    result = dsim.simulate(RELATED, data=DATA, errors=errors, trials=20_000, seed=1, keep="T")
    row = result.to_pandas().iloc[0]
    assert row["sd"] == pytest.approx(np.sqrt(expected_covariance().sum()), abs=4 * row["sd_se"])


@pytest.mark.parametrize("column", ["se_errors", "se_coefficients"])
@pytest.mark.parametrize("sample", ["1998:2009", "2008:2009"])
def test_unrelated_short_equation_changes_no_standard_error(column, sample):
    alone = analytic(TWO, column)
    model = TWO + SHORT.replace("1998:2009", sample)
    np.testing.assert_allclose(analytic(model, column)[alone.index], alone, rtol=1e-10)
    assert np.linalg.eigvalsh(dsim.estimate(model, data=DATA).error_covariance).min() > -1e-12


@pytest.mark.parametrize("errors", ["normal", "bootstrap"])
def test_equation_that_is_held_throughout_limits_no_sample(errors):
    options = {"data": DATA, "errors": errors, "keep": "S"}
    found = analytic(RELATED, set="C = 0", errors=errors)["S"]
    assert found == pytest.approx(analytic(TWO, errors=errors)["S"])
    text = str(dsim.simulate(RELATED, set="C = 0", trials=8, **options))
    assert f"Errors ({errors}, from the residuals of 1950:2009): A and B." in text
    assert "No errors, since held throughout: C." in text


def test_hold_leaves_the_draws_of_other_equations_alone():
    options = {"data": DATA, "trials": 8, "seed": 1, "keep": "B"}
    held = dsim.simulate(TWO, set="A = 0", **options)
    np.testing.assert_allclose(held.paths, dsim.simulate(TWO, **options).paths)


def test_difference_keeps_the_errors_of_an_equation_that_one_side_holds():
    options = {"data": DATA, "trials": 8, "seed": 1, "keep": "C"}
    with pytest.warns(dsim.DsimWarning, match="holds C at the same values in every trial"):
        gap = dsim.simulate(RELATED, set="C = 0", difference="level", **options)
    np.testing.assert_allclose(gap.paths, -dsim.simulate(RELATED, **options).paths)


def test_resampled_rows_that_drop_much_of_a_sample_get_a_warning():
    with pytest.warns(
        dsim.DsimWarning, match=r"12 periods.*1998:2009.*sample of A and B.*that of C"
    ):
        dsim.simulate(RELATED, data=DATA, errors="bootstrap", trials=8)


STATED = RELATED.replace("{b}\n", "{b}\n    sd 5\n")


def test_heading_says_which_equations_got_which_errors():
    text = str(dsim.simulate(STATED, data=DATA, trials=8))
    assert "Errors (normal, from the residuals of 1950:2009): A." in text
    assert "Errors (normal, from the residuals of 1998:2009): C." in text
    assert "Errors (normal, independent, of the stated sd): B." in text


def test_residuals_can_take_the_place_of_a_stated_sd():
    assert analytic(STATED)["B"] == pytest.approx(5)
    np.testing.assert_allclose(analytic(STATED, ignore_sd=True), analytic(RELATED))


def test_only_related_equations_with_no_common_periods_get_a_note(recwarn):
    apart = TWO.replace("{a}\n", "{a}\n    sample 1950:1960\n")
    dsim.estimate(apart + SHORT, data=DATA)
    assert not recwarn
    with pytest.warns(dsim.DsimWarning, match="A, B and C share no two periods"):
        dsim.estimate(apart + SHORT + "identity T = S + C\n", data=DATA)


def test_coefficient_given_by_hand_warns_that_it_changes_the_errors():
    model = dsim.load(TWO, data=DATA).replace(coefficients={"A.a": 9})
    with pytest.warns(dsim.DsimWarning, match="errors of A come from residuals at the coeff"):
        found = wide(model.decompose(), "se_errors")["A"].item()
    assert found == pytest.approx(np.sqrt(np.mean((DATA["A"] - 9) ** 2)))


def test_fairs_us_forecast_draws_on_whole_samples_and_leaves_out_what_it_holds(shared):
    text = " ".join(str(dsim.simulate(shared / "fair-us/fminput.txt", trials=8, keep="UR")).split())
    assert "from the residuals of 1954Q1:2025Q4): CS, CN, CD" in text
    assert "No errors, since held throughout: UB." in text
