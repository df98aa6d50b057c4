"""The report in a real browser."""

import json
import shutil
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from prefect import get_client

import epiflow
from epiflow.commands.exports import Content, export_frame
from epiflow.commands.status import signal_status
from epiflow.reports.numbers import CHANGE, format_cell
from epiflow.store.forecasts import Selection
from epiflow.tracking.history import latest_runs
from tests import diseases
from tests.helpers import feature, last_run, mlflow_runs, points, store_of, waves, write_map, write_rows

DRAWS = True
AWKWARD = ["<script>alert(1)</script>", "=1+1", '"><img src=x onerror=alert(2)>']
TABLE = waves(454, [*AWKWARD, *(f"r{n:02}" for n in range(58))]).shift(-364, "D")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def reported(new_project):
    people = '[population]\npath = "people.csv"\nregion = "place"\nvalue = "people"\n[thresholds]\nhigh = 9000'
    top = 'total = "all"\nmap = "map.json"\nhorizon = 8\nmembers = ["damped-trend", "pooled-ar"]'
    project = new_project(top=top, path="c_*.csv", signal=f'vintage = "filename"\n{people}')
    (TABLE.iloc[0] * 0 + 200_000).rename("people").rename_axis("place").to_csv(project.paths.data / "people.csv")
    write_rows(project, TABLE[:-10], "c_2023-03-22.csv")
    names = dict(zip(TABLE, TABLE, strict=True)) | {"r00": "<b>First</b>"}
    write_map(
        project.paths.data / "map.json",
        [feature(n, 0, code=code, name=names[code]) for n, code in enumerate(TABLE)][1:],
    )
    revised = TABLE.astype(float)
    revised.iloc[-20, 3] += 7
    revised.iloc[-5, 4] = np.nan
    write_rows(project, revised, "c_2023-04-01.csv")
    epiflow.backfill(project, date(2023, 3, 11), date(2023, 3, 25), every=7)
    return project, epiflow.refresh(project)


@pytest.fixture
def page(reported):
    with opened(reported[1].report) as page:
        yield page


@contextmanager
def opened(report):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request))
        page.context.set_offline(True)
        page.goto(report.as_uri())
        yield page
        assert not faults


def drawn(page, name, chart="forecast", part="y"):
    series = page.evaluate("id => document.getElementById(id).chart.series", chart)
    return next(each[part] for each in series if each["name"] == name)


def test_switching_region_draws_its_forecast_and_shows_its_name_as_text(reported, page):
    medians = points(reported[1].forecasts)["ensemble"]
    for name in AWKWARD:
        page.locator("select.region").first.select_option(label=name)
        assert drawn(page, "Forecast") == pytest.approx(list(medians[name]), rel=0.01)
        expect(page.locator(".cards")).to_contain_text(f"in {name}")
        last_week = int(page.locator(".cards b").first.inner_text().replace(",", ""))  # with the nowcast
        assert last_week == pytest.approx(TABLE[name].tail(7).sum(), rel=0.005)
    page.locator("input.rates").first.check()
    assert drawn(page, "Forecast") == pytest.approx(list(medians[name] / 2), rel=0.01)
    assert page.locator("img").count() == 0
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


def test_the_cards_the_marks_and_the_map_show_the_exported_outlook(reported, page):
    last = Selection(["ensemble"], start=date(2023, 4, 1))
    outlook = export_frame(store_of(reported[0]), last, Content(outlook=True)).set_index("location")
    for name in ("all", "r05", "r40"):
        row = outlook.loc[name]
        page.locator("select.region").first.select_option(label=name)
        arrow = {"rising": "▲ ", "falling": "▼ "}.get(row["direction"], "")
        figures = [f"{row[column]:,.0f}" for column in ("last", "next", "ahead")]
        figures += [arrow + format_cell(row["change"], CHANGE), f"{row['rise_chance']:.0%}"]
        assert page.locator(".cards b").all_text_contents() == figures
    page.locator("#outlook").get_by_role("button", name="Show all").click()
    is_rising = outlook["direction"] == "rising"
    assert page.locator("#outlook td:nth-child(2).rising").count() == is_rising.sum()
    expect(page.locator(".lead")).to_contain_text(f"likely in {is_rising.drop('all').sum()} of the 61")
    reddish = page.locator('#map path[fill="#f4a582"], #map path[fill="#b2182b"]')
    assert reddish.count() == is_rising.drop(["all", AWKWARD[0]]).sum()


def test_it_draws_the_threshold_and_the_nowcast(page):
    page.locator("select.region").first.select_option(label="r40")
    expect(page.locator("#forecast")).to_contain_text("high")
    expect(page.locator("#forecast")).to_contain_text("Nowcast")
    expect(page.locator("body")).to_contain_text("The threshold “high” is passed already in all")


def test_the_table_folds_sorts_and_searches_and_the_small_plots_follow(page):
    names = page.locator("#outlook tbody td:first-child")
    assert names.count() == 12
    page.locator("#outlook").get_by_role("button", name="Last week", exact=True).click()
    assert names.all_text_contents()[:4] == ["all", *TABLE.tail(7).sum().nlargest(3).index]
    page.locator("#outlook").get_by_role("button", name="Show all").click()
    assert names.count() == 62
    page.fill("#outlook input", "=1")
    assert names.all_text_contents() == page.locator(".small b").all_text_contents() == ["=1+1"]
    names.locator("button").click()
    expect(page.locator(".cards")).to_contain_text("in =1+1")


def test_last_year_stands_behind_this_one(page):
    year = page.evaluate("data.seasons.names[1]")
    dates, values = (drawn(page, year, "seasons", part) for part in "xy")
    means = TABLE.sum(axis=1).rolling(7).mean().shift(364, "D")
    assert values[-5:] == pytest.approx(means[dates[-5:]].tolist(), rel=0.01)


def test_the_scale_fits_the_data_until_it_is_logarithmic(page):
    page.evaluate("chosen.forecast[4] = chosen.forecast[4].map(() => 9e7); choose(chosen)")
    expect(page.locator("#forecast")).to_contain_text("goes on above the chart, up to 90,000,000")
    assert page.evaluate("document.querySelector('#forecast').chart.y.top") < 2 * TABLE.sum(axis=1).max()
    page.locator("input.log").first.check()
    expect(page.locator("#forecast")).to_contain_text("10,000,000")
    expect(page.locator("#forecast")).not_to_contain_text("above the chart")


def test_the_map_lends_its_names_and_chooses_a_region(page):
    expect(page.locator("body")).to_contain_text(f"The map has no area for {AWKWARD[0]}.")
    assert page.locator("#map path.region").count() == 60
    page.locator("#map path.region").nth(2).dispatch_event("click")
    expect(page.locator(".cards")).to_contain_text("in <b>First</b>")


def test_it_can_be_mailed_and_says_what_has_changed(reported):
    assert reported[1].report.stat().st_size < 500_000
    assert "For the day to 2 April 2023, the forecast of 25 March 2023 expected" in reported[1].report.read_text()


def test_a_backfills_run_has_the_ensembles_scores_and_its_picture(reported):
    client, runs = mlflow_runs(reported[0])
    backfill, ensemble = (
        next(run for run in runs if run.data.tags["short_name"] == name) for name in ("backfill", "ensemble")
    )
    assert backfill.data.metrics["relative_wis"] == ensemble.data.metrics["relative_wis"]
    assert backfill.info.run_id in backfill.data.tags["mlflow.note.content"]
    assert Path(client.download_artifacts(backfill.info.run_id, "forecast.png")).read_bytes().startswith(b"\x89PNG")
    view = json.loads(client.get_experiment(backfill.info.experiment_id).tags["mlflow.sharedViewState.backfills"])
    assert [run.info.run_id for run in client.search_runs([backfill.info.experiment_id], view["searchFilter"])] == [
        backfill.info.run_id
    ]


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


def test_a_panel_shows_its_targets_page(new_project):
    file = diseases.write_project(new_project().paths.data, ["flu", "rsv"], signals=["flu", "rsv"])
    done = epiflow.refresh(epiflow.load_project(file))
    with opened(done.report) as page:
        for target, region in (("rsv", "south"), ("flu", "north"), ("rsv", "north")):
            medians = points(done.forecasts[done.forecasts["target"] == target])["ensemble"]
            page.locator(".targets button", has_text=target).click()
            expect(page.locator("main h1")).to_contain_text(f"Forecast of {target}")
            page.locator("select.region").first.select_option(label=region)
            assert drawn(page, "Forecast") == pytest.approx(list(medians[region]), rel=0.01)
