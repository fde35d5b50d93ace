"""What was released keeps working. Each folder here was recorded from that commit, and is never regenerated."""

import inspect
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
import tomli_w

import drcontracts as dr
from drcontracts.cli.arguments import parser
from drcontracts.files.studies.keys import NOT_STORED
from support import BUILT_IN_KINDS, MODELS

FOLDERS = [Path(__file__).parent / commit for commit in ("316423a", "6f37bfd")]
INTERFACES = {folder.name: json.loads((folder / "interface.json").read_text()) for folder in FOLDERS}
SOLVABLE = [
    pytest.param(stored, id=f"{folder.name}-{stored['kind']}")
    for folder in FOLDERS
    for stored in map(json.loads, (folder / "results.jsonl").read_text().splitlines())
    if stored["status"] == "optimal" and stored["kind"] in BUILT_IN_KINDS and NOT_STORED not in repr(stored["study"])
]
NOT_UNIQUE = {"uses_not_called", "uses_called", "above_report", "below_report", "without_rebate", "upward", "monotone"}
# On a grid, a type can be held back directly or through those between. At its cap, a consumer's bill has a kink.
NOT_UNIQUE_IN = {
    ("two-products",): {"incentive"},
    ("probability-of-call", "consumers.utility"): {"pays_report", "pays_use"},
}


def pinned_in(part):
    """Return each name in that part of each release's interface, with what was recorded for it."""
    return [
        pytest.param(name, recorded, id=f"{commit}-{name}")
        for commit, interface in INTERFACES.items()
        for name, recorded in interface.get(part, {}).items()
        if recorded
    ]


@pytest.mark.parametrize(("name", "members"), pinned_in("members"))
def test_classes_keep_their_public_members(name, members):
    assert set(members) - set(dir(getattr(dr, name))) == set()


@pytest.mark.parametrize(("name", "released"), pinned_in("signatures"))
def test_arguments_keep_their_names_and_places(name, released):
    now = inspect.signature(getattr(dr, name)).parameters
    assert [[n, now[n].kind.name] for n, _, _ in released] == [[n, kind] for n, kind, _ in released]
    positional = [n for n, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(now)[: len(positional)] == positional
    assert {n for n, p in now.items() if p.default is p.empty} <= {n for n, _, required in released if required}


@pytest.mark.parametrize(("command", "flags"), pinned_in("flags"))
def test_flags_stay(command, flags):
    actions = parser()._subparsers._group_actions[0].choices[command]._actions
    assert set(flags) <= {flag for action in actions for flag in action.option_strings}


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=f"{commit}-{case['study']}")
        for commit in INTERFACES
        for case in INTERFACES[commit]["models"]
    ],
)
def test_components_keep_their_names_index_sets_and_duals(case):
    problem = dr.load(MODELS / f"{case['study']}.toml", case["overrides"])
    model, duals = problem.build(), dr.solve(problem, strict=False).duals
    for name, released in case["components"].items():
        component = model.component(name)
        is_set = component.ctype in (pyo.Set, pyo.RangeSet)
        keys = list(component if is_set else component.keys())
        found = ["Set" if is_set else component.ctype.__name__, len(keys), keys[:3]]
        assert (name, json.loads(json.dumps(found))) == (name, released)
    only_signed = NOT_UNIQUE_IN.get((case["study"], *case["overrides"]), set())
    assert all(np.sum(duals[name]) * case["dual_sums"][name] > 0 for name in only_signed)
    pinned = {name: total for name, total in case["dual_sums"].items() if name not in NOT_UNIQUE | only_signed}
    assert {name: np.sum(duals[name]) for name in pinned} == pytest.approx(pinned, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("stored", SOLVABLE)
def test_a_stored_results_study_gives_the_same_keys_and_objective(stored, cli, write):
    now = cli("solve", write("s.toml", tomli_w.dumps(stored["study"])), "--json").json
    assert now["objective"] == pytest.approx(stored["objective"], rel=1e-5)
    assert (stored.keys() - now.keys(), stored["summary"].keys() - now["summary"].keys()) == (set(), set())
    for name, rows in stored["tables"].items():
        assert not rows or rows[0].keys() <= now["tables"][name][0].keys()
