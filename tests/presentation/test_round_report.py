import html
import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from selenium.webdriver.common.by import By

import dsim
from tests.support import ROOT, annual, wide

SHOWN = {"keep": "GDP,U", "growth": "GDP"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example's files, the forecast's trials, and the report with its workbook."""
    folder = tmp_path_factory.mktemp("round")
    shutil.copytree(ROOT / "models/us/rounds", folder, dirs_exist_ok=True)
    draws = {"draw": "errors,coefficients", "errors": "bootstrap", "trials": 2000, "seed": 1}
    dsim.simulate(folder / "december.toml", keep="GDP,U", store=folder / "december.zarr", **draws)
    dsim.report(
        [folder / name for name in ("december.toml", "december.zarr", "stimulus.toml")],
        against=folder / "september.toml",
        group={"<fiscal>": "exogenous:G"},
        event="`=U is high` = U > 8",
        out=folder / "round.html",
        excel=folder / "round.xlsx",
        **SHOWN,
    )
    return folder


def sheet(folder, name):
    table = pd.read_excel(folder / "round.xlsx", name, keep_default_na=False, na_values=[""])
    return (
        table.fillna({"row": ""}).set_index(["variable", "row"]).drop(columns="unit").sort_index()
    )


def words(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", path.read_text()))


def test_forecast_is_the_solution_with_its_years_and_the_quantiles_of_the_trials(folder):
    table = sheet(folder, "forecast")
    solved = wide(dsim.solve(folder / "december.toml"))
    gdp = pd.concat(
        [dsim.load("us").data["GDP"].rename(index=str)["2007Q1":"2008Q3"], solved["GDP"]]
    )
    years = gdp.groupby(gdp.index.str[:4]).mean()
    np.testing.assert_allclose(
        table.loc["Real GDP", ""][[*gdp.index[6:], *years.index]], [*gdp[6:], *years]
    )
    growth = table.loc["Real GDP, growth", ""]
    np.testing.assert_allclose(growth[years.index[1:]], 100 * years.pct_change()[1:])
    np.testing.assert_allclose(
        growth[solved.index], 100 * ((gdp / gdp.shift()) ** 4 - 1)[solved.index]
    )
    trials = dsim.summary(folder / "december.zarr").paths.sel(variable="U").to_numpy()
    top = table.loc["Unemployment", "top of the 90% band"]
    np.testing.assert_allclose(top[solved.index], np.quantile(trials, 0.95, axis=1))
    assert top["2009"] == pytest.approx(np.quantile(trials[1:5].mean(axis=0), 0.95))
    risks = sheet(folder, "risks").loc["=U is high"]
    np.testing.assert_allclose(risks.loc["in that period"], 100 * (trials > 8).mean(axis=1))
    assert risks.loc["at least once by then"].iloc[-1] == pytest.approx(
        100 * (trials > 8).any(axis=0).mean()
    )


def test_revision_leads_from_the_last_round_to_this_one_in_quarters_and_years(folder):
    forecast = sheet(folder, "forecast")
    for name, rows in sheet(folder, "revision").groupby("variable"):
        rows = rows.droplevel(0)
        old, new = (forecast.loc[name, row][rows.columns] for row in ("September 2008", ""))
        causes = rows.drop(["", "September 2008", "December 2008", "revision"])
        assert {"new data", "<fiscal>"} < set(causes.index)
        np.testing.assert_allclose(causes.sum(), new - old, atol=1e-7)
        np.testing.assert_allclose(rows.loc["revision"], new - old, atol=1e-9)


def test_assumptions_scenarios_and_uncertainty_are_those_of_the_commands(folder):
    effect = wide(dsim.solve(folder / "stimulus.toml", difference="percent"))["GDP"]
    np.testing.assert_allclose(
        sheet(folder, "scenarios").loc["Real GDP", "Stimulus"][effect.index], effect, atol=1e-9
    )
    assert sheet(folder, "assumptions").loc["Federal purchases", ""]["2009"] == 1020
    assert sheet(folder, "judgement").loc["Investment", ""]["2009Q1"] == -0.04
    total = wide(dsim.decompose(folder / "december.toml", errors="bootstrap"), "se")["U"]
    rows = sheet(folder, "uncertainty").loc["Unemployment"]
    np.testing.assert_allclose(rows.loc["standard error (percent)"][total.index], total)
    np.testing.assert_allclose(rows.drop("standard error (percent)").sum(), 100)


def test_findings_give_the_figures_of_the_tables(folder):
    text = words(folder / "round.html").replace("−", "-")
    growth = sheet(folder, "forecast").loc["Real GDP, growth"]
    central, low, last = (
        growth.loc[row, "2009"] for row in ("", "bottom of the 90% band", "September 2008")
    )
    assert f"{central:.1f}% in 2009" in text
    assert f"for 2009 lie between {low:.1f}%" in text
    assert f"for 2009: down by {last - central:.2f} percentage points" in text
    assert f"{sheet(folder, 'risks').iloc[1, -1]:.0f}% at some time up to then" in text


def test_users_text_stays_text(folder):
    assert "<fiscal>" not in (folder / "round.html").read_text()
    cells = [
        cell
        for page in openpyxl.load_workbook(folder / "round.xlsx")
        for row in page
        for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=U is high"} == {"s"}


def test_page_has_its_parts_in_order_and_fits_on_paper(folder, browser):
    browser.get((folder / "round.html").as_uri())
    assert [one.text for one in browser.find_elements(By.TAG_NAME, "h2")] == [
        *("Findings", "The forecast", "Assumptions and judgement", "Scenarios", "The revision"),
        *("Sources of uncertainty", "Risks", "Diagnostics"),
    ]
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert browser.get_log("browser") == []
    # The text of an A4 page is 182 mm wide.
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    browser.execute_script("document.body.style.width = '182mm'")
    widths = "return [document.body, ...document.querySelectorAll('table')].map(e => e.offsetWidth)"
    page, *tables = browser.execute_script(widths)
    assert max(tables) <= page


def test_store_from_before_a_change_to_its_scenario_is_refused(folder, cli):
    changed = folder / "changed.toml"
    changed.write_text((folder / "december.toml").read_text().replace("-0.006", "-0.007"))
    outcome = cli("report", changed, folder / "december.zarr", "--out", folder / "other.html")
    assert outcome.status == 2
    assert "was made from none of these scenarios" in outcome.err
    assert "adjust was" in outcome.err


def test_round_with_no_store_is_simulated_and_says_what_it_lacks(tmp_path):
    model = dsim.load("identity z = log(a*b)\n    sd 0.1\n", data=annual(a=[1, 1, 1], b=[3, 3, 3]))
    old = model.scenario(name="Old", periods="2001:2002")
    new = old.scenario(name="New", set=["a = -1.3", "b = -1"])
    with pytest.warns(dsim.DsimWarning, match="cannot be split by its causes: .* has no solution"):
        text = words(dsim.report(new, against=old, out=tmp_path / "a.html"))
    assert "10,000 simulated forecasts" in text
    assert "Read 1 warning first" in text


def test_report_of_one_store_passes_over_the_options_of_a_round(folder, cli):
    """A config file that serves `accuracy` may have them."""
    outcome = cli(
        "report", folder / "december.zarr", "--against", "naive", "--out", folder / "one.html"
    )
    assert outcome.status == 0
    assert "against 'naive' has no effect" in outcome.err


WALK = "identity y = y(-1) + x\n    sd {}\nidentity w = 2*y\n"


def walk(sd=1, **options):
    data = pd.DataFrame({"y": 100.0, "x": 0.0}, pd.period_range("2000Q1", "2003Q4", freq="Q"))
    model = dsim.load(WALK.format(sd), data=data)
    return model.scenario(**{"name": "Now", "periods": "2002Q4:2003Q3"} | options)


def report_words(tmp_path, *given, **options):
    return words(dsim.report(list(given), out=tmp_path / "a.html", keep="y", **options))


def test_store_with_the_same_path_and_other_errors_or_holds_is_not_the_forecasts(tmp_path):
    stale = walk(sd=5).simulate(trials=64, seed=1)
    with pytest.raises(dsim.InputError, match="the model differs"):
        report_words(tmp_path, walk(), stale.store)
    pegged = walk().scenario(name="Peg", set="y += 0")
    run = pegged.simulate(trials=64, seed=1)
    assert "10,000 simulated forecasts" in report_words(tmp_path, walk(), pegged, run.store)


def test_findings_tell_of_whole_years_both_signs_and_a_static_solution(tmp_path):
    now = walk(set="x = 1")
    swing = now.scenario(name="Swing", set="x += 5, 0, -9, 0")
    runs = [
        one.simulate(trials=64, seed=1, **own)
        for one, own in ((now, {}), (swing, {"stochastic": "y"}))
    ]
    text = report_words(
        tmp_path, now, swing, *(run.store for run in runs), against=walk(name="Then")
    )
    assert "moved most for 2003Q3: up by 4" in text
    assert (
        "up to 5.0% above the forecast, in 2002Q4, and up to 3.9% below the forecast, in 2003Q2"
        in text
    )
    assert "This solution is static" in report_words(tmp_path, walk(static=True))


def test_stores_with_other_draws_are_not_compared_in_silence(tmp_path):
    now = walk()
    other = now.scenario(name="Other", set="x = 1")
    draws = {"draw": "errors,exogenous", "exogenous_sd": "x=1"}
    runs = [now.simulate(trials=64, seed=1), other.simulate(trials=64, seed=1, **draws)]
    with pytest.warns(dsim.DsimWarning, match="other draws than the forecast's fan"):
        report_words(tmp_path, now, other, *(run.store for run in runs))
