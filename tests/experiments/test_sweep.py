import subprocess
import sys
import time

import pandas as pd
import pytest

import drcontracts as dr
from support import MODELS

STUDY = MODELS / "screening.toml"


def expected(value, k1=0.5):
    return dr.solve(dr.load(STUDY, {"types.value": value, "cost.k1": k1})).objective


def test_a_grid_gives_one_tidy_table_and_failed_points_are_rows(cli, tmp_path):
    outcome = cli(
        "sweep", STUDY, "--vary", "types.value=1:2:3", "--vary", "cost.k1=-1,0.25", "--jobs", 2, "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert (outcome.code, table["status"].tolist()) == (0, ["bad-input", "optimal"] * 3)
    assert table["objective"].dropna().tolist() == pytest.approx([expected(value, 0.25) for value in (1, 1.5, 2)])
    assert "cost.k1: must be at least 0" in table["message"][0]


def test_a_killed_sweep_resumes_without_solving_anything_twice(cli, write, tmp_path):
    log, gate, out = tmp_path / "log", tmp_path / "gate", tmp_path / "out"
    extension = f"""import pathlib, threading
def extend(model):
    with open({str(log)!r}, "a") as log:
        print(model.value[0], file=log)
    if model.value[0] == 3 and not pathlib.Path({str(gate)!r}).exists():
        threading.Event().wait()
"""
    words = ["sweep", STUDY, "--vary", "types.value=1,2,3,4", "--extend", write("e.py", extension), "--out", out]
    with subprocess.Popen([sys.executable, "-m", "drcontracts", *map(str, words)]) as process:
        while process.poll() is None and not (log.exists() and "3.0" in log.read_text()):
            time.sleep(0.05)
        process.kill()
    with (out / "sweep.jsonl").open("a") as journal:
        journal.write('{"point": {"types.va')
    gate.touch()
    assert "2 were done already" in cli(*words).out
    assert log.read_text().split() == ["1.0", "2.0", "3.0", "3.0", "4.0"]
    assert pd.read_csv(out / "sweep.csv")["objective"].tolist() == pytest.approx([expected(v) for v in (1, 2, 3, 4)])
    assert "another study" in cli(*words, "--set", "cost.k1=2").err


def test_a_crash_is_blamed_on_its_own_point_only(cli, write, tmp_path):
    crash = write("e.py", "import os\ndef extend(model):\n    if model.value[0] == 2:\n        os._exit(1)\n")
    outcome = cli(
        "sweep", STUDY, "--vary", "types.value=1,2,3", "--extend", crash, "--jobs", 2, "--out", tmp_path / "o", "--json"
    )
    assert [point["status"] for point in outcome.json["points"]] == ["optimal", "crashed", "optimal"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["types.vale=1,2"], "did you mean 'value'"),
        (["cost.k1=0:1:2000", "cost.k2=1:2:2000"], "the limit is"),
        (["cost.k1=0:1:0.1"], "whole number"),
    ],
)
def test_a_hopeless_grid_is_refused_at_once(cli, tmp_path, vary, message):
    outcome = cli("sweep", STUDY, *(word for item in vary for word in ("--vary", item)), "--out", tmp_path)
    assert (outcome.code, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_a_sweep_on_dask_that_loses_its_scheduler_gets_one_message_and_resumes(cli, write, tmp_path):
    """The last point waits for a file, so the scheduler is always lost while the sweep is under way."""
    distributed = pytest.importorskip("distributed")
    gate, out = tmp_path / "gate", tmp_path / "out"
    extension = f"""import pathlib, time
def extend(model):
    while model.value[0] == 3 and not pathlib.Path({str(gate)!r}).exists():
        time.sleep(0.05)
"""
    sweep = ["sweep", STUDY, "--extend", write("e.py", extension), "--out", out, "--vary"]
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        on_dask = ["--scheduler", cluster.scheduler_address]
        points = cli(*sweep, "types.value=1,2", *on_dask, "--json").json["points"]
        assert [point["objective"] for point in points] == pytest.approx([expected(1), expected(2)])

        command = [sys.executable, "-m", "drcontracts", *map(str, sweep), "types.value=1,2,3", *on_dask]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not any(
            task.state == "processing" for task in list(cluster.scheduler.tasks.values())
        ):
            time.sleep(0.05)
        cluster.sync(cluster.scheduler.close)
        gate.touch()
        complaint = process.communicate()[1]
    assert (process.returncode, complaint.count("\n")) == (3, 1) and "lost the Dask scheduler" in complaint, complaint
    assert "3 points: 3 optimal; 2 were done already" in cli(*sweep, "types.value=1,2,3").out
