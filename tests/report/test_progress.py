import logging
import os
import subprocess
import sys

import pytest

import drcontracts as dr
from support import MODELS, ROOT

STUDY = MODELS / "screening.toml"


def test_progress_is_logged_under_the_packages_name_and_is_not_shown_unasked(caplog, capfd):
    with caplog.at_level(logging.INFO, "drcontracts"):
        solution = dr.solve(dr.load(STUDY))
    assert all(record.name.startswith("drcontracts.") for record in caplog.records)
    assert all(part in caplog.text for part in ("screening.toml", solution.solver, "audit"))
    assert capfd.readouterr() == ("", "")


def test_verbose_shows_progress_and_then_the_solvers_log_and_leaves_json_clean(cli):
    command = ("solve", STUDY, "--json", "--solver", "highs")
    twice, once, quiet = (cli(*command, *["--verbose"] * times) for times in (2, 1, 0))
    assert twice.json["objective"] == once.json["objective"] == quiet.json["objective"]
    assert (once.err.count("Reading the study"), "HiGHS" in once.err, "HiGHS" in twice.err) == (1, False, True)
    assert quiet.err == ""


@pytest.mark.parametrize(
    "command",
    [
        ("design", ROOT / "data/programme.csv", "--value", 3.8),
        ("validate", "--only", "Varaiya", "--instances", 1),
        ("sweep", STUDY, "--vary", "types.value=2"),
        ("compare", STUDY, "--solvers", "highs", "--formulations", "compact", "--repeats", 1),
    ],
    ids=lambda command: command[0],
)
def test_other_commands_and_their_workers_show_progress(cli, command, tmp_path):
    outcome = cli(*command, "-v", "--json", "--out", tmp_path)
    assert outcome.json
    assert "model with" in outcome.err


@pytest.mark.skipif(os.name != "posix", reason="it closes a descriptor through the shell")
def test_a_program_without_standard_output_prints_and_saves_a_solution(tmp_path):
    program = (
        "import sys, drcontracts as dr; from drcontracts.cli import main; assert sys.stdout is None; "
        "assert main(['solve', sys.argv[1], '--out', sys.argv[2]]) == 0; print(dr.solve(dr.load(sys.argv[1])))"
    )
    command = ["sh", "-c", '"$@" >&-', "sh", sys.executable, "-c", program, STUDY, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert dr.read_result(tmp_path).status == "optimal"
