"""The report and the bulletin in Chromium and Firefox, for simulated daily, weekly and monthly projects."""

import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from selenium.webdriver import Keys

import epiflow
from epiflow.commands.exports import Content, export_frame
from epiflow.reports.numbers import CHANGE, format_cell
from epiflow.store.catalogue import Selection
from tests import browser as browsers, diseases, pages, plain
from tests.browser import A4, DESKTOP, LETTER, PHONE
from tests.helpers import feature, points, store_of, waves, write_map, write_project, write_rows

pytestmark = pytest.mark.usefixtures("short_past")

AWKWARD = ["<script>alert(1)</script>", "=1+1", '"><img src=x onerror=alert(2)>']
ACCENTED = ["Île-de-France", "Ávila", "Côte d'Azur", "Baden-Württemberg", "Đà Nẵng", "Tiny"]
LONG = "Bournemouth, Christchurch and Poole"
TABLE = waves(454, [*AWKWARD, *ACCENTED, LONG, *(f"r{n:02}" for n in range(22))]).shift(-364, "D")
TABLE["Tiny"] = np.random.default_rng(0).poisson(0.2, len(TABLE))
MONTHS = waves(50, ["north", "south", "east"]).set_axis(pd.date_range("2019-01-31", periods=50, freq="ME"))


class Pages(NamedTuple):
    """A project's two files, and the medians of its last forecast by target."""

    project: epiflow.Project
    report: Path
    bulletin: Path
    medians: dict


def written(project):
    pages.report_of(project), pages.bulletin_of(project)
    rows = {each.target: export_frame(store_of(each), Selection(["ensemble"])) for each in project.each_target()}
    last = {name: own[own["origin_date"] == own["origin_date"].max()] for name, own in rows.items()}
    medians = {name: points(own)["ensemble"] for name, own in last.items()}
    return Pages(project, project.paths.workspace / "page.html", project.paths.bulletin, medians)


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    """Of 32 regions with a map. One earlier forecast was issued, and two were backfilled."""
    top = 'total = "all"\nmap = "map.json"\nhorizon = 8\nmembers = ["damped-trend", "pooled-ar"]'
    keys = 'vintage = "filename"\n[population]\npath = "people.csv"\nregion = "place"\nvalue = "people"\n'
    folder = tmp_path_factory.mktemp("daily")
    project = epiflow.load_project(
        write_project(folder, top=top, path="c_*.csv", signal=keys + "[thresholds]\nhigh = 4000")
    )
    (TABLE.iloc[0] * 0 + 200_000).rename("people").rename_axis("place").to_csv(folder / "people.csv")
    names = dict(zip(TABLE, TABLE, strict=True)) | {"r00": "<b>First</b>"}
    write_map(folder / "map.json", [feature(n, 0, code=code, name=names[code]) for n, code in enumerate(TABLE)][1:])
    write_rows(project, TABLE[:-10], "c_2023-03-22.csv")
    plain.backfill(project, date(2023, 3, 4), date(2023, 3, 11), every=7)
    plain.issue(project)
    late = TABLE.astype(float)
    late.iloc[-1, -1] = np.nan
    write_rows(project, late, "c_2023-04-01.csv")
    plain.issue(project)
    return written(project)


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    """Of three diseases, their sum and its beds."""
    tables = f'{diseases.COMBINED}[thresholds]\nbusy = 150\n[bulletin]\nunit = "admissions"\nnote = "{"A note. " * 30}"'
    file = diseases.write_project(tmp_path_factory.mktemp("weekly"), [*diseases.NAMES, "all", "beds"], tables=tables)
    for each in epiflow.load_project(file).each_target():
        plain.backfill(each, diseases.WEEKS[-2].date(), diseases.LAST)
    return written(epiflow.load_project(file))


@pytest.fixture(scope="module")
def monthly(tmp_path_factory):
    top = 'frequency = "monthly"\ntotal = "all"\nmap = "map.json"\nmembers = ["damped-trend"]'
    folder = tmp_path_factory.mktemp("monthly")
    project = epiflow.load_project(
        write_project(folder, MONTHS, top=top, signal='[thresholds.usual]\nmethod = "channel"')
    )
    write_map(folder / "map.json", [feature(3 * n, 0, code=name) for n, name in enumerate(MONTHS)])
    plain.backfill(project, MONTHS.index[-2].date(), MONTHS.index[-1].date())
    return written(project)


@pytest.fixture(params=["daily", "weekly", "monthly"])
def each(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def started(request):
    with getattr(browsers, request.param)() as driver:
        yield browsers.Browser(driver)


@pytest.fixture
def browser(started):
    started.errors.clear()
    yield started
    assert not started.errors
    assert not started.value("performance.getEntriesByType('resource').filter(each => !each.name.startsWith('data:'))")


def shown(browser):
    """What the controls say, once it is checked that the cards and the chart say the same."""
    names = set(browser.value("[...document.querySelectorAll('select.region')].map(each => each.value)"))
    [is_log] = set(browser.value("[...document.querySelectorAll('input.log')].map(each => each.checked)"))
    [name] = names
    assert browser.text(".cards").endswith(f"in {name}")
    assert ("(log scale)" in browser.texts("#forecast")[0]) == is_log
    return name, is_log


def test_a_regions_forecast_is_drawn_and_its_name_is_only_text(browser, daily):
    browser.open(daily.report)
    for name in AWKWARD:
        browser.pick(name)
        assert shown(browser) == (name, False)
        assert browser.drawn("Forecast") == pytest.approx(list(daily.medians["cases"][name]), rel=0.01)
    browser.click("input.rates")
    assert browser.drawn("Forecast") == pytest.approx(list(daily.medians["cases"][name] / 2), rel=0.01)
    assert not browser.texts("img")
    assert daily.report.stat().st_size < 300_000  # so that it can be mailed
    browser.click("#map path.region:nth-of-type(10)")
    assert shown(browser) == ("<b>First</b>", False)
    assert f"The map has no area for {AWKWARD[0]}." in browser.text()


def test_the_cards_the_marks_and_the_map_show_the_exported_outlook(browser, daily):
    browser.open(daily.report)
    last = Selection(["ensemble"], start=date(2023, 4, 1))
    outlook = export_frame(store_of(daily.project), last, Content(outlook=True)).set_index("location")
    for name in ("all", "r05", "r21"):
        row = outlook.loc[name]
        browser.pick(name)
        arrow = {"rising": "▲ ", "falling": "▼ "}.get(row["direction"], "")
        figures = [f"{row[column]:,.0f}" for column in ("last", "next", "ahead")]
        assert browser.texts(".cards b") == [
            *figures,
            arrow + format_cell(row["change"], CHANGE),
            f"{row['rise_chance']:.0%}",
        ]
    assert {"Nowcast", "high"} <= set(browser.texts("#forecast .legend span"))
    browser.click("#outlook .more", "Show all")
    is_rising = outlook["direction"] == "rising"
    assert len(browser.texts("#outlook td:nth-child(2).rising")) == is_rising.sum() > 0
    assert f"likely in {is_rising.drop('all').sum()} of the 32" in browser.text(".lead")
    reddish = browser.texts('#map path[fill="#f4a582"], #map path[fill="#b2182b"]')
    assert len(reddish) == is_rising.drop(["all", AWKWARD[0]]).sum()


def test_last_year_stands_behind_this_one_and_the_scale_fits_the_data_until_it_is_logarithmic(browser, daily):
    browser.open(daily.report)
    dates, values = (browser.drawn(browser.texts("#seasons .legend span")[-1], "seasons", part) for part in "xy")
    means = TABLE.sum(axis=1).rolling(7).mean().shift(364, "D")
    assert values[-5:] == pytest.approx(means[dates[-5:]].tolist(), rel=0.01)
    browser.run("window.eval('chosen.forecast[4] = chosen.forecast[4].map(() => 9e7); show()')")
    assert "goes on above the chart, up to 90,000,000" in browser.text("#forecast")
    assert browser.value("document.querySelector('#forecast').chart.y.top") < 2 * TABLE.sum(axis=1).max()
    browser.click("input.log")
    assert "10,000,000" in browser.texts("#forecast")[0]
    assert "above the chart" not in browser.text("#forecast")


def test_controls_and_figures_agree_after_leaving_the_page_or_reloading_it(browser, each):
    browser.open(each.report)
    name = browser.texts("select.region option")[-1]
    browser.pick(name)
    browser.click("input.log")
    browser.click("nav a", "Why?")
    browser.driver.get(each.bulletin.as_uri())
    browser.driver.back()
    assert shown(browser) == (name, True)
    browser.driver.refresh()
    assert shown(browser) == (name, True)
    assert browser.drawn("Forecast") == pytest.approx(list(next(iter(each.medians.values()))[name]), rel=0.01)


def test_back_returns_to_the_table_and_the_earlier_region(browser, each):
    browser.open(each.report)
    first, name = shown(browser)[0], browser.texts("#outlook td button")[1]
    browser.run("arguments[0].focus()", browser.centre(browser.find("#outlook tr:nth-child(2) td button")))
    place = browser.value("scrollY")
    browser.press(Keys.ENTER)
    assert shown(browser) == (name, False)
    assert browser.value("document.activeElement.className") == "region"
    assert 0 < browser.top("select.region") < DESKTOP[1] / 2
    link = "#" + browser.driver.current_url.partition("#")[2]
    browser.driver.back()
    browser.wait(f"Math.abs(scrollY - {place}) < 3 && document.activeElement.closest('#outlook')")
    assert shown(browser) == (first, False)
    browser.open(each.report, address=link)
    assert shown(browser) == (name, False)


def test_a_panel_shows_its_targets_page_and_keeps_the_region(browser, weekly):
    browser.open(weekly.report)
    browser.pick("south")
    for target in ("rsv", "beds", "flu", "rsv"):
        browser.click(".targets button strong", target)
        assert browser.text("main h1").startswith(f"Forecast of {target}")
        assert browser.drawn("Forecast") == pytest.approx(list(weekly.medians[target]["south"]), rel=0.01)
        assert len(browser.texts("#outlook input")) == 1
    browser.driver.back()
    browser.wait("document.querySelector('main').dataset.page === 'flu'")
    assert browser.texts('.targets [aria-pressed="true"] strong') == ["flu"]


def test_values_are_read_by_keyboard(browser, each):
    browser.open(each.report)
    medians = next(iter(each.medians.values()))[shown(browser)[0]]
    browser.run("document.querySelector('input.log').focus()")
    browser.press(Keys.TAB)
    for key, median in (
        (Keys.ARROW_RIGHT, medians.iloc[0]),
        (Keys.END, medians.iloc[-1]),
        (Keys.ARROW_LEFT, medians.iloc[-2]),
    ):
        browser.press(key)
        for place in (browser.text("#forecast .tip"), browser.texts('#forecast [role="status"]')[0]):
            assert float(re.search(r"Forecast: ([\d,]+)", place)[1].replace(",", "")) == pytest.approx(median, rel=0.01)
    browser.press(Keys.ESCAPE)
    assert not browser.find("#forecast .tip").is_displayed()


def test_on_a_phone_a_value_stays_after_a_tap_and_follows_a_slide(browser, each):
    browser.open(each.report, PHONE)
    dates = []
    for offsets in ([-90], [120], [120, 90, 40, -30, -90]):
        browser.touch("#forecast .canvas", *offsets)
        assert browser.find("#forecast .tip").is_displayed()
        dates.append(browser.text("#forecast .tip b"))
    assert dates[1] != dates[0] == dates[2]
    assert browser.value("document.documentElement.scrollWidth") <= PHONE[0]


def test_the_maps_names_can_be_read_on_a_phone(browser, monthly):
    browser.open(monthly.report)
    browser.resize(PHONE)
    pixels = "parseFloat(getComputedStyle(name).fontSize) * name.getScreenCTM().a"
    browser.wait(f"innerWidth < 400 && [...document.querySelectorAll('#map text')].every(name => {pixels} >= 11)")
    assert browser.texts("#map text") == list(MONTHS)


def test_the_track_record_tells_issued_forecasts_from_backfilled_ones(browser, daily):
    browser.open(daily.report)
    assert {"Issued forecast", "Backfilled forecast"} <= set(browser.texts("#past .legend span"))
    browser.run("document.querySelector('#past .canvas').focus()")
    browser.press(Keys.END, Keys.PAGE_UP)
    assert "Issued forecast from 22 Mar 2023" in browser.text("#past .tip")
    browser.press(Keys.PAGE_UP, Keys.ARROW_LEFT)
    assert "Backfilled forecast from 11 Mar 2023" in browser.text("#past .tip")


def test_growth_sorts_by_its_rate_with_blanks_last(browser, daily):
    browser.open(daily.report)
    browser.click("#speeds .more")
    for title in ("Growth per day", "Doubling time"):
        for sign in (-1, 1):
            browser.click("#speeds th button", title)
            *rates, blank = (text.partition("%")[0] for text in browser.texts("#speeds td:nth-child(5)"))
            rates = [sign * float(rate) for rate in rates]
            assert (rates, blank) == (sorted(rates), "-")
            assert min(rates) < 0 < max(rates)


def test_a_table_sorts_and_searches_and_the_small_charts_follow(browser, each):
    browser.open(each.report)
    browser.click("#outlook th:nth-child(4) button")
    values = [float(text.replace(",", "")) for text in browser.texts("#outlook td:nth-child(4)")]
    assert values == sorted(values, reverse=True)
    name = browser.texts("#outlook td:first-child")[1]
    browser.find("#outlook input").send_keys(name.upper())
    assert browser.texts("#outlook td:first-child") == browser.texts(".small b") == [name]


def test_a_search_ignores_accents_and_spaces_and_its_box_stays_still(browser, daily):
    browser.open(daily.report)
    assert len(browser.texts("#outlook td:first-child")) == 12
    box = browser.centre(browser.find("#outlook input"))
    top = browser.top("#outlook input")
    for typed, name in zip(["ile de", "avila", "cote d\u2019az", "wurtt", "da nang", " Tiny "], ACCENTED, strict=True):
        box.send_keys(Keys.BACKSPACE * len(box.get_property("value")) + typed)
        assert browser.texts("#outlook td:first-child") == [name]
        assert browser.top("#outlook input") == pytest.approx(top, abs=1)


def test_a_print_has_all_rows_under_their_headers_whole_names_and_the_scale(browser, daily):
    browser.open(daily.report, address="#log=on")
    sheets = browser.printed()
    assert "(log scale)" in sheets[0]
    tables = browser.value("[...document.querySelectorAll('.table')].filter(each => each.rows.length > 30).length")
    assert len(re.findall(r"(?m)^ *r07 +[-+<>\d]", "".join(sheets))) >= tables > 3
    is_row = re.compile(r"(?m)^ *r\d\d +[-+<>\d.,%]+ +[-+<>\d]")
    above_first_rows = [sheet[: row.start()] for sheet in sheets if (row := is_row.search(sheet))]
    assert len(above_first_rows) > 3
    assert all(re.search(r"(?m)^ *Region  ", text) for text in above_first_rows)
    assert "…" not in "".join(sheets)
    assert len(browser.texts("#outlook td:first-child")) == 12


def test_a_print_from_a_phone_does_not_blow_the_chart_up(browser, monthly):
    browser.open(monthly.report, PHONE, "#log=on")
    assert "(log scale)" in browser.printed()[0]


def test_the_bulletin_needs_no_script_and_fits_a_phone_and_a_sheet(browser, each):
    assert "<script" not in each.bulletin.read_text(encoding="utf-8")
    browser.open(each.bulletin, PHONE)
    assert browser.value("[...document.images].map(each => each.naturalWidth > 0)") == [True] * len(each.medians)
    assert browser.value("document.documentElement.scrollWidth") <= PHONE[0]
    assert [len(browser.printed(paper)) for paper in (A4, LETTER)] == [1, 1]


def test_an_accessibility_check_finds_nothing_serious(browser, each):
    for file in (each.report, each.bulletin):
        browser.open(file, PHONE if each.project.frequency == "weekly" else DESKTOP)
        assert browser.serious_faults() == {}
