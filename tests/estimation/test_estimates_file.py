import json

import pytest

import dsim
from tests.support import KLEIN, KLEIN_TEXT


@pytest.fixture
def saved(tmp_path, cli):
    path = tmp_path / "klein.json"
    assert (
        cli(
            "estimate", "klein1", "--estimator", "3sls", "--sample", "1921:1939", "--out", path
        ).status
        == 0
    )
    return path


@pytest.mark.parametrize("form", ["table", "csv"])
def test_saved_file_prints_the_full_table_again(cli, saved, form):
    fresh = cli(
        "estimate", "klein1", "--estimator", "3sls", "--sample", "1921:1939", "--format", form
    )
    assert cli("estimate", saved, "--format", form) == fresh


def test_saved_estimates_simulate_as_fresh_ones_do(saved):
    options = {"draw": "errors,coefficients", "seed": 1}
    fresh = dsim.simulate("klein1", estimator="3sls", sample="1921:1939", **options).to_pandas()
    assert dsim.simulate("klein1", estimates=saved, **options).to_pandas().equals(fresh)
    assert (
        dsim.simulate("klein1", estimates=dsim.estimate(saved), **options).to_pandas().equals(fresh)
    )


def test_estimates_of_a_changed_equation_are_refused(saved):
    with pytest.raises(dsim.InputError, match="the equation for I has changed"):
        dsim.solve(KLEIN_TEXT.replace("{b3}*K(-1)", "{b3}*K"), data=KLEIN, estimates=saved)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda saved: json.dumps(saved)[:500], r"json:1:\d+: not a file of estimates"),
        (lambda saved: json.dumps(saved | {"version": 2}), "Upgrade dsim"),
        (lambda saved: json.dumps(saved | {"covariance": [[1]]}), "not a whole file"),
        (lambda saved: json.dumps(saved | {"equations": []}), "not a whole file"),
        (lambda saved: "[]", "not a whole file"),
    ],
)
def test_damaged_or_later_file_is_refused(saved, harm, message):
    saved.write_text(harm(json.loads(saved.read_text())))
    with pytest.raises(dsim.InputError, match=message):
        dsim.solve("klein1", estimates=saved)


def test_other_file_is_not_overwritten(tmp_path):
    (tmp_path / "model.dsim").write_text(KLEIN_TEXT)
    with pytest.raises(dsim.InputError, match="left untouched"):
        dsim.estimate("klein1", out=tmp_path / "model.dsim")
    assert (tmp_path / "model.dsim").read_text() == KLEIN_TEXT


def test_estimators_stand_side_by_side(cli):
    table = cli("estimate", "klein1", "--estimator", "ols,2sls+pc:4", "--format", "csv").table
    assert table["estimator"].tolist() == ["ols"] * 12 + ["2sls+pc:4"] * 12
    assert "(0.0821)" in cli("estimate", "klein1", "--estimator", "ols,fiml").out
