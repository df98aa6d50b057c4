"""The report in a real browser."""

import shutil
from datetime import date

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from prefect import get_client

import epiflow
from epiflow.pipeline.status import signal_status
from epiflow.tracking.history import latest_runs
from tests.helpers import last_run, mlflow_runs, points, store_of, waves, write_rows

AWKWARD = ["<script>alert(1)</script>", "=1+1", '"><img src=x onerror=alert(2)>']
TABLE = waves(90, [*AWKWARD, *(f"r{n:02}" for n in range(58))])
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def reported(new_project):
    people = '[population]\npath = "people.csv"\nregion = "place"\nvalue = "people"\n[thresholds]\nhigh = 9000'
    top = 'total = "all"\nhorizon = 7\nmembers = ["damped-trend", "pooled-ar"]'
    project = new_project(top=top, path="c_*.csv", signal=f'vintage = "filename"\n{people}')
    (TABLE.iloc[0] * 0 + 200_000).rename("people").rename_axis("place").to_csv(project.paths.data / "people.csv")
    write_rows(project, TABLE[:80], "c_2023-03-22.csv")
    revised = TABLE.astype(float)
    revised.iloc[70, 3] += 7
    revised.iloc[85, 4] = np.nan
    write_rows(project, revised, "c_2023-04-01.csv")
    epiflow.backfill(project, date(2023, 3, 11), date(2023, 3, 25), every=7)
    return project, epiflow.refresh(project)


@pytest.fixture
def page(reported):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request))
        page.context.set_offline(True)
        page.goto(reported[1].report.as_uri())
        yield page
        assert not faults


def drawn(page, name):
    return page.evaluate("name => document.querySelector('#forecast').data.find(trace => trace.name === name).y", name)


def test_switching_region_draws_its_forecast_and_shows_its_name_as_text(reported, page):
    medians = points(reported[1].forecasts)["ensemble"]
    for name in AWKWARD:
        page.locator("select.region").first.select_option(label=name)
        assert drawn(page, "Forecast") == pytest.approx(list(medians[name]), rel=0.01)
        expect(page.locator(".cards")).to_contain_text(f"in {name}")
        last_week = int(page.locator(".cards b").first.inner_text().replace(",", ""))  # with the nowcast
        assert last_week == pytest.approx(TABLE[name].tail(7).sum(), rel=0.005)
    page.check("#rates")
    assert drawn(page, "Forecast") == pytest.approx(list(medians[name] / 2), rel=0.01)
    assert page.locator("img").count() == 0
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


def test_it_draws_the_threshold_and_the_nowcast(page):
    page.locator("select.region").first.select_option(label="r20")
    expect(page.locator("#forecast")).to_contain_text("high")
    expect(page.locator("#forecast")).to_contain_text("Nowcast")
    expect(page.locator("body")).to_contain_text("The threshold “high” is passed already in all")


def test_the_table_folds_sorts_and_searches_and_the_small_plots_follow(page):
    names = page.locator("#outlook tbody td:first-child")
    assert names.count() == 24
    page.locator("#outlook").get_by_role("button", name="Last week", exact=True).click()
    assert names.all_text_contents()[:4] == ["all", *TABLE.tail(7).sum().nlargest(3).index]
    page.fill("#outlook input", "=1")
    assert names.all_text_contents() == page.locator(".small b").all_text_contents() == ["=1+1"]
    names.locator("button").click()
    expect(page.locator(".cards")).to_contain_text("in =1+1")


def test_it_says_how_far_to_trust_it_and_where_it_is_from(reported):
    project, done = reported
    text, run = done.report.read_text(), last_run(project)
    assert "3 earlier forecasts" in text
    assert "For 2 of them publication dates are assumed" in text
    assert "1 missing value interpolated, in r01" in text
    assert run.info.run_id in text
    assert run.data.tags["data_fingerprint"] in text
    assert "report.html" in [file.path for file in mlflow_runs(project)[0].list_artifacts(run.info.run_id)]
    with get_client(sync_client=True) as client:
        links = [
            each.data for each in client.read_artifacts() if str(each.flow_run_id) == run.data.tags["prefect_flow_run"]
        ]
    assert done.report.as_uri() in links[0]


def test_status_has_the_revisions_and_the_runs(reported):
    project, _ = reported
    status = signal_status(store_of(project)).iloc[0]
    assert (status["last_date"], status["releases"], status["revised"], status["revision"]) == (
        date(2023, 4, 1),
        2,
        1,
        7,
    )
    assert list(latest_runs(store_of(project).workspace, project)["command"]) == ["refresh", "backfill"]
