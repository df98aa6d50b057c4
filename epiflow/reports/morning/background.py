"""The report's sections on the data's soundness and on the provenance."""

import pandas as pd

from epiflow.errors import listing
from epiflow.reports.morning.facts import Facts
from epiflow.reports.numbers import compact
from epiflow.reports.outlook import long_date
from epiflow.reports.pages import COLOURS, Block, Chart, Heading, Notices, Section, Table

_UNKNOWN = "Unknown: it was not recorded with this forecast."


def problems(facts: Facts) -> list[str]:
    treatments = (text for text, is_routine in facts.record.treatments or () if not is_routine)
    return [*facts.warnings, *facts.record.doubts, *treatments, *(facts.record.failures or ())]


def soundness(facts: Facts) -> Section:
    names = {"signal": "Signal", "last_date": "Data up to", "days_old": "Days old", "last_available": "Last changed"}
    names |= {"regions": "Regions", "releases": "Releases", "revised": "Values revised", "revision": "By, in all"}
    blocks: list[Block] = [
        f"As of {long_date(facts.project.today())}. Revisions are those of each signal's latest change.",
        Table(facts.signals[list(names)].rename(columns=names), {"By, in all": "{:+,.10g}"}),
    ]
    if not facts.record.last_values:
        blocks += [Heading("How complete a new value usually is"), _UNKNOWN]
    elif not (completeness := facts.last_values.completeness):
        blocks.append("There are too few releases to tell how complete the latest values are, so none is scaled up.")
    elif min(completeness) > 0.98:
        blocks.append("New values are usually complete: overall, later releases add less than 2%.")
    else:
        x = {"title": f"{facts.period_noun.capitalize()}s before a release's last date"}
        y = "Share of the later value"
        bars = {"name": "Reported", "x": list(range(len(completeness))), "y": compact(completeness), "bars": True}
        chart = Chart(x, {"title": y, "percent": True}, [bars | {"colour": COLOURS[0], "legend": False}], 220)
        blocks += [Heading("How complete a new value usually is"), chart]
    notes = facts.record.treatments
    gaps = [text for text, is_routine in notes or () if not is_routine]
    routine = [text for text, is_routine in notes or () if is_routine]
    for title, texts, calm, more in (
        ("Validation", facts.warnings, "The latest files passed without a warning.", []),
        (
            "Filled gaps and other treatments",
            None if notes is None else [*facts.record.doubts, *gaps],
            "No gap was filled.",
            routine,
        ),
        ("Members", facts.record.failures, "No member failed.", []),
    ):
        blocks += [Heading(title), _UNKNOWN if texts is None else Notices(texts) if texts else calm, *more]
    return Section("Is the data sound?", blocks)


def provenance(facts: Facts) -> Section:
    assumed = facts.record.assumed
    publication = f"assumed for {listing(assumed)}" if assumed else "unknown" if assumed is None else "as published"
    items = {
        "Origin": f"{facts.record.origin}, {'issued' if facts.is_issued else 'backfilled'}",
        "Publication dates": publication,
        "Data fingerprint": facts.provenance["fingerprint"],
        "epiflow version": facts.provenance["code_version"],
        "MLflow run of the forecast": facts.provenance["run"],
        **({"MLflow run of this report": facts.report_run} if facts.report_run else {}),
    }
    return Section("Where from?", [pd.DataFrame(items.items(), columns=["Item", "Value"])])
