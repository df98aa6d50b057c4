"""Every kind of finding has a wording, and those of the treatments and models read as they should."""

import ast
import re
from datetime import date

import pytest

from epiflow.core.finding import Finding, Severity
from epiflow.wording import WORDINGS, describe
from epiflow.wording.models import over_origins
from tests.helpers import ROOT

DAY = date(2023, 2, 25)
OF_TREATMENTS = [
    ("backlog", {}, "2 values shared with a backlog that followed, in PORT, on 2023-02-25."),
    ("collapse", {}, "2 recent values collapsed as if incomplete, in PORT, on 2023-02-25. The median follows"),
    ("dip", {}, "2 values evened out for a sudden dip, in PORT, on 2023-02-25."),
    ("lacking-days", {"period": "week"}, "2 weeks short of some days, which are estimated, in PORT, on 2023-02-25."),
    ("late-reports", {"releases": 5}, "2 recent values corrected for late reports, as seen in 5 releases, in PORT"),
    ("missing", {}, "2 missing values interpolated, in PORT, on 2023-02-25."),
    ("negative", {}, "2 values evened out for a negative correction, in PORT, on 2023-02-25."),
    ("not-yet-published", {}, "2 values not yet published, and taken from the trend, in PORT, on 2023-02-25."),
    ("rejected", {}, "2 values rejected in the project file, and interpolated, in PORT, on 2023-02-25."),
    ("spike", {}, "2 spikes interpolated, in PORT, on 2023-02-25."),
    ("stale", {"since": "2023-05-31"}, "the data is stale (some since 2023-05-31), in PORT, on 2023-02-25."),
    ("succession", {"successors": ["bay"]}, "The history of PORT goes on as that of BAY after 2023-02-25."),
    ("unconfirmed-jump", {"value": 1200.0}, "PORT jumps to 1,200 on 2023-02-25: an outbreak, or an error."),
    (
        "unconfirmed-jump",
        {"value": 1200.0},
        'put confirm = { "port" = 2023-02-25 } or reject = { "port" = 2023-02-25 }',
    ),
    ("weekly-reports", {"is_daily": True}, '2 sums shared among their days. Set frequency = "weekly"'),
    ("late-start", {}, "The total covers PORT, first reported on 2023-02-25."),
    ("ended", {}, "No forecast for PORT, last reported on 2023-02-25."),
    ("covariate-filled", {"signal": "rain", "fill": "spline"}, "rain has 2 values filled (spline)."),
    ("covariate-absent", {"signal": "rain"}, "rain has no value for PORT, whose models go without it."),
    ("covariate-respelt", {"signal": "rain", "spellings": ["Pört"]}, 'another way: "Pört" is PORT.'),
    ("covariate-ends", {"signal": "rain"}, "rain is known ahead, but lacks some of the coming periods for PORT."),
    ("covariate-doubted", {"signal": "rain"}, "rain has a last value for PORT that is far off, so it is not used yet."),
    ("covariate-late", {"signal": "rain"}, "rain is late for PORT, whose models make do with its earlier values."),
    ("related-empty", {"signal": "ili"}, "[related.ili] had no value yet."),
]
MADE_INDIRECTLY = {
    "covariate-ends",
    "below-zero",
    "not-medians",
    "covariate-late",
    "negative-target",
}  # in a loop or from another finding, so they are no argument of a call that makes one


@pytest.mark.parametrize(("kind", "details", "words"), OF_TREATMENTS, ids=[kind for kind, _, _ in OF_TREATMENTS])
def test_a_treatments_finding_has_its_count_and_its_labelled_places(kind, details, words):
    assert words in describe(Finding(kind, count=2, series=("port",), dates=(DAY,), details=details), str.upper)


@pytest.mark.parametrize(
    ("kind", "severity", "details", "words"),
    [
        (
            "crashed",
            Severity.ERROR,
            {"error": "KeyError", "message": "x"},
            "m is left out of 2 forecasts (a, b): KeyError: x.",
        ),
        (
            "too-short",
            Severity.ERROR,
            {"needed": 30},
            "m is left out of 2 forecasts (a, b): it needs 30 reported periods.",
        ),
        (
            "no-member",
            Severity.WARNING,
            {"baseline": "naive"},
            "`m` had no member and is the naive forecast for 2 forecasts",
        ),
        ("not-medians", Severity.WARNING, {}, "m gave values other than its quantiles' medians"),
    ],
)
def test_a_models_findings_over_origins_are_one_sentence(kind, severity, details, words):
    findings = [Finding(kind, severity, series=(name,), details={"model": "m", **details}) for name in "ba"]
    [(sentence, _)] = over_origins(findings)
    assert words in sentence


def kind_places(trees):
    """The functions and classes that take a `kind: str`, and its place among their arguments."""
    places = {}
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.FunctionDef):
            parameters = [ast.unparse(each) for each in node.args.args if each.arg != "self"]
        elif isinstance(node, ast.ClassDef):
            parameters = [ast.unparse(each) for each in node.body if isinstance(each, ast.AnnAssign)]
        else:
            continue
        if "kind: str" in parameters:
            places[node.name] = parameters.index("kind: str")
    return places


def kinds_made():
    """The texts that the package passes as a finding's kind."""
    sources = [file.read_text(encoding="utf-8") for file in (ROOT / "epiflow").rglob("*.py")]
    trees = [*map(ast.parse, sources)]
    places = kind_places(
        tree for tree, source in zip(trees, sources, strict=True) if re.search("Finding|ambiguous_cell", source)
    )
    kinds = set()
    for call in (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)):
        place = places.get(getattr(call.func, "id", None))
        if place is not None:
            given = [*call.args[place : place + 1], *(each.value for each in call.keywords if each.arg == "kind")]
            kinds |= {each.value for each in given if isinstance(each, ast.Constant)}
    return kinds


def test_the_kinds_that_the_package_makes_are_those_that_have_a_wording():
    assert kinds_made() | MADE_INDIRECTLY == WORDINGS.keys()
