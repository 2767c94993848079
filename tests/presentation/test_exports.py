import openpyxl
import pandas as pd

import dsim
from tests.support import annual

MODEL = "identity `=1+1` = -x/3\nidentity `50%_R&D` = x\n"


def test_workbook_holds_the_tidy_table_and_the_notes(cli, tmp_path):
    shown = cli(
        "simulate", "klein1", "--seed", "1", "--format", "csv", "--excel", tmp_path / "a.xlsx"
    )
    sheets = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None, dtype={"period": str})
    pd.testing.assert_frame_equal(sheets["table"], shown.table.astype({"period": str}), rtol=1e-15)
    assert sheets["notes"].iloc[:, 0].str.contains("Seed 1").any()


def test_name_like_a_formula_stays_text_in_excel(tmp_path):
    dsim.solve(MODEL, data=annual(x=[3]), periods="2000").to_excel(tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["table"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_latex_escapes_names_and_sets_minus_signs():
    text = dsim.solve(MODEL, data=annual(x=[3]), periods="2000").to_latex()
    assert r"50\%\_R\&D \\" in text
    assert r"2000 & $-$1.00000 & 3.00000 \\" in text


def test_model_shows_as_html_with_its_text_escaped():
    shown = dsim.convert("identity y = x < 1\n")._repr_html_()
    assert "<b>identity</b> y = x &lt; 1" in shown
