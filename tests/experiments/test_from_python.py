import copy
import pickle
import subprocess
import sys
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.core.problem import KINDS
from support import MODELS

STUDY = MODELS / "screening.toml"
GIVEN = {"cost": dr.Cost("quadratic", k1=0.5, k2=1), "theta": [0.5, 1], "value": 2}


@pytest.fixture(autouse=True)
def own_kinds_are_forgotten():
    yield
    for name in [name for name, kind in KINDS.items() if not kind.__module__.startswith("drcontracts.")]:
        del KINDS[name]


def purchase(value=6):
    @dataclass(frozen=True)
    class Purchase(dr.Problem):
        value: float

        def build(self):
            model = pyo.ConcreteModel()
            model.x = pyo.Var(bounds=(0, 10))
            model.gain = pyo.Objective(expr=self.value * model.x - model.x**2, sense=pyo.maximize)
            return model

        def audit(self, model):
            return {"it buys at most 10": model.x.value - 10}

    return Purchase(value)


def cap(model):
    model.cap = pyo.Constraint(expr=model.x <= 1)


def test_a_users_kind_gets_the_whole_bench(tmp_path):
    solution = dr.solve(purchase(), extend=cap)
    solution.save(tmp_path)
    assert "<svg" not in (tmp_path / "report.html").read_text()
    assert repr(dr.read_result(tmp_path)) == repr(solution)
    del KINDS["purchase"]
    stored = dr.read_result(tmp_path)
    stored.save(tmp_path / "again")
    assert (stored.kind, stored.duals["cap"]) == ("purchase", pytest.approx(4))
    assert (tmp_path / "again/result.json").read_text() == (tmp_path / "result.json").read_text()
    with pytest.raises(dr.InputError, match="Python code"):
        dr.solve(stored.problem)
    assert dr.sweep(purchase(), {"value": [2, 4]})["objective"].tolist() == pytest.approx([1, 4])
    assert dr.compare([purchase(2), purchase(4)], "highs", 1, time_limit=None)["objective"].tolist() == pytest.approx(
        [1, 4]
    )
    assert (
        dr.validate(lambda p: p.value**2 / 4, lambda rng: purchase(rng.uniform(1, 9)), instances=2).verdict == "holds"
    )
    assert "cap" in dr.export(purchase(), tmp_path / "m.lp", extend=cap)[0].read_text()


def test_a_subclass_with_its_own_field_kind_build_and_audit_works_everywhere(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Capped(dr.Screening):
        kind = "capped"
        most: float = 1.0

        def build(self):
            model = super().build()
            model.most = pyo.Constraint(expr=model.curtailment[1] <= self.most)
            return model

        def audit(self, model):
            return {"the cap holds": model.curtailment[1].value - self.most}

    problem = Capped(**GIVEN)
    solution = dr.solve(problem)
    swept = dr.sweep(problem, {"most": [1, 9]})["objective"].tolist()
    assert swept == pytest.approx([solution.objective, 1.25]) and swept[0] < 1.2
    assert dr.compare(problem, "highs", 1, time_limit=None)["objective"][0] == pytest.approx(solution.objective)
    assert "most" in dr.export(problem, tmp_path / "m.lp")[0].read_text()
    solution.save(tmp_path)
    del KINDS["capped"]
    assert len(dr.read_result(tmp_path).plot().axes) == len(solution.plot().axes)


def test_a_path_and_its_problem_sweep_alike_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = {"types.value": [1.5, 2.0], "cost.k1": [0.5, 1], "types.theta.1": [0.1]}
    table = dr.sweep(STUDY, grid)
    assert (table["cost.k1"].tolist(), set(table["status"])) == ([0.5, 1, 0.5, 1], {"optimal"})
    assert dr.sweep(dr.load(STUDY), grid)["objective"].tolist() == pytest.approx(table["objective"].tolist())
    assert list(tmp_path.iterdir()) == []


def test_what_validation_filled_in_is_worked_out_afresh():
    found = dr.sweep(dr.Screening(**GIVEN), {"theta": [[0.2, 0.6, 1]]})["objective"][0]
    assert found == pytest.approx(dr.solve(dr.Screening(**GIVEN | {"theta": [0.2, 0.6, 1]})).objective)


@pytest.mark.parametrize("grid", [{"vale": [1]}, {"cost.k9": [1]}, {"value": 2}, {"value": []}, {}])
def test_a_hopeless_grid_is_refused(grid):
    with pytest.raises(dr.InputError):
        dr.sweep(dr.Screening(**GIVEN), grid)


def test_a_journal_resumes_only_the_same_functions(tmp_path):
    def run(most, values):
        def extend(model):
            model.cap = pyo.Constraint(expr=model.x <= most)

        return dr.sweep(purchase(), {"value": values}, extend=extend, folder=tmp_path)["objective"].tolist()

    assert (run(1, [4]), run(1, [4, 6])) == (pytest.approx([3]), pytest.approx([3, 5]))
    assert (tmp_path / "sweep.jsonl").read_text().count("\n") == 3
    with pytest.raises(dr.InputError, match="another study"):
        run(2, [4])


def test_processes_need_no_guard_in_a_script(write):
    script = """from dataclasses import dataclass
import drcontracts as dr
@dataclass(frozen=True, kw_only=True)
class Mine(dr.Screening):
    note: str
problem = Mine(cost=dr.Cost(formula=lambda theta, x: x**2 / 2 + (1 - theta) * x), theta=[0.5, 1], value=1, note="")
print(dr.sweep(problem, {"value": [2]}, extend=lambda model: None, jobs=2)["objective"].round(4).tolist())
"""
    done = subprocess.run([sys.executable, write("script.py", script)], capture_output=True, text=True)
    assert done.stdout == "[1.25]\n", done.stderr


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_solutions_and_errors_travel_without_their_models(clone):
    solution = dr.solve(dr.load(STUDY))
    back = clone(solution)
    assert (back.model, repr(back), back.problem._source) == (None, repr(solution), solution.problem._source)
    assert repr(dict(back.duals)) == repr(dict(solution.duals)) != "{}"
    error = clone(dr.InputError("is wrong", "theta", 1))
    assert (str(error), error.field, error.row) == ("theta, row 2: is wrong", "theta", 1)
    error = clone(dr.SolveError("no", "infeasible", solution.model))
    assert (str(error), error.status, error.model) == ("no", "infeasible", None)
    assert clone(dr.AuditError("no", solution)).solution.objective == solution.objective


@pytest.mark.parametrize(("given", "used"), [({"theta_min": 0.5}, 0.5), ({}, 0.0)])
def test_a_sweep_keeps_a_stated_value_that_equals_its_default(given, used):
    programme = {"curtailment": [100, 250, 400], "rate": [3.0, 3.1, 3.2], "value": 3.8, "gain_range": False}
    problem = dr.Redesign(**programme, calibration=dr.Calibration(form="exponential", **given))
    table = dr.sweep(problem, {"calibration.form": ["quadratic"]})
    stated = dr.solve(dr.Redesign(**programme, calibration=dr.Calibration(theta_min=used)))
    assert table["objective"].tolist() == pytest.approx([stated.objective])
