"""The shape that docs/architecture.md describes."""

import ast

from support import ROOT

SOURCE = ROOT / "src/drcontracts"


def in_function_bodies():
    for path in SOURCE.rglob("*.py"):
        if "claims" in path.parts:  # the numbers there are the papers' own, and ranges to sample
            continue
        for function in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(function, ast.FunctionDef):
                yield from (
                    (f"{path.name}:{node.lineno}", node) for node in ast.walk(function) if hasattr(node, "lineno")
                )


def test_a_formulation_knows_nothing_of_solvers():
    files = [*SOURCE.glob("*/formulations/*.py"), *SOURCE.glob("*/formulations.py")]
    assert files and [path.name for path in files if "drcontracts.solvers" in path.read_text("utf-8")] == []


def test_tolerances_and_magnitudes_have_names():
    floats = [
        (place, node.value) for place, node in in_function_bodies() if isinstance(getattr(node, "value", 0), float)
    ]
    assert [place for place, value in floats if value and not 1e-2 < value < 1e4] == []


def test_no_loop_stands_for_an_if():
    loops = [(place, node) for place, node in in_function_bodies() if isinstance(node, ast.For)]
    assert [place for place, loop in loops if isinstance(loop.body[-1], ast.Raise)] == []
