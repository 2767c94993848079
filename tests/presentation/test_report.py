import base64
import html
import re
import shlex

import numpy as np
import pytest
from selenium.webdriver.common.by import By

import dsim
from dsim.api.commands import REPEATED
from dsim.cli.main import _dsim
from tests.support import annual

RUNS = {
    "simulate": ["--set", "G += 1 @ 1940", "--set", "T = 8", "--draw", "errors,coefficients"],
    "accuracy": ["--windows", "4", "--horizon", "2", "--keep", "Y,I"],
    "decompose": ["--method", "analytic,draw", "--static", "--periods", "1941"],
    "multipliers": ["--instrument", "G", "--method", "draw"],
    "control": ["--method", "analytic,draw"],
    "compare": ["--estimator", "ols,2sls"],
}


@pytest.mark.parametrize("method", RUNS)
def test_report_of_any_method_holds_the_command_that_repeats_its_run(cli, tmp_path, method):
    store, out = tmp_path / "run.zarr", tmp_path / "run.html"
    first = cli(method, "klein1", *RUNS[method], "--trials", "300", "--store", store)
    assert cli("report", store, "--out", out).status == 0
    page = out.read_text()
    order = [
        page.index(f'id="{part}"') for part in ("results", "warnings", "estimates", "reproduce")
    ]
    assert order == sorted(order)
    assert "data:image/svg+xml" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    assert method == "compare" or "0.810183" in page  # Klein's 2SLS coefficient of wages
    command = html.unescape(re.search(r"<pre>dsim (.*?)</pre>", page)[1])
    assert cli(*shlex.split(command)).out == first.out


def test_repeated_flags_are_known():
    flags = [flag for command in _dsim.commands.values() for flag in command.params]
    assert {flag.name for flag in flags if flag.multiple} == REPEATED


def test_missing_or_foreign_store_is_named(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for store, message in ((tmp_path / "none", "there is no store"), (tmp_path, "dsim store")):
        outcome = cli("report", store, "--out", tmp_path / "a.html")
        assert outcome.status == 2
        assert message in outcome.err


def test_page_with_300_variables_shows_failures_and_finds_a_variable(browser, tmp_path):
    hostile = "<img src=x onerror=alert(1)>"
    lines = [f"identity y{i} = y{i}(-1) + e" for i in range(298)]
    lines += ["identity e = 0\n    sd 1", f"identity `{hostile}` = log(e + 2)"]
    data = annual(**{f"y{i}": [i, i] for i in range(298)})
    with pytest.warns(dsim.DsimWarning, match="failed"):
        run = dsim.simulate("\n".join(lines), data=data, periods="2002:2003", trials=1000, seed=1)
    with pytest.warns(dsim.DsimWarning, match="failed"):
        path = dsim.report(run.store, out=tmp_path / "big.html", title="</title><b>Round 1")
    browser.get(path.as_uri())

    def visible(selector):
        script = (
            "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        )
        return browser.execute_script(script, selector)

    assert browser.title == browser.find_element(By.TAG_NAME, "h1").text == "</title><b>Round 1"
    assert f"{run.failed} of 1,000 trials failed" in browser.find_element(By.ID, "warnings").text
    assert hostile in browser.find_element(By.ID, "warnings").text
    assert len(visible(".alert")) == 1
    assert len(visible("#results .charts img")) == 6
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    assert browser.execute_script("return document.body.scrollHeight") < 5000

    browser.find_element(By.ID, "find").send_keys("Y29")
    assert [image.get_attribute("data-name") for image in visible("#results .charts img")] == [
        "y29"
    ]
    rows = [row.text.split() for row in visible("#results tbody tr")]
    assert [rows[0][:2], rows[1][0], len(rows)] == [["y29", "2002"], "2003", 2]
    assert np.isclose(float(rows[0][2]), 29)

    browser.set_window_size(420, 800)
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []


def test_variables_that_were_asked_for_are_not_folded_away_and_share_one_legend(tmp_path):
    keep = ["C", "I", "YD", "U", "INF", "R", "M1", "GDP"]
    run = dsim.simulate("us", keep=keep, trials=100, seed=1, periods="2008Q1:2008Q2")
    page = dsim.report(run.store, growth="GDP", out=tmp_path / "a.html").read_text()
    results = page[page.index('id="results"') : page.index('id="closer"')]
    assert re.findall(r'data-name="(.*?)"', results) == [*keep, "GDP growth"]
    assert 'class="more"' not in page
    images = [base64.b64decode(one) for one in re.findall(r'base64,(.*?)"', results)]
    assert sum(b"90% band" in image for image in images) == 1
