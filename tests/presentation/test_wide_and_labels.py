import numpy as np
import openpyxl
import pandas as pd
import pytest

import dsim

LABELS = 'label Y "National income" unit "billions of 1934 dollars"\nlabel g "=Spending"'
RUN = {"trials": 64, "seed": 1}
PROBLEM = {"target": [{"expression": "Y", "values": 70}], "instrument": [{"name": "G"}]}
RESULTS = {
    "solve": ({}, "value"),
    "residuals": ({}, "value"),
    "simulate": (RUN, "mean"),
    "accuracy": (RUN | {"windows": 4}, "d"),
    "decompose": (RUN | {"method": "analytic,draw"}, "se"),
    "multipliers": ({"instrument": ["G", "T"]}, "multiplier"),
    "control": ({"problem": PROBLEM}, "value"),
}


@pytest.fixture(scope="module")
def model():
    return dsim.load("klein1").replace(equations=LABELS)


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_with_periods_turns_wide_and_has_its_labels(model, name, tmp_path):
    options, column = RESULTS[name]
    result = getattr(model, name)(periods="1939:1941", **options)
    tidy = result.to_pandas()
    plain = getattr(dsim, name)("klein1", periods="1939:1941", **options)
    pd.testing.assert_frame_equal(tidy, plain.to_pandas())

    wide = result.to_wide()
    assert wide.columns.equals(pd.period_range("1939", "1941", freq="Y"))
    expected = tidy.pivot(index=list(wide.index.names), columns="period", values=column)
    np.testing.assert_array_equal(wide, expected.loc[wide.index])

    assert "National income" in str(result)
    assert "National income" in result._repr_html_()
    assert result.plot(keep="Y").axes[0].get_title(loc="left") == "National income"
    result.to_excel(tmp_path / "a.xlsx")
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None)
    assert list(sheets) == ["table", "notes", "by period"]
    sheet = sheets["by period"]
    rows = sheet[sheet["statistic"] == column] if "statistic" in sheet else sheet
    np.testing.assert_allclose(rows[["1939", "1940", "1941"]], wide, rtol=1e-15)
    assert set(rows.loc[rows["variable"] == "Y", "label"]) == {"National income"}


@pytest.mark.parametrize("name", ["estimate", "validate"])
def test_results_without_periods_have_their_labels_and_no_wide_form(name):
    result = getattr(dsim.load("klein1").replace(equations='label C "Consumption"'), name)()
    assert "Consumption" in str(result)
    with pytest.raises(dsim.InputError, match="has no periods"):
        result.to_wide()


def test_a_years_figure_stands_under_its_last_quarter():
    result = dsim.solve("us", periods="2008Q1:2009Q2", keep="GDP", annual="GDP")
    wide = result.to_wide()
    assert wide.loc["GDP annual"].dropna().to_dict() == {
        pd.Period("2008Q4"): pytest.approx(wide.loc["GDP"].iloc[:4].mean())
    }
    with pytest.raises(dsim.InputError, match="column: 'sd' is not one of value"):
        result.to_wide("sd")


def test_a_unit_is_that_of_the_figures_shown(model):
    assert model.solve().plot(keep="Y").axes[0].get_ylabel() == "billions of 1934 dollars"
    assert "National income, growth (percent a year)" in str(model.solve(growth="Y"))
    percent = model.scenario(name="Base").solve(set="G += 1", difference="percent")
    assert "Y: National income (percent)" in str(percent)
    assert percent.plot(keep="Y").axes[0].get_ylabel() == "% from Base"


def test_a_label_like_a_formula_stays_text_in_excel(model, tmp_path):
    model.solve(keep="G").to_excel(tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["by period"]["B2"]
    assert (cell.value, cell.data_type) == ("=Spending", "s")


def test_labels_survive_conversion_and_a_store_resumes_under_new_ones(model, tmp_path):
    assert dsim.load(model.convert()).variables.equals(model.variables)
    store = tmp_path / "a.zarr"
    dsim.simulate("klein1", store=store, **RUN)
    model.simulate(store=store)
    assert "National income" in str(dsim.summary(store))
    assert "National income" in dsim.report(store, out=tmp_path / "a.html").read_text()
