"""What was released keeps working. The files beside this one come from that release, and are never regenerated."""

import inspect
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import tomli_w

import drcontracts as dr
from drcontracts.cli.arguments import parser
from support import MODELS

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())
RESULTS = [json.loads(line) for line in (HERE / "results.jsonl").read_text().splitlines()]
NOT_UNIQUE = {"uses_not_called", "uses_called", "above_report", "below_report", "without_rebate", "upward", "monotone"}


@pytest.mark.parametrize("name", [name for name, arguments in RELEASED["signatures"].items() if arguments])
def test_arguments_keep_their_names_and_places(name):
    released, now = RELEASED["signatures"][name], inspect.signature(getattr(dr, name)).parameters
    assert [[n, now[n].kind.name] for n, _, _ in released] == [[n, kind] for n, kind, _ in released]
    positional = [n for n, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    assert {n for n, p in now.items() if p.default is p.empty} <= {n for n, _, required in released if required}


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_stay(command):
    actions = parser()._subparsers._group_actions[0].choices[command]._actions
    assert set(RELEASED["flags"][command]) <= {flag for action in actions for flag in action.option_strings}


@pytest.mark.parametrize("case", RELEASED["models"], ids=lambda case: case["study"])
def test_components_keep_their_names_index_sets_and_duals(case):
    problem = dr.load(MODELS / f"{case['study']}.toml", case["overrides"])
    model, duals = problem.build(), dr.solve(problem, strict=False).duals
    for name, released in case["components"].items():
        component = model.component(name)
        is_set = component.ctype in (pyo.Set, pyo.RangeSet)
        keys = list(component if is_set else component.keys())
        found = ["Set" if is_set else component.ctype.__name__, len(keys), keys[:3]]
        assert (name, json.loads(json.dumps(found))) == (name, released)
    pinned = {name: total for name, total in case["dual_sums"].items() if name not in NOT_UNIQUE}
    assert {name: np.sum(duals[name]) for name in pinned} == pytest.approx(pinned, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("stored", RESULTS[:14], ids=lambda stored: stored["kind"])
def test_a_stored_results_study_gives_the_same_keys_and_objective(stored, cli, write):
    now = cli("solve", write("s.toml", tomli_w.dumps(stored["study"])), "--json").json
    assert now["objective"] == pytest.approx(stored["objective"], rel=1e-5)
    assert (stored.keys() - now.keys(), stored["summary"].keys() - now["summary"].keys()) == (set(), set())
    for name, rows in stored["tables"].items():
        assert not rows or rows[0].keys() <= now["tables"][name][0].keys()
