import numpy as np
import pytest

import dsim
from tests.support import (
    KLEIN_VARIABLES,
    annual,
    klein_path,
    klein_residuals,
    klein_structure,
    wide,
)

EQUATIONS = ["C", "I", "W1"]
YEARS = list(range(1938, 1942))
PERIODS = {"periods": "1938:1941", "by": "equation"}


def by_cause(result, source, name, column="variance", method="analytic"):
    table = result.to_pandas().query("source == @source and name == @name and method == @method")
    return table.pivot(index="period", columns="variable", values=column)[KLEIN_VARIABLES]


def error_covariances():
    """(equation, other equation, period, variable): the covariance of their effects."""
    current, lagged, _ = klein_structure()
    residuals = klein_residuals()
    covariance = residuals.T @ residuals / len(residuals)
    transition = np.linalg.solve(current, lagged)
    impact = np.linalg.inv(current)[:, :3]
    effects = np.array([np.linalg.matrix_power(transition, n) @ impact for n in range(len(YEARS))])
    return np.einsum("tvi,ij,tvj->ijtv", effects, covariance, effects).cumsum(axis=2)


def test_parts_from_correlated_errors_match_the_closed_form():
    result = dsim.decompose("klein1", **PERIODS)
    for name, expected in zip(EQUATIONS, error_covariances().sum(axis=1), strict=True):
        np.testing.assert_allclose(by_cause(result, "errors", name), expected, rtol=1e-5, atol=1e-6)
    assert (error_covariances().sum(axis=1) < 0).any()


def test_parts_from_coefficients_match_the_delta_method():
    estimates = dsim.estimate("klein1")
    a = dsim.load("klein1").coefficients.to_numpy()
    steps = 1e-6 * np.eye(12)
    slopes = np.array([(klein_path(YEARS, a + h) - klein_path(YEARS, a - h)) / 2e-6 for h in steps])
    each = slopes * np.tensordot(np.asarray(estimates.covariance), slopes, 1)
    result = dsim.decompose("klein1", **PERIODS)
    for name, expected in zip(EQUATIONS, each.reshape(3, 4, 4, 6).sum(axis=1), strict=True):
        np.testing.assert_allclose(
            by_cause(result, "coefficients", name), expected, rtol=1e-5, atol=1e-5
        )


@pytest.mark.parametrize("options", [{}, {"errors": "bootstrap", "covariance": "block-diagonal"}])
def test_parts_sum_to_the_total_of_the_plain_split(options):
    table = dsim.decompose("us", by="equation", **options).to_pandas()
    found = table.pivot_table("variance", "period", "variable", "sum")
    np.testing.assert_allclose(found, wide(dsim.decompose("us", **options), "se") ** 2, rtol=1e-9)
    np.testing.assert_allclose(table.groupby(["variable", "period"])["share"].sum(), 1)


def test_model_with_fixed_coefficients_has_errors_and_exogenous_variables():
    text = "identity y = 0.5*y(-1) + 2*x + e\nidentity e = 0\n    sd 3\n"
    options = {"data": annual(y=[1, 1, 1], x=[1, 1, 1]), "periods": "2001:2002", "keep": "y"}
    assert wide(dsim.decompose(text, **options), "se")["y"].tolist() == pytest.approx(
        [3, 11.25**0.5]
    )
    table = dsim.decompose(
        text, by="equation", exogenous_sd="x=1", expression="z = d(y)", **options
    )
    found = table.to_pandas().pivot(index=["variable", "period"], columns="name", values="variance")
    # An error in x lasts, so in the second period the first one has the effect 2 + 1.
    np.testing.assert_allclose(found[["e", "x"]], [[9, 4], [11.25, 13], [9, 4], [11.25, 5]])


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    store = tmp_path_factory.mktemp("parts") / "run.zarr"
    options = {"method": "analytic,draw", "draw": "errors", "trials": 20_000, "seed": 1}
    return dsim.decompose("klein1", **PERIODS, **options, store=store, group="wages = W1")


def test_fall_without_an_equations_errors_matches_the_closed_form(simulated):
    covariances = error_covariances()
    for number, name in enumerate(EQUATIONS):
        expected = 2 * covariances[number].sum(axis=0) - covariances[number, number]
        found, errors = (
            by_cause(simulated, "errors", name, c, "draw") for c in ("variance", "variance_se")
        )
        assert (abs(found - expected) < 4.5 * errors).all(axis=None)
    assert "overlap of the causes" in str(simulated)


def test_fall_and_its_error_are_those_of_the_stored_trials(simulated):
    whole, without = (
        simulated.paths.sel(window=one).to_numpy() for one in ("all", "without errors I")
    )
    falls = (whole.var(axis=-1, ddof=1) - without.var(axis=-1, ddof=1)).T
    np.testing.assert_allclose(by_cause(simulated, "errors", "I", method="draw"), falls, rtol=1e-9)
    squares = [(one - one.mean(axis=-1, keepdims=True)) ** 2 for one in (whole, without)]
    errors = np.subtract(*squares).std(axis=-1).T / np.sqrt(20_000)
    np.testing.assert_allclose(
        by_cause(simulated, "errors", "I", "variance_se", "draw"), errors, rtol=1e-6
    )
    plain = dsim.simulate("klein1", periods="1938:1941", trials=20_000, seed=1)
    np.testing.assert_allclose(whole, plain.paths, rtol=1e-9)


def test_store_gives_the_same_table_in_its_own_groups_or_in_others(simulated, tmp_path):
    again = dsim.summary(simulated.store).to_pandas()
    assert again.select_dtypes(exclude="number").equals(
        simulated.to_pandas().select_dtypes(exclude="number")
    )
    np.testing.assert_allclose(again["variance"], simulated.to_pandas()["variance"], rtol=1e-10)
    assert set(dsim.summary(simulated.store, group="demand = C, I").to_pandas()["group"]) == {
        "demand",
        "",
    }
    assert "wages" in dsim.report(simulated.store, out=tmp_path / "a.html").read_text()


def test_falls_count_only_the_trials_that_succeed_on_both_sides():
    text = "identity a = 0\n    sd 1\nidentity b = 0\n    sd 1\nidentity y = log(3 + a + b)\n"
    options = {
        "periods": 2001,
        "keep": "y",
        "by": "equation",
        "method": "draw",
        "trials": 4000,
        "seed": 1,
    }
    with pytest.warns(dsim.DsimWarning, match="failed"):
        result = dsim.decompose(text, **options)
    whole, without = result.paths.to_numpy()[:2, 0, 0]
    both = np.isfinite(whole + without)
    assert result.to_pandas()["variance"][0] == pytest.approx(
        whole[both].var(ddof=1) - without[both].var(ddof=1)
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "variable"}, "not one of equation"),
        ({"method": "bootstrap"}, "takes analytic or draw"),
        ({"trim": 0.1, "method": "draw"}, "`trim` is for the split"),
        ({"measurement": "C=3"}, "`measurement` is for the split"),
        ({"errors": "block"}, "must know the covariance"),
        ({"draw": "errors", "exogenous": "G"}, "need `exogenous` in `draw`"),
    ],
)
def test_what_has_no_meaning_by_equation_is_refused(options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.decompose("klein1", **PERIODS | options)


def test_config_file_of_a_simulation_still_serves_the_plain_split(cli, tmp_path):
    (tmp_path / "run.toml").write_text('draw = "errors,exogenous"\ngrowth = "Y"')
    outcome = cli("decompose", "klein1", "--config", tmp_path / "run.toml")
    assert outcome.out == cli("decompose", "klein1").out
    assert "growth 'Y' has no effect" in outcome.err


def test_causes_that_a_part_has_not_run_are_not_called_overlap(tmp_path):
    options = {"method": "draw", "trials": 64, "seed": 1, "store": tmp_path / "run.zarr"}
    texts = [str(dsim.decompose("klein1", **PERIODS, **options, part=f"{n}/2")) for n in (1, 2)]
    assert "causes with no trials" in texts[0]
    assert "nan" not in texts[1]
    assert "overlap of the causes" in str(dsim.summary(options["store"]))
