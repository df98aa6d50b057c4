"""Is the data sound? Why? Where from?"""

import numpy as np
import pandas as pd

from epiflow.errors import plural
from epiflow.outputs.pages import Block, Heading, Notices, Section, Table, figure, plain
from epiflow.outputs.report.facts import Facts, long_date
from epiflow.provenance import code_version


def problems(facts: Facts) -> list[str]:
    return [
        *facts.warnings,
        *(note.text for note in facts.treatments if not note.routine),
        *facts.record.get("failures", ()),
    ]


def soundness(facts: Facts) -> Section:
    names = {"signal": "Signal", "last_date": "Data up to", "days_old": "Days old", "last_available": "Last changed"}
    names |= {"regions": "Regions", "releases": "Releases", "revised": "Values revised", "revision": "By, in all"}
    blocks: list[Block] = [
        f"As of {long_date(facts.project.today())}. Revisions are those of each signal's latest change.",
        Table(facts.signals[list(names)].rename(columns=names), {"By, in all": "{:+,.10g}"}),
    ]
    if facts.completeness is None:
        blocks.append("There are too few releases to tell how complete the latest values are, so none is scaled up.")
    elif facts.completeness.min() > 0.98:
        blocks.append("New values are usually complete: overall, later releases add less than 2%.")
    else:
        bars = figure(f"{facts.period.capitalize()}s before a release's last date", "Share of the later value", 240)
        bars.add_bar(x=np.arange(len(facts.completeness)), y=facts.completeness).update_layout(margin={"t": 10})
        bars.update_yaxes(tickformat=".0%").update_xaxes(zeroline=False, dtick=1 if facts.period == "week" else 2)
        blocks += [Heading("How complete a new value usually is"), bars]
    routine = [note.text for note in facts.treatments if note.routine]
    for title, texts, calm in (
        ("Validation", facts.warnings, "The latest files passed without a warning."),
        (
            "Filled gaps and other treatments",
            [note.text for note in facts.treatments if not note.routine],
            "No gap was filled.",
        ),
        (
            "Members",
            facts.record.get("failures", ()),
            "No member failed." if "members" in facts.record else "Not recorded.",
        ),
    ):
        blocks += [Heading(title), Notices(texts) if texts else calm, *(routine if "gaps" in title else ())]
    return Section("Is the data sound?", blocks)


def reasons(facts: Facts) -> Section:
    members, blocks = facts.record.get("members", {}), list[Block]()
    if members:
        table = pd.DataFrame(
            {"Member": list(members), "Weight": 1 / len(members), "Weight by recent error": members.values()}
        )
        blocks += [
            f"The forecast is the mean of {plural(len(members), 'model')}, less any that failed in a region. The last "
            "column shows which have lately missed least: ensemble-wavg uses those weights.",
            Table(table, dict.fromkeys(table, "{:.0%}")),
        ]
    if not facts.importance:
        return Section("Why?", [*blocks, "The inputs' importance has not been computed. `epiflow explain` adds it."])
    shares = pd.Series(facts.importance["shares"]).nlargest(12)
    bars = figure("Share of the mean absolute SHAP value", "", 70 + 24 * len(shares)).update_layout(margin={"t": 5})
    bars.add_bar(x=shares, y=shares.index.map(plain), orientation="h").update_xaxes(tickformat=".0%")
    about = f"{facts.importance['about']} This shows what they rely on, and not what causes the epidemic to change."
    return Section(
        "Why?",
        [
            *blocks,
            Heading("The inputs that matter most"),
            about,
            bars.update_yaxes(autorange="reversed", type="category"),
        ],
    )


def provenance(facts: Facts) -> Section:
    items = {
        "Origin": f"{facts.snapshot.origin}, {facts.kind}",
        "Data fingerprint": facts.record.get("fingerprint", facts.fingerprint),
        "epiflow version": facts.record.get("code_version", code_version()),
        "MLflow run of the forecast": facts.record["run"],
        "MLflow run of this report": facts.run,
    }
    return Section("Where from?", [pd.DataFrame(items.items(), columns=["Item", "Value"])])
