"""The shape that docs/architecture.md describes."""

import ast

import pytest

from support import ROOT

SOURCE = ROOT / "src/drcontracts"
FAMILIES = sorted(path.parent for path in SOURCE.glob("*/kinds"))


def in_function_bodies():
    for path in SOURCE.rglob("*.py"):
        if "claims" in path.parts:  # the numbers there are the papers' own, and ranges to sample
            continue
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(function, ast.FunctionDef):
                yield from (
                    (f"{path.name}:{node.lineno}", node) for node in ast.walk(function) if hasattr(node, "lineno")
                )


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_every_family_has_the_same_rooms(family):
    rooms = {path.stem for path in family.iterdir() if not path.name.startswith("_")}
    assert rooms == {"kinds", "results", "algorithm", "audit", "formulations", "inputs"}


def test_a_formulation_knows_nothing_of_solvers():
    assert [
        path.name for path in SOURCE.glob("*/formulations/*.py") if "drcontracts.solvers" in path.read_text("utf-8")
    ] == []


def test_tolerances_and_magnitudes_have_names():
    floats = [
        (place, node.value) for place, node in in_function_bodies() if isinstance(getattr(node, "value", 0), float)
    ]
    assert [place for place, value in floats if value and not 1e-2 < value < 1e4] == []


def test_no_loop_stands_for_an_if():
    loops = [(place, node) for place, node in in_function_bodies() if isinstance(node, ast.For)]
    assert [place for place, loop in loops if isinstance(loop.body[-1], ast.Raise)] == []
