import doctest
import inspect
import re
import shutil

import pytest
from mypy import api

import drcontracts as dr
from drcontracts.core.problem import KINDS
from support import ROOT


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
