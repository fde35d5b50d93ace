import numpy as np
import pandas as pd
import pytest

from drcontracts.experiments import compare
from support import MODELS

STUDY = MODELS / "screening.toml"


def test_failing_and_missing_solvers_are_rows(cli, tmp_path):
    outcome = cli(
        "compare",
        STUDY,
        MODELS / "interruptible.toml",
        "--solvers",
        "highs,ipopt,absent",
        "--formulations",
        "compact,downward,nlp",
        "--repeats",
        2,
        "--json",
        "--out",
        tmp_path,
    )
    runs = pd.DataFrame(outcome.json["runs"])
    assert runs["status"].tolist() == ["optimal", "audit-failed"] * 2 + ["missing"] * 2 + [
        "unsuitable",
        "optimal",
        "missing",
    ]
    assert runs["gap"][[0, 2]].tolist() == pytest.approx([0, 0], abs=1e-9)
    assert runs["gap"][1] < 0 < runs["audit_violation"][1]
    assert (runs.loc[0, ["iterations", "build_seconds", "solve_seconds"]] > 0).all()
    assert (tmp_path / "profiles.png").read_bytes().startswith(b"\x89PNG")


def test_a_stall_or_a_crash_does_not_end_the_run(cli, write):
    trouble = """import os, time
def extend(model):
    if hasattr(model, "upward"):
        time.sleep(600)
    if hasattr(model, "incentive"):
        os._exit(1)
"""
    outcome = cli(
        "compare", STUDY, "--solvers", "highs", "--time-limit", 1, "--extend", write("e.py", trouble), "--json"
    )
    assert [run["status"] for run in outcome.json["runs"]] == ["stalled", "crashed", "audit-failed"]


def test_time_ratios_are_to_the_fastest_that_solved():
    runs = {
        "study": list("aabb"),
        "solver": list("xyxy"),
        "status": ["optimal"] * 3 + ["failed"],
        "solve_seconds": [3, 1, 5, 1],
    }
    table = pd.DataFrame(runs | {"formulation": "", "gap": 0.0, "build_seconds": 1.0})
    assert [ratios.to_numpy().tolist() for ratios in compare.time_ratios(table).values()] == [[[2, 1], [1, np.inf]]]
