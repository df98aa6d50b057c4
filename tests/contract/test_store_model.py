"""The store, under random sequences of events, against a model of what was known on a day.

STORE_EXAMPLES sets the number of sequences, for a longer run.
"""

import os
import shutil
import tempfile
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import epiflow
from epiflow.commands.forecasting import store_results
from epiflow.commands.inputs import choose_lineup, target_of
from epiflow.engine import chain, plan
from epiflow.engine.plan import Plan
from epiflow.errors import DataError
from epiflow.runtime.jobs import InProcess
from epiflow.store import parquet_table as parts
from epiflow.store.catalogue import NEWEST, Selection
from tests.helpers import store_of, write_project
from tests.releases import day, ingest, release

backfill = st.tuples(st.sampled_from(["backfill", "issue"]), st.integers(3, 8))
cells = st.tuples(st.sampled_from("abc"), st.integers(1, 4))
publish = st.tuples(st.integers(4, 8), st.dictionaries(cells, st.none() | st.integers(1, 3), min_size=1))
events = st.lists(
    publish | publish | backfill | st.sampled_from([("compact", 0), ("drop cache", 0)]), min_size=2, max_size=9
)


def forecast(store, origin, live):
    wanted = Plan(target_of(store), choose_lineup(store.project, None), [origin])
    made = chain.run(store.archives(), wanted, InProcess(), store.cache)
    store_results(store, wanted, made, os.urandom(8).hex(), origin if live else None)


def as_stored(store, origin, kind):
    """The naive forecast by region, and the published values in the origin's record."""
    selection = Selection(["ensemble-mean"], [origin], kind=kind)
    [made] = store.forecasts.predictions(selection)
    reported = pd.DataFrame(store.forecasts.record(store.forecasts.catalogue(selection).iloc[0]).last_values.reported)
    reported = reported.set_axis(range(origin.day + 1 - len(reported), origin.day + 1)).unstack().dropna()
    return dict(zip(made.series, made.points[0], strict=True)), reported.to_dict()


def expected(known):
    return {region: value for (region, _), value in sorted(known.items())}, known


def known_on(today, releases, lists_changes):
    """`releases` is [(day, {(region, date): value, or None for a blank})], in order of publication."""
    known, began = {}, 0
    if releases and today < releases[0][0]:  # before the first release, its history is assumed to have been punctual
        return {key: value for key, value in releases[0][1].items() if key[1] <= today and value is not None}
    for rows in (rows for published, rows in releases if published <= today):
        new = {key: value for key, value in ((known if lists_changes else {}) | rows).items() if value is not None}
        begins, ends, ended = (
            f([when for _, when in keys] or [0]) for f, keys in ((min, rows), (max, new), (max, known))
        )
        window = (ends > ended or begins <= began) and not lists_changes
        present, began = {region for region, _ in new}, begins
        known = {k: value for k, value in known.items() if k[0] not in present or (window and k[1] < begins)} | new
    return known


@pytest.mark.parametrize("vintage", ['vintage = "filename"', 'vintage = "published"', ""])
@settings(max_examples=int(os.environ.get("STORE_EXAMPLES", 6)), suppress_health_check=list(HealthCheck))
@given(events=events)
def test_each_day_knows_what_had_been_published_and_forecasts_stay(vintage, events):
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.object(parts, "_SMALL_FILES", 2),
        patch.dict(plan._PAST_ORIGINS, daily=2),
    ):
        top = 'horizon = 1\nmembers = ["naive"]\ntreatments_off = "successions"'
        project = epiflow.load_project(write_project(Path(folder), top=top, signal=f"{vintage}\nomitted_zeros = false"))
        releases, made, lists_changes = [], {}, "published" in vintage
        for what, detail in events:
            store = store_of(project)
            if what == "compact":
                store.compact()
            elif what == "drop cache":
                shutil.rmtree(project.paths.workspace / "cache", ignore_errors=True)
            elif what in ("backfill", "issue"):
                if known := known_on(detail, releases, lists_changes):
                    forecast(store, day(detail), live=what == "issue")
                    made[day(detail), NEWEST] = expected(known)
                    if what == "issue":
                        made.setdefault((day(detail), "issued"), expected(known))
                else:
                    with pytest.raises(DataError):
                        forecast(store, day(detail), live=False)
            elif vintage:  # in any order, and a vintage that comes again replaces itself
                releases = sorted((dict(releases) | {what: detail}).items())
                read = releases if lists_changes else [(what, detail)]  # a file with a vintage column is read whole
                ingest(store.target, {day(number): release(rows) for number, rows in read})
            else:  # dated by its arrival
                releases.append((max([what, *(number for number, _ in releases)]), detail))
                ingest(store.target, {day(releases[-1][0]): release(detail)})

        store, days = store_of(project), range(1, 10)
        for number, table in zip(days, store.target.as_of(map(day, days)), strict=True):
            found = {(region, when.day): value for (when, region), value in table.stack().dropna().items()}
            assert found == known_on(number, releases, lists_changes), date(2023, 1, number)
        assert {key: as_stored(store, *key) for key in made} == made
