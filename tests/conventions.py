"""Small simulated hubs with the conventions of FluSight, RespiCast and Metrocast."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
from scipy.stats import norm

from tests.hubs import listed, write_target_data

LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
WEEK = timedelta(7)


def weekly(first, count):
    return [date.fromisoformat(first) + WEEK * n for n in range(count)]


def truth_of(last, places):
    """Weeks by places. Every value differs from the week's before."""
    weeks = pd.date_range(end=last, periods=40, freq="7D").date
    return pd.DataFrame(np.outer(30 + np.arange(len(weeks)), 1 + np.arange(len(places)) / 4), weeks, places)


def long(truth, date_column, value_column):
    return truth.rename_axis(index=date_column, columns="location").stack().rename(value_column).reset_index()


def block(round_column, rounds, due, target, units, places, horizons, ends):
    ids = {round_column: map(str, rounds), "target": [target], "location": places, "target_end_date": map(str, ends)}
    about = {"target_id": target, "target_name": target, "target_units": units, "target_keys": {"target": target}}
    value = {"type": "double", "minimum": 0}
    task = {
        "task_ids": {name: listed(*values) for name, values in ids.items()} | {"horizon": horizons},
        "output_type": {"quantile": {"output_type_id": {"required": LEVELS}, "is_required": True, "value": value}},
        "target_metadata": [about | {"target_type": "continuous", "is_step_ahead": True, "time_unit": "week"}],
    }
    window = {"relative_to": round_column, "start": due[0], "end": due[1]}
    return {"round_id_from_variable": True, "round_id": round_column, "model_tasks": [task], "submissions_due": window}


def write_config(hub, *blocks):
    schema = "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/tasks-schema.json"
    (hub / "hub-config").mkdir(parents=True)
    (hub / "hub-config/tasks.json").write_text(json.dumps({"schema_version": schema, "rounds": blocks}))


def write_team(hub, round_column, day, target, truth, ends):
    """`ends` are the weeks by their horizons."""
    cells = pd.MultiIndex.from_product([truth, ends, LEVELS], names=["location", "horizon", "output_type_id"])
    rows = cells.to_frame(index=False).assign(**{round_column: day}, target=target, output_type="quantile")
    rows["target_end_date"] = rows["horizon"].map(ends)
    medians = truth.stack()[list(zip(rows["target_end_date"], rows["location"], strict=True))].to_numpy()
    (folder := hub / "model-output/hub-baseline").mkdir(parents=True, exist_ok=True)
    rows["value"] = medians + 3 * norm.ppf(rows["output_type_id"])
    rows.to_csv(folder / f"{day}-hub-baseline.csv", index=False)


def with_releases(truth, days, target):
    """A time series in which each of the `days` has the weeks before it."""
    rows = long(truth, "target_end_date", "observation").assign(target=target)
    return pd.concat(rows[rows["target_end_date"] < day].assign(as_of=day) for day in days)


def like_flusight(hub):
    """Rounds are Saturdays and due on the Wednesday before, when the data comes out. Horizon 0 ends on the round."""
    truth, rounds = truth_of("2025-03-01", ["01", "02"]).round(), weekly("2025-01-11", 3)
    horizons = listed(-1, 0, 1, 2, 3)
    write_config(hub, block("reference_date", rounds, (-6, -3), "hosp", "count", truth, horizons, truth.index))
    write_target_data(hub, with_releases(truth, weekly("2025-01-01", 10), "hosp"))
    for day in rounds:
        write_team(hub, "reference_date", day, "hosp", truth, {n: day + n * WEEK for n in range(-1, 4)})
    return hub


def like_respicast(hub, weeks=range(9)):
    """Rounds are Wednesdays. Weeks end on Sunday and come out on Friday, so horizon 1 has ended and is unpublished.

    Two sources have snapshots of the `weeks`, of which 0 is that of 27 December. One skips week 5 and the other week 6,
    and in weeks 7 and 8 a snapshot has no dated row.
    """
    truth, rounds = truth_of("2025-03-02", ["AT", "BE", "CZ", "CH"]).round().astype(int), weekly("2025-01-08", 3)
    units, horizons = "cases per 100,000 population", listed(-1, 0, 1, 2, 3, 4)
    write_config(hub, block("origin_date", rounds, (-6, 0), "ILI", units, truth, horizons, truth.index))
    fridays = {number: date(2024, 12, 27) + number * WEEK for number in weeks}
    rows = long(truth[truth.index < max(fridays.values())], "truth_date", "value").assign(target="ILI")
    write_target_data(hub, rows, "latest-ILI.csv")
    for source, places, skipped in (("ERVISS", ["AT", "BE", "CZ"], 6), ("FluID", ["CH"], 5)):
        own = rows[rows["location"].isin(places)]
        write_target_data(hub, own, f"{source}/latest-ILI.csv")
        for number, day in fridays.items():
            known = own[own["truth_date"] < day]
            if source == "FluID" and number in (7, 8):
                known = known[:0] if number == 7 else known[:1].assign(truth_date="NA", value="NA")
            if number != skipped:
                write_target_data(hub, known, f"{source}/snapshots/{day}-ILI.csv")
    for day in rounds:
        write_team(hub, "origin_date", day, "ILI", truth, {n: day - timedelta(10) + n * WEEK for n in range(1, 5)})
    return hub


def like_metrocast(hub):
    """Two seasons, with other names for their places. The first one's rounds stay open for 333 days."""
    truth, rounds = truth_of("2026-02-28", ["austin", "denver"]) / 10, weekly("2026-01-10", 3)
    common, ends = ("visits pct", "percentage"), weekly("2025-01-25", 60)
    write_config(
        hub,
        block("reference_date", weekly("2025-01-25", 19), (-6, 333), *common, ["Austin"], listed(0, 1, 2), ends),
        block("reference_date", rounds, (-6, 1), *common, truth, listed(0, 1, 2, 3, required=True), ends),
    )
    write_target_data(hub, with_releases(truth, weekly("2025-12-31", 10), "visits pct"))
    for day in rounds:
        write_team(hub, "reference_date", day, "visits pct", truth, {n: day + n * WEEK for n in range(4)})
    return hub
