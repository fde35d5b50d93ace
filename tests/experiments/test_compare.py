import numpy as np
import pandas as pd
import pytest

from drcontracts.experiments import compare
from drcontracts.experiments.jobs import Job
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
        "--time-limit",
        1e6,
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


def test_a_stall_or_a_crash_does_not_end_the_run(write, monkeypatch):
    """Only the job that never ends has a time limit, so no machine is too slow for the others."""
    monkeypatch.setattr(compare, "GRACE", 0.0)
    stall, crash = write("s.py", "import threading; threading.Event().wait()"), write("c.py", "import os; os._exit(1)")
    jobs = [Job(STUDY, extensions=(stall,), time_limit=0.01), Job(STUDY, extensions=(crash,)), Job(STUDY)]
    with compare.isolated() as run:
        assert [run(job)["status"] for job in jobs] == ["stalled", "crashed", "optimal"]


def test_time_ratios_are_to_the_fastest_that_solved():
    runs = {
        "study": list("aabb"),
        "solver": list("xyxy"),
        "status": ["optimal"] * 3 + ["failed"],
        "solve_seconds": [3, 1, 5, 1],
    }
    table = pd.DataFrame(runs | {"formulation": "", "gap": 0.0, "build_seconds": 1.0})
    assert [ratios.to_numpy().tolist() for ratios in compare.time_ratios(table).values()] == [[[2, 1], [1, np.inf]]]
