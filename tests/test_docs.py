"""The docs against the product."""

import re
import shlex
import shutil
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

import epiflow
from epiflow.cli import app
from epiflow.models.registry import resolve
from epiflow.project.operations import Keep, Notify
from epiflow.project.signals import Derived, Population, Signal
from tests.helpers import ROOT, as_rows, waves

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FILES = sorted(file for folder in ("examples", "benchmarks", "epiflow") for file in (ROOT / folder).rglob("*.toml"))
BASE = '\n[signals.cases]\npath = "cases.csv"\ndate = "date"\nvalue = "cases"\n'


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def test_the_readmes_commands_run(new_project, tmp_path, monkeypatch):
    """But for those that install, and the two servers, which have tests of their own."""
    table = waves(50, ["north"]).set_axis(pd.date_range(end="2024-12-08", periods=50))
    as_rows(table).set_axis(["date", "region", "cases"], axis=1).to_csv(tmp_path / "cases.csv", index=False)
    shutil.copytree(new_project().paths.workspace / "mlflow", tmp_path / "epiflow.workspace/mlflow")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("epiflow.cli.terminal.prepare_terminal", lambda: None)  # it would take pytest's logging over
    lines = [shlex.split(line, comments=True) for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    commands = [words[1:] for words in lines if words[:1] == ["epiflow"] and words[1] not in ("serve", "ui", "demo")]
    assert len(commands) > 4
    for words in commands:
        assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0, words
    exec(blocks(PAGES[0], "python")[0], found := {})
    assert len(found["forecasts"]) > 0
    assert (tmp_path / "forecasts.csv").exists()


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_every_project_file_loads(file):
    assert epiflow.load_project(file).signal.path


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "toml")], ids=lambda _: "")
def test_every_project_file_in_the_docs_loads(tmp_path, text):
    keys = tomllib.loads(text)
    head, tail = 'target = "cases"\n' * ("target" not in keys), BASE * ("cases" not in keys.get("signals", ()))
    (tmp_path / "p.toml").write_text(head + text + tail)
    project = epiflow.load_project(tmp_path / "p.toml")
    assert [resolve(name, project.models).name for name in project.members] == keys.get("members", [])


def test_every_key_is_documented():
    page = (ROOT / "docs/project-file.md").read_text(encoding="utf-8")
    keys = {
        key for table in (epiflow.Project, Signal, Derived, Population, Keep, Notify) for key in table.model_fields
    } - {"paths"}
    assert [key for key in keys if not re.search(rf"`\[?{key}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
            anchor
        )
