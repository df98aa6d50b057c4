"""What all studies write: results.csv, and a page that opens with a verdict and ends with what differs."""

import re

import numpy as np
import pandas as pd

from epiflow.reports.numbers import format_cell
from epiflow.reports.pages import Block, Section, Table, render
from epiflow.studies.protocol import Evidence, Study

KEYS = ["experiment", "model", "metric"]
UNEXPLAINED = "No cause is known for these."
_NEAR = 0.25  # of the published figure
_BOTH_FIGURES = {"Value": "{:,.4g}", "Published": "{:,.4g}"}


def results_of(study: Study, evidence: Evidence) -> pd.DataFrame:
    rows = [(*row, study.published.get(row[:3], np.nan)) for row in study.rows(evidence)]
    return pd.DataFrame(rows, columns=[*KEYS, "value", "published"])


def differences(study: Study, results: pd.DataFrame) -> pd.DataFrame:
    """The published figures that ours are not near, each with its `cause`."""

    def cause(key: list[str]) -> str:
        return next((text for form, text in study.causes.items() if re.search(form, ", ".join(key))), UNEXPLAINED)

    both = results.dropna(subset="published")
    far = both[~(abs(both["value"] - both["published"]) <= _NEAR * abs(both["published"]))]
    return far.assign(cause=[cause(key) for key in far[KEYS].to_numpy().tolist()])


def page_of(study: Study, results: pd.DataFrame, evidence: Evidence, footer: str) -> str:
    figures = results.set_index(KEYS)["value"].to_dict()
    far = differences(study, results)
    count = results["published"].count()
    score, methods = study.rolling
    claims = [(claim, "yes" if holds else "no", shown) for claim, holds, shown in study.claims(figures)]
    verdict: list[Block] = [
        f"Ours are within {_NEAR:.0%} of {count - len(far)} of the {count} published figures. The last section has "
        "the others, with their causes.",
        pd.DataFrame(claims, columns=["The paper's claim", "Holds", "Evidence"]),
        "As a forecast, which sees only what came before it:",
        pd.DataFrame([(name, _figure(figures[key])) for name, key in methods.items()], columns=["Method", score]),
    ]
    causes: list[Block] = []
    for cause, rows in far.groupby("cause", sort=False):
        causes += [str(cause), Table(rows.drop(columns="cause").rename(columns=str.capitalize), _BOTH_FIGURES)]
    last = Section("Where we differ from the paper", causes or ["Nowhere by much."])
    sections = [Section("Verdict", verdict), *study.sections(results, evidence), last]
    return render(study.title, study.lead, sections, footer)


def beside_published(
    results: pd.DataFrame, experiments: str, rows: str = "model", columns: str = "metric"
) -> pd.DataFrame:
    """The `experiments` that match a pattern, as a table in which a published figure stands in brackets."""
    own = results[results["experiment"].str.fullmatch(experiments)]
    theirs = own["published"].map(lambda value: "" if pd.isna(value) else f" ({_figure(value)})")
    keys = rows.split("+")
    cells = own.assign(cell=own["value"].map(_figure) + theirs).groupby([*keys, columns], sort=False)["cell"].first()
    # Put in order afterwards, since `unstack(sort=False)` mislabels cells in pandas 2.3.
    table = cells.unstack().reindex(cells.index.droplevel(columns).unique(), columns=cells.index.unique(columns))
    table = table.reset_index().rename_axis(columns=None)
    return table.rename(columns={key: key.capitalize() for key in keys})


def _figure(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else format_cell(value)
