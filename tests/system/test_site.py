"""The build of `make docs`, with the site's own settings, on two small pages."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.helpers import ROOT


def build(folder, link):
    settings = (ROOT / "zensical.toml").read_text(encoding="utf-8")
    (folder / "zensical.toml").write_text(re.sub(r"(?ms)^nav = \[.*?^\]$", "", settings), encoding="utf-8")
    (folder / "docs").mkdir()
    (folder / "docs/index.md").write_text(f"# Start\n\nSee [this]({link}).\n")
    (folder / "docs/guide.md").write_text("# Guide\n\n## First step\n")
    [command] = re.findall(r"zensical build.*", (ROOT / "Makefile").read_text(encoding="utf-8"))
    return subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=folder, capture_output=True, text=True)


def test_a_page_loads_nothing_from_another_host(tmp_path):
    done = build(tmp_path, "guide.md#first-step")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "site/index.html").read_text(encoding="utf-8")
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*?(?:src|href)="([^"]*)"', page)
    assert any(address.endswith(".js") for address in loaded)
    assert [address for address in loaded if "//" in address] == []


@pytest.mark.parametrize(("link", "lacking"), [("absent.md", "page"), ("guide.md#second-step", "anchor")])
def test_a_broken_link_fails_the_build(tmp_path, link, lacking):
    done = build(tmp_path, link)
    assert done.returncode != 0
    assert f"{lacking} does not exist" in done.stdout + done.stderr
