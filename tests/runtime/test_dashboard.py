from concurrent.futures import ThreadPoolExecutor

from distributed import Client
from selenium.webdriver.support.wait import WebDriverWait

import dsim

NAMES_ON_THE_PAGE = """
const documents = window.Bokeh ? Bokeh.documents : [];
const tables = documents.flatMap(d => [...d._all_models.values()]).filter(m => m.data?.name);
return tables.flatMap(table => [...table.data.name]);
"""


def test_live_dashboard_shows_our_tasks_during_a_run(browser):
    settings = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        Client(n_workers=1, threads_per_worker=1, **settings) as client,
        ThreadPoolExecutor() as pool,
    ):
        browser.get(client.dashboard_link)
        WebDriverWait(browser, 120).until(
            lambda b: b.execute_script("return window.Bokeh?.documents.length")
        )
        run = pool.submit(dsim.simulate, "us", trials=400_000, keep="GDP", scheduler=client)
        WebDriverWait(browser, 120).until(lambda b: "trials" in b.execute_script(NAMES_ON_THE_PAGE))
        assert run.result().trials == 400_000
