"""A true series, published in a random ordinary way, reads as the truth or gives a question that leads to it."""

from dataclasses import dataclass, field

import epiweeks
import numpy as np
import pandas as pd
import pytest

from epiflow.errors import AmbiguityError
from epiflow.meaning.reading import merged
from tests.dialects import xlsx
from tests.helpers import guess_project

SEEDS = [*range(7), 8, *range(10, 14), *range(16, 21), 22, 23, 55, 67]  # chosen so that every way is taken
WAYS = {
    *("subtotals", "own total", "running totals", "ages", "omitted zeros", "two diseases"),
    *("iso", "day first", "year and week", "week code", "first day"),
    *("a column per region", "a column per date", "another measure", "a spreadsheet", "a decimal comma"),
}
PLACES = ["Aster", "Birch", "Cedar", "Dahlia", "Élan", "Fir"]
HEADERS = [  # of the date, the region, the value and an extra measure's name. No rule knows the last two languages.
    ("date", "region", "cases", "indicator"),
    ("Datum", "Bundesland", "Anzahl", "Erkrankung"),
    ("päivä", "alue", "määrä", "tauti"),
    ("日付", "地域", "報告数", "疾病"),
]


@dataclass
class Publication:
    """`rows` have the columns date, region and value. `answers` are the keys that its publisher would give."""

    rng: np.random.Generator
    truth: pd.DataFrame
    rows: pd.DataFrame
    is_rate: bool
    answers: dict = field(default_factory=dict)
    ways: list = field(default_factory=list)

    def takes(self, way, chance=0.3):
        is_taken = self.rng.random() < chance
        self.ways += [way] * is_taken
        return is_taken


def true_counts(rng, is_weekly):
    periods = int(rng.integers(40, 110))
    last = pd.Timestamp("2021-01-02") + pd.Timedelta(weeks=int(rng.integers(150)))  # a Saturday
    dates = pd.date_range(end=last, periods=periods, freq="7D" if is_weekly else "D", unit="s")
    places = PLACES[: rng.integers(4, 7)]
    phases = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.3, len(places))
    course = np.exp(np.sin(2 * np.pi * np.arange(periods)[:, None] / rng.uniform(25, 50) + phases))
    return pd.DataFrame(
        rng.poisson(course * rng.choice([1.5, 40, 900]) * rng.uniform(0.5, 2, len(places))), dates, places
    )


def long(table):
    return table.rename_axis(index="date", columns="region").stack().rename("value").reset_index()


def published(seed):
    rng = np.random.default_rng(seed)
    is_weekly, is_rate = rng.random() < 0.6, rng.random() < 0.25
    counts = true_counts(rng, is_weekly)
    people = pd.Series(rng.integers(200_000, 900_000, counts.shape[1]), counts.columns)
    truth = (counts / people * 1e5).round(2) if is_rate else counts.assign(Total=counts.sum(axis=1))
    made = Publication(rng, truth, pd.DataFrame(), is_rate, {"kind": "rate" if is_rate else "count"})
    table = truth[counts.columns].copy()
    if not is_rate and made.takes("subtotals"):
        table.insert(0, "Upland", counts.iloc[:, :2].sum(axis=1))
        table["Lowland"] = counts.iloc[:, 2:].sum(axis=1)
    if made.takes("own total"):
        table["Zedland"] = (counts.sum(axis=1) / people.sum() * 1e5).round(2) if is_rate else truth["Total"]
        made.truth = truth.assign(Total=table["Zedland"])
        made.answers["total"] = "Zedland"
    if not is_rate and made.takes("running totals", 0.2):
        table, made.truth, made.answers["kind"] = table.cumsum(), made.truth[1:], "running-total"
    made.rows = long(table)
    return made, is_weekly


def with_groups(made, header):
    rows, rng = made.rows, made.rng
    if made.answers["kind"] == "count" and not made.ways and made.takes("ages"):
        young = rng.binomial(rows["value"], 0.4)
        infants = rng.binomial(young, 0.3)
        groups = {"0-4": infants, "5-17": young - infants, "0-17": young, "18+": rows["value"] - young}
        rows = pd.concat(rows.assign(ikä=age, value=values) for age, values in groups.items())
    elif made.answers["kind"] == "count" and (rows["value"] == 0).mean() > 0.1 and made.takes("omitted zeros", 0.7):
        is_edge = rows["date"].isin(rows["date"].agg(["min", "max"]))
        rows = rows[(rows["value"] > 0) | is_edge | (rows["value"].shift(rows["region"].nunique()) > 3)]
        made.answers["omitted_zeros"] = True
    elif made.takes("two diseases"):
        other = rows.assign(value=rows["value"] * 3 + rng.integers(5, size=len(rows)))
        rows = pd.concat([other.assign(**{header[3]: "B-16"}), rows.assign(**{header[3]: "A-07"})])
        made.answers["where"] = {header[3]: "A-07"}
    made.rows = rows.sort_values(["region", "date"] if rng.random() < 0.5 else "date", kind="stable")


def with_dates_spelt(made, is_weekly):
    rows, days = made.rows, made.rows["date"]
    way = made.rng.choice(["iso", "day first", "year and week", "week code", "first day"][: 5 if is_weekly else 2])
    made.ways.append(str(way))
    weeks = days.map({day: epiweeks.Week.fromdate(day.date()) for day in days.drop_duplicates()})
    if way == "year and week":
        parts = pd.DataFrame({"year": weeks.map(lambda week: week.year), "week": weeks.map(lambda week: week.week)})
        made.rows = pd.concat([parts, rows.drop(columns="date")], axis=1)
    elif way == "first day":
        made.rows = rows.assign(date=(days - pd.Timedelta(days=6)).dt.strftime("%F")).rename(
            columns={"date": "week_start"}
        )
    else:
        texts = {"iso": days.dt.strftime("%F"), "day first": days.dt.strftime("%d.%m.%Y")}
        made.rows = rows.assign(date=weeks.map(lambda week: week.cdcformat()) if way == "week code" else texts[way])
    made.answers["date_format"] = "mmwr-week" if "week" in way else "%d.%m.%Y"


def saved(made, header, folder):
    rows, names = made.rows, dict(zip(["date", "region", "value"], header, strict=False))
    is_plain = list(rows) == ["date", "region", "value"] and "omitted zeros" not in made.ways
    if is_plain and made.takes("a column per region", 0.2):
        table = rows.pivot(index="date", columns="region", values="value")
        rows = table.loc[rows["date"].unique(), rows["region"].unique()].reset_index()
    elif is_plain and made.takes("a column per date", 0.2):
        rows = rows.pivot(index="region", columns="date", values="value")[rows["date"].unique()].reset_index()
    elif made.takes("another measure"):
        rows = rows.assign(**{"tutkitut": made.rng.integers(1000, 90_000, len(rows))})
        made.answers["value"] = header[2]
    made.answers["region"] = header[1]
    rows, file = rows.rename(columns=names), folder / "data"
    if made.takes("a spreadsheet"):
        file.write_bytes(xlsx(Sheet1=[["A title"], [], list(rows), *rows.astype(object).to_numpy().tolist()]))
    else:
        rows.to_csv(file, index=False, **({"sep": ";", "decimal": ","} if made.takes("a decimal comma") else {}))
    return file


def read(file, answers):
    given = {}
    for _ in range(5):
        try:
            return guess_project(file, given)
        except AmbiguityError as error:
            choices = [each["keys"] for each in error.findings[-1].details["choices"]]
            right = [keys for keys in choices if all(answers.get(key) == value for key, value in keys.items())]
            assert right, f"no answer is right: {error}"
            given = merged(given, right[0])
    raise AssertionError("too many questions")


def publication_and_file(seed, folder):
    made, is_weekly = published(seed)
    header = HEADERS[seed % len(HEADERS)]
    with_groups(made, header)
    made.rows = made.rows.reset_index(drop=True)
    with_dates_spelt(made, is_weekly)
    return made, saved(made, header, folder)


def test_the_seeds_take_every_way(tmp_path):
    assert {way for seed in SEEDS for way in publication_and_file(seed, tmp_path)[0].ways} == WAYS


@pytest.mark.parametrize("seed", SEEDS)
def test_it_is_the_truth_and_never_another_number(tmp_path, seed):
    made, file = publication_and_file(seed, tmp_path)
    guess = read(file, {"total": "Total"} | made.answers)
    periods = guess.periods.rename(columns={guess.project.get("total"): "Total"})
    regions = [name for name in periods if "|" not in name]
    pd.testing.assert_frame_equal(
        periods[regions].sort_index(axis=1),
        made.truth.sort_index(axis=1),
        check_dtype=False,
        check_names=False,
        check_freq=False,
        obj=str(made.ways),
    )
