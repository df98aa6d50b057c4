"""The report without MLflow, and what a reader finds on it."""

import html
import json
import re

import pandas as pd

from epiflow.commands.pages import write_bulletin, write_report
from epiflow.commands.report import stored_facts
from tests.helpers import store_of


def facts_of(project, origin=None):
    """The targets' stores, and the facts of each."""
    stores = list(map(store_of, project.each_target()))
    return stores, {store.project.target: own for store in stores if (own := stored_facts(store, origin, ""))}


def report_of(project, origin=None):
    return write_report(*facts_of(project, origin), project.paths.workspace / "page.html")


def bulletin_of(project, origin=None):
    return write_bulletin(*facts_of(project, origin), project.paths.workspace / "bulletin.html")


def without_scripts(page):
    """Almost any word can be found in those."""
    return re.sub(r"(?s)<(script|style)\b.*?</\1>", "", page)


def headline(page):
    return words(re.search(r'(?s)<div class="lead">(.*?)</div>', page)[1])


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", without_scripts(page))).split())


def chart_data(page):
    return json.loads(re.search(r'(?s)id="data">(.*?)</script>', page)[1])


def table_with(page, heading):
    """The texts of the table that has such a column, indexed by its first."""
    [table] = [each.partition("</table>")[0] for each in page.split("<table>")[1:] if f">{heading}</th>" in each]
    head, *rows = (re.findall(r"<t[hd]\b[^>]*>([^<]*)", row) for row in table.split("<tr>")[1:])
    return pd.DataFrame(rows, columns=head).map(html.unescape).set_index(head[0])
