"""Ahlstedt's (1986) estimators, against NumPy written from her sections II.2.2, II.3.2 and IV.5."""

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.api.loading import read_model_file
from dsim.estimation.estimates import fitter
from dsim.estimation.estimators import parse_estimator
from dsim.estimation.guards import Counting
from dsim.estimation.plan import Plan
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from tests.support import KLEIN, KLEIN_TEXT, KLEIN_VARIABLES, annual, klein_path, klein_regressors

#: Each equation's own predetermined variables, among 1, G, T, W2, trend, P(-1), K(-1) and X(-1).
OWN = {"C": [0, 3, 5], "I": [0, 5, 6], "W1": [0, 2, 3, 4, 7]}
VARIANTS = ["common-pc", "ranked-pc", "excluded-pc"]


def spectrum(variant, name, data=KLEIN):
    """The equation's own variables; and the components, with their roots and merits."""
    z = klein_regressors(data)["instruments"]
    own = z[:, OWN[name]]
    pool = np.delete(z, OWN[name] if variant == "excluded-pc" else 0, axis=1)
    roots, vectors = np.linalg.eigh(np.corrcoef(pool.T))
    roots = roots[::-1]
    components = (pool - pool.mean(0)) / pool.std(0) @ vectors[:, ::-1]
    unexplained = components - own @ np.linalg.lstsq(own, components)[0]
    merits = roots * unexplained.var(0) / components.var(0) if variant == "ranked-pc" else roots
    return own, components, roots, merits


def two_stage(variant, count, data=KLEIN):
    found = []
    for name in OWN:
        own, components, _, merits = spectrum(variant, name, data)
        z = np.column_stack([own, components[:, np.argsort(-merits)[:count]]])
        x = klein_regressors(data)[name]
        found.append(np.linalg.lstsq(z @ np.linalg.lstsq(z, x)[0], data[name].to_numpy()[1:])[0])
    return np.concatenate(found)


def one_round(a):
    """Instrumental variables, on the regressors in the static solution at `a`."""
    solved = KLEIN.astype(float)
    solved.loc[1921:, KLEIN_VARIABLES] = klein_path(range(1921, 1942), a, static=True)
    actual = klein_regressors()
    found = []
    for name, current in {"C": [1, 3], "I": [1], "W1": [1]}.items():
        w = actual[name].copy()
        w[:, current] = klein_regressors(solved)[name][:, current]
        found.append(np.linalg.solve(w.T @ actual[name], w.T @ KLEIN[name].to_numpy()[1:]))
    return np.concatenate(found)


def estimates(estimator):
    return dsim.estimate("klein1", estimator=estimator).to_pandas()["estimate"]


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_is_2sls_on_the_own_variables_and_its_components(variant):
    np.testing.assert_allclose(estimates(f"2sls+{variant}:2"), two_stage(variant, 2), rtol=1e-8)


def test_the_five_ways_to_choose_components_give_five_estimates():
    found = {round(estimates(f"2sls+{way}:3")[5], 6) for way in ["pc", "own-pc", *VARIANTS]}
    assert len(found) == 5


@pytest.mark.parametrize("variant", VARIANTS)
def test_all_components_give_2sls(variant):
    np.testing.assert_allclose(estimates(f"2sls+{variant}:100%"), estimates("2sls"), rtol=1e-8)


@pytest.mark.parametrize("variant", VARIANTS)
def test_roots_shares_and_rankings_are_those_of_the_correlation_matrix(variant):
    result = dsim.estimate("klein1", estimator=f"2sls+{variant}:2", detail=True)
    assert result.components["equation"].unique().tolist() == list(OWN)
    for name, rows in result.components.groupby("equation"):
        _, _, roots, merits = spectrum(variant, name)
        order = (np.argsort(-merits) + 1).tolist()
        np.testing.assert_allclose(rows["root"], roots)
        np.testing.assert_allclose(rows["cumulated_share"], roots.cumsum() / len(roots))
        np.testing.assert_allclose(rows["merit"], merits)
        assert rows.sort_values("rank")["component"].tolist() == order
        assert set(rows.query("used")["component"]) == set(order[:2])
        lines = [line.split() for line in repr(result).splitlines()]
        assert [name, *map(str, order[:5])] in lines
        assert ["2", f"{roots[1]:.3f}", f"{roots[:2].sum() / len(roots):.5f}"] in lines


def test_components_need_detail_and_name_their_estimator():
    with pytest.raises(dsim.InputError, match="detail=True"):
        _ = dsim.estimate("klein1", estimator="2sls+pc:4").components
    assert dsim.estimate("klein1", estimator="ols", detail=True).components.empty
    result = dsim.estimate("klein1", estimator="ols,iiv+pc:4", detail=True)
    assert result.components.groupby("estimator")["used"].sum().to_dict() == {"iiv+pc:4": 12}
    assert "Principal components, for iiv+pc:4" in repr(result)


def test_more_variables_than_periods_leave_one_root_fewer_than_periods():
    x = np.random.default_rng(0).normal(size=(30, 13))
    data = annual(**{f"x{i}": series for i, series in enumerate(x)})
    instruments = ", ".join(data.columns[2:])
    text = f"stochastic x0 = {{a}} + {{b}}*x1 + {{c}}*x2\n    instruments 1, {instruments}\n"
    found = dsim.estimate(text, data=data, estimator="2sls+ranked-pc:4", detail=True).components
    assert sorted(found["rank"]) == list(range(1, 13))
    assert found["root"].sum() == pytest.approx(28)


def test_iterated_iv_starts_from_the_estimate_by_components():
    first = one_round(two_stage("common-pc", 2))
    np.testing.assert_allclose(estimates("iiv:1+common-pc:2"), first, rtol=1e-7)
    np.testing.assert_allclose(estimates("live+common-pc:2"), one_round(first), rtol=1e-7)
    assert not np.allclose(estimates("iiv:1"), first, rtol=1e-4)


@pytest.mark.parametrize("name", ["iiv", "rrf2sls"])
def test_fixed_point_does_not_depend_on_the_start(name):
    found, plain = (dsim.estimate("klein1", estimator=one) for one in (f"{name}+pc:4", name))
    pd.testing.assert_frame_equal(found.to_pandas(), plain.to_pandas(), rtol=1e-5)
    assert found.equations["overidentification"].isna().all()


def test_five_takes_its_weights_and_instruments_from_live_with_the_same_start():
    live = one_round(one_round(two_stage("ranked-pc", 2)))
    solved = KLEIN.astype(float)
    solved.loc[1921:, KLEIN_VARIABLES] = klein_path(range(1921, 1942), live, static=True)
    x, w = np.zeros((2, 63, 12))
    for i, (name, current) in enumerate({"C": [1, 3], "I": [1], "W1": [1]}.items()):
        block = np.s_[21 * i : 21 * i + 21, 4 * i : 4 * i + 4]
        x[block] = w[block] = klein_regressors()[name]
        w[block][:, current] = klein_regressors(solved)[name][:, current]
    y = KLEIN[list(OWN)].to_numpy()[1:].T.ravel()
    e = (y - x @ live).reshape(3, 21)
    weighted = w.T @ np.kron(np.linalg.inv(e @ e.T), np.eye(21))
    expected = np.linalg.solve(weighted @ x, weighted @ y)
    np.testing.assert_allclose(estimates("five+ranked-pc:2"), expected, rtol=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_trial_of_a_batch_has_its_own_components_and_ranking(variant):
    dataset = read_model_file(KLEIN_TEXT).held(KLEIN).dataset
    method = EstimationOptions(parse_estimator(f"2sls+{variant}:2", ""))
    plan = Plan.of(specify(dataset.model, method), dataset, None)
    profits = KLEIN["P"].to_numpy() + np.random.default_rng(1).normal(0, 6, (4, len(KLEIN)))
    years = pd.period_range("1920", "1941", freq="Y")
    table = dataset.history.on(years).with_columns({"P": profits})
    fits = fitter(plan).fit(table, Counting(4)).fits
    expected = [two_stage(variant, 2, KLEIN.assign(P=one)) for one in profits]
    np.testing.assert_allclose(np.hstack([fit.coefficients for fit in fits]), expected, rtol=1e-7)


def test_the_names_serve_in_a_model_in_saved_estimates_and_in_simulations(tmp_path):
    name = "iiv:1+ranked-pc:2"
    expected = one_round(two_stage("ranked-pc", 2))
    text = KLEIN_TEXT.replace("estimator 2sls", f"estimator {name}")
    np.testing.assert_allclose(dsim.load(text, data=KLEIN).coefficients, expected, rtol=1e-7)
    dsim.estimate("klein1", estimator=name, detail=True, out=tmp_path / "e.json")
    options = {"trials": 64, "seed": 1, "workers": 1, "quiet": True}
    draws = {"draw": "coefficients", "coefficients": "bootstrap", **options}
    saved = dsim.simulate("klein1", estimates=tmp_path / "e.json", **draws).to_pandas()
    named = dsim.simulate("klein1", estimator=name, **draws).to_pandas()
    other = dsim.simulate("klein1", estimator="iiv:1", **draws).to_pandas()
    np.testing.assert_allclose(saved["sd"], named["sd"], rtol=1e-6)
    assert not np.allclose(other["sd"], named["sd"], rtol=1e-4)
    names = ["2sls+excluded-pc:100%", "2sls", name]
    spreads = dsim.compare("klein1", estimator=names, **options).to_pandas().groupby("estimator")
    np.testing.assert_allclose(*(spreads.get_group(one)["sd"] for one in names[:2]), rtol=1e-5)
    assert (spreads.get_group(name)["failed"] == 0).all()


def test_a_start_with_too_few_components_is_told_so():
    with pytest.raises(dsim.InputError, match="equation for C has too few instruments"):
        dsim.estimate("klein1", estimator="iiv+pc:1")


@pytest.mark.parametrize("step", ["common-pc:6", "ranked-pc:100%"])
def test_all_the_components_give_2sls_with_no_instrument_made_of_rounding(shared, step):
    path = shared / "fair-is/IS.INP"
    plain, found = (dsim.estimate(path, estimator=name) for name in ("2sls", f"2sls+{step}"))
    assert found.equations["instruments"].iloc[1] == plain.equations["instruments"].iloc[1]
    tables = [one.to_pandas().query("equation == 'I'")["estimate"] for one in (found, plain)]
    assert len(tables[0])
    np.testing.assert_allclose(*tables, rtol=1e-6)


def test_too_few_components_are_named_as_the_cause(shared):
    with pytest.raises(dsim.InputError, match=r"too few instruments.* more components"):
        dsim.estimate(shared / "fair-is/IS.INP", estimator="2sls+pc:2")
