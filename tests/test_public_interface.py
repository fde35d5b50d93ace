import doctest
import inspect
import json
import re
import shutil
import subprocess
import sys

import pytest
from mypy import api

import drcontracts as dr
from drcontracts.core.problem import KINDS
from drcontracts.core.solution import BuiltInTables
from support import MODELS, ROOT


@pytest.mark.parametrize("name", dr.__all__)
def test_a_docstring_names_each_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    public = getattr(dr, name)
    arguments = inspect.signature(public).parameters
    assert [each for each in arguments if not re.search(rf"^\s+\**{each}:", public.__doc__, re.MULTILINE)] == []
    assert ">>>" in public.__doc__
    for folder in ("models", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestFinder().find(public, name, globs={"dr": dr, "__name__": "example"})
    failed = sum(doctest.DocTestRunner().run(each).failed for each in examples)
    KINDS.pop("purchase", None)
    assert failed == 0


def test_a_type_checker_rejects_wrong_use_and_accepts_right_use(write, monkeypatch):
    script = """import drcontracts as dr
cost = dr.Cost("quadratic", k1=0.5, k2=1)
problem = dr.Screening(cost=cost, theta=[0.5, 1], value=2, formulation="compact")
dr.solve(problem).save("out")
dr.sweep(problem, {"value": [1.5, 2.0]}), dr.compare([problem], solvers=["highs"]), dr.read_result("out").contracts
dr.Screening(cost=cost, theta="hello", value=2)
dr.Screening(cost=cost, theta=[1], value=2, formulation="compcat")
dr.Screenng
"""
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("MYPYPATH", str(ROOT / "src"))
    report = api.run([str(write("use.py", script)), "--follow-imports=silent"])[0]
    assert re.findall(r"use\.py:(\d+): error", report) == ["6", "7", "8"], report


SOLUTION_USE = """import drcontracts as dr
solution = dr.solve(dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2))
print(solution.objective, solution.contracts, solution.shadow_prices, solution.problem.theta.sum())
any_kind: dr.Solution = solution
print(any_kind.problem.kind, dr.read_result("out").bills)
print(solution.objectve)
print(solution.problem.thta)
print(dr.read_result("out").problem.theta)
"""


def test_mypy_knows_a_solutions_tables_and_its_problem(write, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("MYPYPATH", str(ROOT / "src"))
    report = api.run([str(write("use.py", SOLUTION_USE)), "--follow-imports=silent"])[0]
    assert re.findall(r"use\.py:(\d+): error", report) == ["6", "7", "8"], report


@pytest.mark.skipif(shutil.which("pyright") is None, reason="pyright is not installed")
def test_pyright_knows_them_too(write):
    script = write("use.py", SOLUTION_USE)
    write("pyrightconfig.json", json.dumps({"extraPaths": [str(ROOT / "src")]}))
    command = ["pyright", "--pythonpath", sys.executable, "use.py"]
    report = subprocess.run(command, cwd=script.parent, capture_output=True, text=True).stdout
    assert re.findall(r"use\.py:(\d+):\d+ - error", report) == ["6", "7", "8"], report


@pytest.mark.parametrize("study", sorted(MODELS.glob("*.toml")), ids=lambda study: study.stem)
def test_type_checkers_are_told_of_every_built_in_table(study):
    assert dr.solve(dr.load(study)).tables.keys() - BuiltInTables.__annotations__.keys() == set()
