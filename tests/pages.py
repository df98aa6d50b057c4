"""The report without MLflow, and what a reader finds on it."""

import html
import json
import re

import pandas as pd

from epiflow.commands.inputs import load_truth
from epiflow.commands.report import forecast_to_report, gather_facts, write_report
from epiflow.commands.scoring import score_recent
from tests.helpers import store_of


def report_of(project, origin=None):
    store = store_of(project)
    truth = load_truth(store)
    which = forecast_to_report(store, origin)
    scores = score_recent(store, truth, origin, which.trial)
    facts = gather_facts(store, which, truth, scores, "")
    return write_report([store], {project.target: facts}, project.paths.workspace / "page.html")


def without_scripts(page):
    """Almost any word can be found in those."""
    return re.sub(r"(?s)<(script|style)\b.*?</\1>", "", page)


def headline(page):
    return html.unescape(re.search(r'(?s)<p class="lead">(.*?)</p>', page)[1])


def chart_data(page):
    return json.loads(re.search(r'(?s)id="data">(.*?)</script>', page)[1])


def table_with(page, heading):
    """The texts of the table that has such a column, indexed by its first."""
    [table] = [each.partition("</table>")[0] for each in page.split("<table>")[1:] if f">{heading}</th>" in each]
    head, *rows = (re.findall(r"<t[hd]\b[^>]*>([^<]*)", row) for row in table.split("<tr>")[1:])
    return pd.DataFrame(rows, columns=head).map(html.unescape).set_index(head[0])
