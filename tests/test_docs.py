import re
import runpy
import shlex
import shutil

import pytest

import drcontracts as dr
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|toml|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_every_snippet_and_command_runs(page, cli, write, tmp_path, monkeypatch):
    for folder in ("models", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if language == "python":
            names = runpy.run_path(str(write("snippet.py", text)), names)
        elif language == "toml":
            assert dr.solve(dr.load(write("snippet.toml", text))).audit.passed
        else:
            for command, *shown in (part.splitlines() for part in text.split("$ drcontracts ")[1:]):
                outcome = cli(*shlex.split(command))
                assert outcome.code == 0, outcome.err
                assert [line for line in shown if line != "..." and line not in outcome.out] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace("'", "").replace(" ", "-") for heading in headings]


def test_the_math_reference_is_current():
    current = runpy.run_path(str(ROOT / "docs/generate.py"))["math_reference"]()
    assert (ROOT / "docs/math.md").read_text(encoding="utf-8") == current, "run `make docs`"


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in dr.__all__ if f"`{name}" not in manual] == []
