import subprocess
import sys

import highspy
import pytest

import drcontracts as dr
from drcontracts.files.examples import examples
from support import MODELS

STUDY = MODELS / "screening.toml"


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "drcontracts", "--help"], capture_output=True, text=True
    )
    assert "design" in run.stdout
    assert not any(name in run.stderr for name in ("pyomo", "pandas", "matplotlib", "numpy"))


def test_every_public_name_loads():
    assert [getattr(dr, name).__name__ for name in dr.__all__] == dr.__all__


def test_json_is_alone_on_standard_output(cli, write):
    chatty = write("e.py", "def extend(model):\n    print('hello')\n")
    outcome = cli("solve", STUDY, "--json", "--extend", chatty, "--solver", "ipopt", "--option", "print_level=5")
    assert outcome.json["status"] == "optimal"
    assert "hello" in outcome.err and "Ipopt" in outcome.err


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["--formulation", "downward"], 3, "would take the contract of row"),
        (["--set", "limits.min_relief=2", "--set", "limits.max_curtailment=1"], 3, "infeasible"),
        (["--solver", "ipopt", "--option", "max_iter=1"], 3, "stopped before"),
        (["--solver", "highs", "--set", "limits.budget=0.3"], 2, "Solvers that can take the model: ipopt"),
        (["--time-limit", "-1"], 2, "must be above 0"),
    ],
)
def test_exit_statuses(cli, words, code, said):
    outcome = cli("solve", STUDY, *words)
    assert outcome.code == code
    assert said in outcome.err
    assert "Audit passed" not in outcome.out
    if code == 3:
        result = cli("solve", STUDY, "--json", *words).json
        assert result["status"] != "optimal" and not result["audit"]["passed"]


@pytest.mark.parametrize("name", examples())
def test_an_example_is_copied_with_all_it_needs(cli, tmp_path, name):
    assert name in cli("example").out
    assert cli("example", name, "--out", tmp_path).code == 0
    (study,) = tmp_path.glob("*.toml")
    assert {path.parent for path in dr.load(study)._source.files} == {tmp_path}
    study.write_text("mine")
    assert (cli("example", name, "--out", tmp_path).code, study.read_text()) == (2, "mine")


@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.parametrize(
    ("study", "setting", "name"),
    [
        ("screening", "formulation=compact", "downward"),
        ("interruptible", "formulation=lp", "supply"),
        ("optimal-power-flow", "model=dc", "line_limit"),
    ],
)
def test_an_exported_model_solves_elsewhere_to_the_same_objective(cli, tmp_path, study, setting, name, form):
    path, words = tmp_path / f"m.{form}", [MODELS / f"{study}.toml", "--set", setting]
    assert cli("export", *words, "--out", path).code == 0
    assert name in path.read_text()
    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cli("solve", *words, "--json").json["objective"], rel=1e-6)


def test_a_nonlinear_model_exports_only_as_nl(cli, tmp_path):
    words = ["export", MODELS / "interruptible.toml", "--extend", MODELS / "firm_floor.py", "--out"]
    assert "use NL" in cli(*words, tmp_path / "m.lp").err
    assert cli(*words, tmp_path / "m.nl").code == 0
    constraints = int((tmp_path / "m.nl").read_text().splitlines()[1].split()[1])
    rows = (tmp_path / "m.row").read_text().split()
    assert "firm_floor" in rows and len(rows) == constraints + 1
