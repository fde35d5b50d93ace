import pkgutil
import re
import runpy
import shlex
import shutil

import numpy as np
import pytest

import drcontracts as dr
from support import BUILT_IN_KINDS, MODELS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATE = runpy.run_path(str(ROOT / "docs/generate.py"))


@pytest.fixture(scope="module")
def manual():
    return GENERATE["Manual"]()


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


@pytest.mark.parametrize("page", [*PAGES, MODELS / "README.md"], ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = target or page.name
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall("^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_generated_text_is_current(manual):
    stale = [page.name for page, text in manual.pages().items() if page.read_text(encoding="utf-8") != text]
    assert stale == [], "run `make docs`"


def test_equations_that_do_not_match_the_models_are_refused():
    equations = GENERATE["read_equations"]()
    equations["screening"]["sideways"] = equations["screening"].pop("downward")
    del equations["screening"]["budget"]["only"]
    equations["screening"]["payment"]["only"] = "on Sundays"
    with pytest.raises(ValueError) as refusal:
        GENERATE["Manual"](equations)
    for fault in ("sideways is no component", "downward lacks `math`", "budget lacks `only`", "payment is in every"):
        assert f"screening.{fault}" in str(refusal.value)


def test_duals_have_the_signs_that_the_manual_gives(manual):
    allowed = {"≥ 0": (0, np.inf), "≤ 0": (-np.inf, 0), "either sign": (-np.inf, np.inf)}
    for key, section in manual.sections.items():
        for problem in [] if section.supporting else section.samples:
            duals = dr.solve(problem, strict=False).duals
            assert duals, key
            for name, dual in duals.items():
                values = np.atleast_1d(dual)
                assert np.clip(values, *allowed[manual.entry(key, name)["sign"]]) == pytest.approx(values, abs=1e-6)


def test_the_notation_names_real_components(manual):
    symbols = (ROOT / "docs/notation.md").read_text(encoding="utf-8").partition("## Symbols")[2]
    names = set(re.findall(r"(?<!\$)`(\w+)`(?!\$)", symbols))
    assert names and names - set().union(*manual.components.values()) == set()


def test_every_kind_and_shipped_study_is_in_the_tables_of_kinds():
    which, studies = ((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("kinds", "studies"))
    assert [kind for kind in BUILT_IN_KINDS if f"[`{kind}`]" not in which or f"[`{kind}`]" not in studies] == []
    assert [path.name for path in MODELS.glob("*.toml") if f"/{path.name})" not in which] == []


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in dr.__all__ if f"`{name}" not in manual] == []


def test_the_functions_that_the_architecture_follows_exist():
    walk = (
        (ROOT / "docs/architecture.md").read_text(encoding="utf-8").partition("## One solve")[2].partition("\n## ")[0]
    )
    names = re.findall(r"`(\w+(?:\.\w+)+)`", walk)
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"drcontracts.{name}")) for name in names)
