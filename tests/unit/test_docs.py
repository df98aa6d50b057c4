"""The docs against the product."""

import re
import tomllib

import pytest

import epiflow
from epiflow.models.registry import resolve
from epiflow.project.operations import Keep, Notify
from epiflow.project.signals import Derived, Map, Population, Signal
from epiflow.project.targets import TargetKeys
from tests.helpers import ROOT, blocks

FILES = sorted(file for folder in ("examples", "benchmarks", "epiflow") for file in (ROOT / folder).rglob("*.toml"))
BASE = '\n[signals.cases]\npath = "cases.csv"\ndate = "date"\nvalue = "cases"\n'
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# Their pieces make one file, which tests/system/test_guides.py runs.
FOLLOWED = [ROOT / "docs/guide-several-diseases.md", ROOT / "docs/guide-seasons.md"]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_every_project_file_loads(file):
    signal = epiflow.load_project(file).signal
    assert signal.path or signal.url


@pytest.mark.parametrize(
    "text", [text for page in PAGES if page not in FOLLOWED for text in blocks(page, "toml")], ids=lambda _: ""
)
def test_every_project_file_in_the_docs_loads(tmp_path, text):
    keys = tomllib.loads(text)
    head, tail = 'target = "cases"\n' * ("target" not in keys), BASE * ("cases" not in keys.get("signals", ()))
    (tmp_path / "p.toml").write_text(head + text + tail)
    project = epiflow.load_project(tmp_path / "p.toml")
    assert [resolve(name, project.models).name for name in project.members] == keys.get("members", [])


def test_every_key_is_documented():
    page = (ROOT / "docs/project-file.md").read_text(encoding="utf-8")
    keys = {
        key
        for table in (epiflow.Project, Signal, Derived, TargetKeys, Population, Map, Keep, Notify)
        for key in table.model_fields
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
