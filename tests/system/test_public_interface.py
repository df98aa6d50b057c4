"""The public interface stays, and each of its names has a docstring whose example runs."""

import doctest
import inspect
import re
import shutil
from dataclasses import fields
from datetime import date

import pytest
import typer

import epiflow
from epiflow.cli import app
from epiflow.dataframes.forecasting import Backtest
from epiflow.dataframes.keywords import KEYWORDS
from epiflow.flows import deployed
from epiflow.flows.refreshing import Refreshed
from epiflow.models.ensembles.combinations import ENSEMBLES
from epiflow.models.prevalence.stackers import STACKERS
from epiflow.models.registry import MODELS, ModelSpec
from epiflow.project.bulletin import Bulletin
from epiflow.project.decisions import Threshold
from epiflow.project.operations import Keep, Notify
from epiflow.project.seasons import SeasonKeys, Trends
from epiflow.project.signals import Derived, Map, Population, Signal
from epiflow.project.targets import TargetKeys
from epiflow.studies import STUDIES
from tests import plain
from tests.helpers import ROOT, as_rows, waves

pytestmark = pytest.mark.usefixtures("short_past", "lean_flows")


def options_of(words, group):
    for name, command in group.commands.items():
        yield from (f"{words} {name} {each.opts[0]}" for each in command.params)
        if hasattr(command, "commands"):
            yield from options_of(f"{words} {name}", command)


def interface():
    """A line for each thing that a user's program can name."""
    functions = {name: getattr(epiflow, name) for name in epiflow.__all__}
    functions |= {f"deployed {name}": getattr(deployed, name) for name in ("refresh", "backfill")}
    for name, thing in functions.items():
        yield f"python {name}"
        if not inspect.isclass(thing):
            for place, each in enumerate(inspect.signature(getattr(thing, "fn", thing)).parameters.values()):
                default = "" if each.default is each.empty else "=" + " ".join(repr(each.default).split())
                yield f"python {name} {'*' if each.kind >= each.KEYWORD_ONLY else place} {each.name}{default}"
    yield from (
        f"python {cls.__name__}.{each.name}" for cls in (epiflow.Snapshot, epiflow.Forecast) for each in fields(cls)
    )
    yield from (f"python predict keyword {name}" for name in KEYWORDS)
    yield from (f"python refresh().{name}" for name in Refreshed._fields)
    yield from (f"python backtest().{name}" for name in Backtest._fields)
    yield from options_of("command", typer.main.get_command(app))
    for table, keys in {
        "top": epiflow.Project,
        "signals": Signal,
        "derived": Derived,
        "per_target": TargetKeys,
        "population": Population,
        "map": Map,
        "thresholds": Threshold,
        "season": SeasonKeys,
        "trends": Trends,
        "bulletin": Bulletin,
        "keep": Keep,
        "notify": Notify,
    }.items():
        yield from (f"key {table} {name}" for name in keys.model_fields if name != "paths")
    for name, path in MODELS.items():
        yield from (f"key models {name} {each.name}" for each in fields(ModelSpec(name, path).cls))
    yield from (f"name {name}" for name in [*MODELS, *ENSEMBLES, *STACKERS, *STUDIES])


def test_the_public_interface_is_the_pinned_one():
    pinned, current = set((ROOT / "tests/interface.txt").read_text().splitlines()), set(interface())
    assert not pinned - current, "users rely on these"
    assert not current - pinned, "add these to tests/interface.txt, if they are meant to be kept for good"


@pytest.mark.parametrize("name", epiflow.__all__)
def test_a_public_docstring_gives_the_parameters_the_result_and_the_errors(name):
    thing = getattr(epiflow, name)
    thing = getattr(thing, "fn", thing)
    text = inspect.getdoc(thing)
    assert ">>> " in text
    if not inspect.isclass(thing):
        assert [
            each for each in inspect.signature(thing).parameters if not re.search(rf"(?m)^ +\**{each}:", text)
        ] == []
        assert "Returns:" in text
        assert "Raises:" in text


PROJECT = """
target = "cases"
horizon = 2
members = ["damped-trend"]
[signals.cases]
path = "cases.csv"
region = "place"
date = "day"
value = "n"
"""
SURVEY = """
[signals.survey]
path = "survey.csv"
region = "place"
date = "day"
value = "n"
survey = true
"""


@pytest.fixture(scope="module")
def examples_folder(new_project):
    """What the examples assume: a small daily project with forecasts, and one with a survey. All is simulated."""
    folder = new_project(waves(45)).paths.data
    (folder / "epiflow.toml").write_text(PROJECT)
    (folder / "survey.toml").write_text(PROJECT + SURVEY)
    as_rows(waves(45).cumsum()[2::4] / 1e5).to_csv(folder / "survey.csv", index=False)
    for name in ("epiflow", "survey"):
        shutil.copytree(folder / "test.workspace", folder / f"{name}.workspace")
    plain.backfill(epiflow.load_project(folder / "epiflow.toml"), date(2023, 2, 1), date(2023, 2, 2))
    return folder


# `withdraw` needs the forecast that an earlier example has issued.
@pytest.mark.parametrize(
    "names",
    [[name] for name in epiflow.__all__ if name not in ("forecast", "withdraw")] + [["forecast", "withdraw"]],
    ids="-".join,
)
def test_the_example_in_a_public_docstring_runs(names, examples_folder, monkeypatch):
    monkeypatch.chdir(examples_folder)
    for name in names:
        thing = getattr(epiflow, name)
        example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(thing, "fn", thing)), {}, name, None, 0)
        said = []
        failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=said.append)
        assert attempted
        assert not failed, "".join(said)
