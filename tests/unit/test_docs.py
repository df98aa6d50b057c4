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
MANUAL = sorted(ROOT.glob("docs/*.md"))
OUTSIDE_THE_SITE = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
# Their pieces make one file, which tests/system/test_guides.py runs.
FOLLOWED = [ROOT / f"docs/guide-{name}.md" for name in ("several-diseases", "seasons", "dengue", "own-model")]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_every_project_file_loads(file):
    signal = epiflow.load_project(file).signal
    assert signal.path or signal.url


@pytest.mark.parametrize(
    "text", [text for page in MANUAL if page not in FOLLOWED for text in blocks(page, "toml")], ids=lambda _: ""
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


def test_every_public_name_is_in_the_python_reference():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^::: epiflow\.(\w+)$", page)) == epiflow.__all__


def test_every_page_is_in_the_navigation():
    navigation = tomllib.loads((ROOT / "zensical.toml").read_text(encoding="utf-8"))["project"]["nav"]
    assert sorted(re.findall(r"[\w-]+\.md", str(navigation))) == sorted(page.name for page in MANUAL)


def test_the_changelog_starts_with_this_version():
    versions = re.findall(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"))
    assert versions[0] == epiflow.__version__


def links(page):
    """Each is a file, which is empty for the page itself, and an anchor."""
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))


def test_the_manuals_links_to_pictures_and_other_files_lead_somewhere():
    """The site's build checks only the links to pages."""
    files = [file for page in MANUAL for file, _ in links(page) if file and not file.endswith(".md")]
    assert "report.png" in files
    assert [file for file in files if not (ROOT / "docs" / file).exists()] == []


@pytest.mark.parametrize("page", OUTSIDE_THE_SITE, ids=lambda page: page.name)
def test_links_outside_the_site_lead_somewhere(page):
    for file, anchor in links(page):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
