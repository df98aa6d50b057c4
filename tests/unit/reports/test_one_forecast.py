"""The report, the terminal and notices give the figures of `export --outlook`, and those follow from exported paths."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import epiflow
from epiflow.cli.outlook import show_forecast
from epiflow.commands import notifications
from epiflow.commands.exports import Content, export_frame
from epiflow.core.calendar import CALENDARS
from epiflow.reports.outlook import chance
from epiflow.store.catalogue import Selection
from tests import pages, plain
from tests.helpers import as_rows, store_of, write_project

pytestmark = pytest.mark.usefixtures("short_past")

PERIODS, GENERATION_DAYS = 60, 5
STEPS = {"daily": "D", "weekly": "W-SAT", "monthly": "ME"}


class Case(NamedTuple):
    project: epiflow.Project
    outlook: pd.DataFrame  # the export's rows of the last origin, by location
    dates: pd.Series  # by horizon
    tables: dict  # its quantiles and paths, with the nowcast's
    earlier: dict  # those of the origin before
    reported: pd.DataFrame  # its release
    page: str


def releases_of(frequency):
    """Nine releases whose last periods are incomplete. `spiky` has a spike near its end, and `late` lacks a period."""
    rng, steps = np.random.default_rng(0), np.arange(PERIODS)[:, None]
    means = np.array([300, 150, 80, 0.4]) * np.exp(np.array([0.012, 0, -0.01, 0]) * steps)
    dates = pd.date_range(end="2024-11-30", periods=PERIODS, freq=STEPS[frequency], unit="s")
    final = pd.DataFrame(rng.poisson(means), dates, ["growing", "spiky", "late", "tiny"], dtype=float)
    final.iloc[-3 if frequency == "daily" else -1, 1] *= 20
    for end in range(PERIODS - 8, PERIODS + 1):
        release = final[:end].copy()
        release.iloc[-2:] = rng.binomial(release[-2:].to_numpy(int), [[0.85], [0.6]])
        release.iloc[-1, 2] = np.nan
        yield release


@pytest.fixture(scope="module", params=["daily", "weekly", "monthly", "daily rate"])
def case(request, tmp_path_factory):
    frequency, _, is_rate = request.param.partition(" ")
    releases, horizon = list(releases_of(frequency)), CALENDARS[frequency].horizon
    text = pd.concat(as_rows(each).assign(out=each.index[-1]) for each in releases).to_csv(index=False)
    top = f'frequency = "{frequency}"\ntotal = "all"\nmembers = ["damped-trend"]\n'
    top += f"generation_time = {{ mean = {GENERATION_DAYS}, sd = 0 }}"
    keys = 'vintage = "out"\nincrements = false\n' + ('aggregate = "mean"\n' if is_rate else "")
    keys += '[notify]\nurl = "http://127.0.0.1:1/unused"\non = "threshold"\nchance = 0.05\n'
    keys += "[thresholds.busy]\nvalue = 155\nregions = { growing = 680, tiny = 2 }\n"
    keys += "[thresholds.long]\nsum = 25\nregions = { growing = 14_200 }"  # it reaches back beyond the nowcast
    project = epiflow.load_project(write_project(tmp_path_factory.mktemp("outlook"), text, top=top, signal=keys))
    plain.ingest(project)
    origins = [releases[-1 - horizon // 2].index[-1].date(), releases[-1].index[-1].date()]
    plain.forecast_origins(store_of(project), origins)
    last = Selection(["ensemble"], origins[1:])
    outlook = export_frame(store_of(project), last, Content(outlook=True)).set_index("location")
    rows = export_frame(store_of(project), last, Content(samples=2000, nowcasts=True))
    earlier = export_frame(store_of(project), Selection(["ensemble"], origins[:1]), Content(samples=2000))
    dates = rows.groupby("horizon")["target_end_date"].first()
    return Case(project, outlook, dates, tables_of(rows), tables_of(earlier), releases[-1], pages.report_of(project))


def tables_of(rows):
    """By output type and series: horizons by paths, or by levels."""
    groups = rows.groupby(["output_type", "location"], observed=True)
    return {key: own.pivot(index="horizon", columns="output_type_id", values="value") for key, own in groups}


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


def is_shown_as(value, text):
    """Whether `text` is the value, to its last digit or to three."""
    digits = len(text.removesuffix("%").partition(".")[2])
    value = value * 100 if text.endswith("%") else value
    return number(text) in (pytest.approx(value, abs=0.5001 * 10**-digits), float(f"{value:.3g}"))


def test_the_outlook_is_what_the_exported_paths_give(case):
    project, week = case.project, case.project.calendar.per_week
    for series, row in case.outlook.iterrows():
        paths, quantiles = case.tables["sample", series], case.tables["quantile", series]
        spans = {"last": paths.loc[1 - week : 0], "next": paths.loc[1:week], "ahead": paths.loc[1:]}
        sums = {name: span.mean() if project.is_level else span.sum() for name, span in spans.items()}
        for name, span in spans.items():
            levels = [0.5, 0.025, 0.975]
            expected = quantiles.loc[span.index[0], levels] if len(span) == 1 else sums[name].quantile(levels)
            assert list(row[[name, f"{name}_low", f"{name}_high"]]) == pytest.approx(list(expected), 1e-6, 1e-6)
        assert row["rise_chance"] == pytest.approx(np.clip((sums["next"] > sums["last"]).mean(), 0.01, 0.99))
        if series != "tiny":
            assert row["change"] == pytest.approx(row["next"] / row["last"] - 1)
            half = 0 if project.is_level else 0.5
            growth = np.log((sums["next"] + half) / (sums["last"] + half)) / (week * project.calendar.days)
            assert row["growth_high"] == pytest.approx(growth.quantile(0.975), 1e-4)
            assert np.expm1(row["growth"] * week * project.calendar.days) == pytest.approx(row["change"])
            assert row["r"] == pytest.approx(np.exp(row["growth"] * GENERATION_DAYS))


@pytest.mark.parametrize(("name", "window"), [("busy", 1), ("long", 25)])
def test_a_thresholds_chances_are_what_the_exported_paths_give(case, name, window):
    rows = case.outlook.dropna(subset=f"level_{name}")
    assert len(rows) == (5 if name == "busy" else 1)
    for series, row in rows.iterrows():
        paths = case.tables["sample", series]
        if window > 1:
            reported = case.reported[series].to_numpy()[: -len(paths.loc[:0])]
            earlier = pd.DataFrame(np.outer(reported, np.ones(paths.shape[1])), [-99] * len(reported), paths.columns)
            paths = pd.concat([earlier, paths])
        is_above = sum(paths.shift(back) for back in range(window)) > row[f"level_{name}"]
        chances = is_above[is_above.index > 0].cummax().mean(axis=1)
        assert row[f"already_{name}"] == pytest.approx(is_above.loc[0].mean())
        assert row[f"chance_{name}"] == pytest.approx(chances.iloc[-1])
        if chances.iloc[-1] >= 0.05:
            halfway = (chances >= chances.iloc[-1] / 2).idxmax()
            assert row[f"halfway_date_{name}"] == case.dates[halfway]
            assert row[f"halfway_chance_{name}"] == chances[halfway]


def test_the_headline_is_the_outlook(case):
    text, total, regions = pages.headline(case.page), case.outlook.loc["all"], case.outlook.drop("all")
    shown = re.search(r"rise: (\d+%)\)\. The forecast is ([\d,.]+) .*?: (\S+) to (\S+)\), against\D*([\d,.]+)", text)
    assert all(map(is_shown_as, total[["rise_chance", "next", "next_low", "next_high", "last"]], shown.groups()))
    assert f"A rise is likely in {(regions['direction'] == 'rising').sum() or 'none'} of the 4 regions" in text
    [sentences] = re.findall(r"“busy” \(155.*?\) (.*?) The threshold “long”", text)
    places = re.findall(r"(already|(?<!un)likely|may)[a-z\d ]*?(?: \w+ \d+)? in ((?:\w+, )*\w+)", sentences)
    said = {name: words for words, names in places for name in names.split(", ")}
    for series, row in case.outlook.iterrows():
        percent = round(100 * row["chance_busy"])
        words = "likely" if percent >= 75 else "may" if percent > 25 else None
        assert said.get(series) == ("already" if round(100 * row["already_busy"]) >= 75 else words)


def test_the_bulletin_has_the_reports_opening_and_the_outlooks_rows(case):
    bulletin = pages.bulletin_of(case.project)
    said = pages.words(bulletin.page)
    for sentence in pages.headline(case.page).split(". "):
        assert sentence in said
        assert sentence in " ".join(bulletin.text.split())
    table = pages.table_with(bulletin.page, "95% interval")
    for name, (last, coming, interval, rise, ahead, busy) in table.iterrows():
        row = case.outlook.loc[name.strip("▲▼ ")]
        shown = [last.removeprefix("about "), coming, *interval.split(" to "), rise, ahead]
        assert all(map(is_shown_as, row[["last", "next", "next_low", "next_high", "rise_chance", "ahead"]], shown))
        assert busy == ("already" if round(100 * row["already_busy"]) >= 75 else chance(row["chance_busy"]))


def test_the_cards_tables_and_charts_are_the_outlook(case):
    project, data = case.project, pages.chart_data(case.page)
    table, speeds = pages.table_with(case.page, "Probability of a rise"), pages.table_with(case.page, "R")
    days = 1 if project.is_level else project.calendar.per_week
    for region in data["regions"]:
        row = case.outlook.loc[region["name"]].copy()
        cards = ["last", "next", "next_low", "next_high", "ahead", "ahead_low", "ahead_high"]
        assert region["week"] == pytest.approx(list(row[cards]), rel=0.005, abs=0 if project.is_level else 0.5)
        assert (region["direction"], region["percent"]) == (row["direction"], round(100 * row["rise_chance"]))
        assert list(table.loc[row.name][:2]) == [region["chance"], region["change"]]
        assert list(speeds.loc[row.name][3:]) == [region["growth"], region["doubling"], region["r"]]
        shown = [*table.loc[row.name], *speeds.loc[row.name][:3]]
        shown += re.findall(r"[-+\d.%]+", f"{region['growth']} {region['r']}")
        growth = ["growth", "growth_low", "growth_high"]
        row[growth] = np.expm1(row[growth].astype(float) * project.calendar.days)  # in the data's own period
        for name, text in zip(["rise_chance", "change", *cards, "growth"], shown, strict=False):
            assert text == "-" if np.isnan(row[name]) else is_shown_as(row[name], text), name
        if not np.isnan(row["growth"]):
            assert all(map(is_shown_as, row[["growth_low", "growth_high", "r", "r_low", "r_high"]], shown[-5:]))
        if not np.isnan(row["doubling"]):
            periods = re.search(rf" in (\S+) {project.calendar.noun}", region["doubling"])[1]
            assert is_shown_as(abs(row["doubling"]) / project.calendar.days, periods)

        assert region["weeklyMeans"][2][:2] == pytest.approx(list(row[["last", "next"]] / days), rel=0.005)
        medians = case.tables["quantile", row.name][0.5]
        nowcasts = {back + 1: median for back, _, median, _ in region["nowcast"]}
        charted = [nowcasts.get(horizon, region["reported"][horizon - 1]) for horizon in medians.loc[:0].index]
        assert [*charted, *region["forecast"][2]] == pytest.approx(list(medians), rel=0.015)


def test_last_week_holds_a_spike_as_reported_and_the_page_says_so(case):
    spike = case.reported["spiky"].max()
    assert case.outlook.loc["spiky", "last"] * (7 if case.project.is_level else 1) >= spike
    bases = {region["name"]: region["basis"] for region in pages.chart_data(case.page)["regions"]}
    assert (bases["spiky"], bases["late"]) == ("with a doubtful value", "partly estimated")
    assert re.search(r"Last (week|month) includes a high value .*, in (all, )?spiky\. ", case.page)


def test_what_has_changed_has_both_forecasts_medians_of_the_sum(case):
    changes, horizon = pages.table_with(case.page, "Cause"), case.project.horizon
    for series, texts in changes.iterrows():
        then = case.earlier["sample", series].loc[horizon // 2 + 1 :]
        now = case.tables["sample", series].loc[1 : len(then)]
        for paths, text in ((then, texts["Then"]), (now, texts["Now"])):
            assert is_shown_as((paths.mean() if case.project.is_level else paths.sum()).median(), text)
    if case.project.calendar.is_daily:
        cards = pages.table_with(case.page, "Probability of a rise").iloc[:, 3]
        assert changes["Now"].to_dict() == cards.to_dict()
        assert "medians need not" in case.page


def test_the_terminal_is_the_outlook(case, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    show_forecast(case.project, case.outlook["origin_date"].iloc[0].date(), None)
    trend, _, outlook, busy, *_ = capsys.readouterr().out.split("\n\n")
    assert " ".join(trend.split()) in pages.headline(case.page)
    assert f"by {case.outlook['ahead_end_date'].iloc[0]:%Y-%m-%d}" in busy.splitlines()[1]
    for series, row in case.outlook.iterrows():
        shown = re.search(rf"(?m)^{series} +(\S+) \((\S+) to (\S+)\) +(\S+)", outlook).groups()
        assert all(map(is_shown_as, row[["ahead", "ahead_low", "ahead_high", "rise_chance"]], shown))
        chance, soon = re.search(rf"(?m)^{series} +\S+ +(\S+) +(.*?) *$", busy).groups()
        assert chance in ("<1%", ">99%") or is_shown_as(row["chance_busy"], chance)
        if soon not in ("-", "was above it already"):
            assert soon == f"{row['halfway_chance_busy']:.0%} by {row['halfway_date_busy']:%Y-%m-%d}"


def test_a_notice_gives_each_chance_with_its_own_date(case, monkeypatch):
    sent = []
    monkeypatch.setattr(notifications.webhook, "send", lambda _, title, text, **__: sent.append((title, text)))
    notifications.send_notifications(store_of(case.project))
    [(title, text)] = sent
    last = Selection(["ensemble"], [case.outlook["origin_date"].iloc[0].date()])
    chances = export_frame(store_of(case.project), last, Content(thresholds=True))
    chances = chances.set_index(["threshold", "location", "target_end_date"])["chance"]
    told = [
        (chances[name, series, pd.Timestamp(day)], percent)
        for name, series, rest in re.findall(r'"(\w+)" \S+ in (\w+): (.*)', text)
        for percent, day in re.findall(r"(?<![>\d])(\d+%) by ([\d-]+)", rest)
    ]
    assert told
    assert all(is_shown_as(*each) for each in told)
    assert title.endswith("a threshold may be passed")
