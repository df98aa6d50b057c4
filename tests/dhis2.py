"""A DHIS2 server's answers, imitated from its documentation, with simulated data."""

from contextlib import contextmanager

import numpy as np
import pandas as pd

from tests.publisher import Answer, publishing

TOKEN = "d2p_simulated0sesame0token"
MALARIA, DENGUE = "fbfJHSPpUQD", "cYeuwXTCPkU"
UNITS = {"O6uvpzGd5pu": "Harbour", "lc3eMKXaEfw": "Hills", "jUb8gELQApl": "Lake", "PMa2VCrupOd": "Lake"}
NAMES = {MALARIA: "Malaria cases", DENGUE: "Dengue cases", **UNITS}
WEEKS = [f"{year}W{week}" for year, weeks in ((2023, range(30, 53)), (2024, range(1, 18))) for week in weeks]
LOGIN_PAGE = Answer(b"<!DOCTYPE HTML>\n<html><body>Sign in</body></html>")
_LABELS = {"dx": "Data", "pe": "Period", "ou": "Organisation unit", "value": "Value", "psi": "Event"}
_LABELS |= {"eventdate": "Event date", "ouname": "Organisation unit name", "lastupdated": "Last updated on"}
_LABELS |= {"YNZyaJHiHYq": "Sex", "oZg33kd9taw": "Patient name"}


def values(periods=WEEKS, data=(MALARIA,), level=60):
    """Rows of dx, pe, ou and value in no order, and none for a 0."""
    random = np.random.default_rng(0)
    counts = (
        [dx, pe, ou, random.poisson(level * (1 + at))] for dx in data for pe in periods for at, ou in enumerate(UNITS)
    )
    rows = [[*keys, f"{count}.0"] for *keys, count in counts if count]
    return [rows[at] for at in random.permutation(len(rows))]


def grid(rows, columns=("dx", "pe", "ou", "value"), names=NAMES, **about):
    headers = [
        {"name": name, "column": _LABELS[name], "valueType": "TEXT", "meta": name != "value"} for name in columns
    ]
    items = {key: {"name": name} for key, name in names.items()}
    return {"headers": headers, "metaData": {"items": items, **about}, "rows": rows, "height": len(rows), "width": 4}


def as_csv(rows, columns=("dx", "pe", "ou", "value")):
    return pd.DataFrame(rows, columns=[_LABELS.get(name, name) for name in columns]).to_csv(index=False).encode()


def events(count=430):
    """Each one's id, day and unit. The units that share a name are on different pages."""
    days = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.random.default_rng(0).integers(0, 40, count), "D")
    return [(f"E{at:010}", day, list(UNITS)[at * len(UNITS) // count]) for at, day in enumerate(days)]


def _page(query, records):
    page, size = int(query.get("page", 1)), min(int(query.get("pageSize", 50)), 100)
    return records[(page - 1) * size :][:size], {"page": page, "pageSize": size}


def event_query(query, is_csv=False):
    own, pager = _page(query, all_events := events())
    columns = ("psi", "eventdate", "lastupdated", "ouname", "ou", "oZg33kd9taw")
    rows = [[key, f"{day}.0", "2024-04-20 10:00:00.0", UNITS[ou], ou, f"Person {key}"] for key, day, ou in own]
    pager |= {"total": len(all_events), "pageCount": -(-len(all_events) // pager["pageSize"])}
    return Answer(as_csv(rows, columns) if is_csv else grid(rows, columns, {}, pager=pager))


def tracker(query, is_csv=False):
    """Its CSV has a row for each of an event's values."""
    own, pager = _page(query, events())
    records = [
        {"event": key, "status": ["ACTIVE", "COMPLETED"][day.day % 2], "orgUnit": ou, "occurredAt": day.isoformat()}
        | {"updatedAt": "2024-04-20T10:00:00.000", "dataValues": [{"value": f"Person {key}"}] * (1 + day.day % 3)}
        for key, day, ou in own
    ]
    rows = [[*list(record.values())[:5], each["value"]] for record in records for each in record["dataValues"]]
    columns = ("event", "status", "orgUnit", "occurredAt", "updatedAt", "dataValue")
    return Answer(as_csv(rows, columns) if is_csv else {"pager": pager, "events": records})


@contextmanager
def serving(answer):
    """`answer` is a function of the query, or a body. Without the token, there is only the login page."""

    def guarded(query):
        if server.requests[-1][1].get("Authorization") != f"ApiToken {TOKEN}":
            return LOGIN_PAGE
        return server.answer(query) if callable(server.answer) else Answer(server.answer)

    with publishing(guarded) as server:
        server.answer = answer
        yield server
