"""The standalone papers against the package, and the shipped kind against a search."""

import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import drcontracts as dr
from drcontracts.errors import InputError
from drcontracts.files.examples import catalogue, command_for, copy_example, examples

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"
PAPERS = sorted((MODELS / "papers").glob("*.py"))
SEEDS = range(4)


def solved(name, **data):
    paper = runpy.run_path(str(MODELS / "papers" / f"{name}.py"))
    return paper, paper["solve"](paper["build"](**data))


def printed(name, folder):
    """What a copy prints when it is run as `drcontracts example` says."""
    (script,) = copy_example(name, folder)
    assert command_for([script]) == f"python {script}"
    return subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True, check=True).stdout


def figures(text):
    return [float(figure) for figure in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_paper_imports_only_pyomo(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert modules == ["pyomo.environ"]


@pytest.mark.parametrize("seed", SEEDS)
def test_screening_agrees_with_the_package(seed):
    rng = np.random.default_rng(seed)
    theta, p, lam = rng.random(4), rng.dirichlet([4] * 4), rng.uniform(1, 2, 4)
    k1, k2 = rng.uniform(0.5, 1.5, 2).tolist()
    _, model = solved("fahrioglu_alvarado", theta=theta.tolist(), p=p.tolist(), lam=lam.tolist(), K1=k1, K2=k2)
    ours = dr.solve(dr.Screening(cost=dr.Cost("quadratic", k1=k1, k2=k2), theta=theta, probability=p, value=lam))
    assert model.utility_benefit() == pytest.approx(ours.objective, abs=1e-6)
    assert [x.value for x in model.x.values()] == pytest.approx(list(ours.contracts["curtailment"]), abs=1e-3)
    assert [y.value for y in model.y.values()] == pytest.approx(list(ours.contracts["payment"]), abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_interruptible_service_agrees_with_the_package(seed):
    rng = np.random.default_rng(seed)
    s, pi = np.cumsum(rng.uniform(0.4, 1, 3)), rng.dirichlet([2, 2, 8])
    a, loss = rng.uniform(3, 5), rng.uniform(0.2, 1)
    paper, model = solved("tan_varaiya", s=s.tolist(), pi=pi.tolist(), U=lambda d: a * d**0.5, L=lambda d: loss * d)
    group = dr.Group(utility=f"{a}*sqrt(d)", loss=f"{loss}*d")
    ours = dr.solve(dr.Interruptible(consumers=group, energy=s, probability=pi))
    sold = ours.contracts.query("share > 0")[["reliability", "price", "demand", "share"]].to_numpy()
    assert model.W() == pytest.approx(ours.objective, abs=1e-6)
    step = model.d.at(2) - model.d.at(1)
    assert np.array(list(paper["contracts"](model))) == pytest.approx(sold, abs=step)


@pytest.mark.parametrize("p_r", [0.1, 0.7])
@pytest.mark.parametrize("seed", SEEDS)
def test_probability_of_call_agrees_with_the_package(seed, p_r):
    rng = np.random.default_rng(seed)
    p, p2, b, gamma, room = rng.uniform([0.2, 0.2, 2, 0.04, 0.2], [0.4, 0.4, 10, 0.08, 10]).tolist()
    _, model = solved("vuelvas_ruiz_gruosso", p=p, p2=p2, p_r=p_r, b=b, gamma=gamma, q_max=b + room)
    ours = dr.solve(
        dr.ProbabilityOfCall(price=p, rebate=p2, probability=p_r, baseline=b, gamma=gamma, max_consumption=b + room)
    )
    choices = ours.consumers.iloc[0][["reported_baseline", "reported_consumption", "consumption_called"]]
    assert model.J() == pytest.approx(ours.objective, abs=1e-6)
    assert [model.b_hat.value, model.q_hat.value, model.q[1].value] == pytest.approx(list(choices), abs=1e-3)


def test_the_screening_script_prints_its_study(tmp_path):
    ours = dr.solve(dr.load(MODELS / "screening.toml"))
    expected = [ours.objective, *ours.contracts[["curtailment", "payment"]].to_numpy().flat]
    assert figures(printed("fahrioglu_alvarado", tmp_path)) == [round(each, 3) for each in expected]


def test_the_interruptible_script_prints_its_study(tmp_path):
    ours = dr.solve(dr.load(MODELS / "interruptible.toml"))
    totals = [round(each, 3) for each in (ours.objective, ours.summary["consumer_surplus"])]
    contracts = ours.contracts[["reliability", "price", "demand", "share"]].to_numpy().round(2)
    assert figures(printed("tan_varaiya", tmp_path)) == [*totals, *contracts.flat]


def test_the_call_script_prints_its_study(tmp_path):
    ours = dr.solve(dr.load(MODELS / "probability-of-call.toml")).consumers.iloc[0]
    choices = ours[["reported_baseline", "reported_consumption", "consumption_called", "consumption_not_called"]]
    expected = [round(ours["expected_profit"], 3), *(round(each, 2) for each in choices)]
    assert figures(printed("vuelvas_ruiz_gruosso", tmp_path)) == expected


def test_the_benchmarks_paper_finds_the_packages_menu():
    theta = np.random.default_rng(0).random(6)
    x = runpy.run_path(str(ROOT / "tests" / "benchmarks" / "peers.py"))["paper_in_pyomo"](theta, 1.2)
    ours = dr.solve(dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=theta, value=1.2))
    assert x == pytest.approx(ours.contracts["curtailment"].to_numpy(), abs=1e-3)


def lowest_peak(load, most, returns, energy=np.inf):
    """Curtail in each hour only what a trial peak needs, and search for the peak at which that just fits."""

    def excess(peak):
        cuts, overs = [0], []
        for demand in [*load, 0]:
            needed = demand + returns * cuts[-1] - peak
            cuts.append(max(needed, 0))
            overs.append(needed - min(most, demand))
        return max(*overs, sum(cuts) - energy)

    return brentq(excess, 0, max(load))


@pytest.fixture(scope="module")
def rebound():
    return runpy.run_path(str(MODELS / "kinds" / "rebound.py"))["Rebound"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_kind_agrees_with_a_search(rebound, seed):
    rng = np.random.default_rng(seed)
    data = {"load": tuple(rng.uniform(5, 100, 8)), "most": rng.uniform(10, 60), "returns": rng.random()}
    solution = dr.solve(rebound(**data))
    assert solution.audit.passed
    assert solution.objective == pytest.approx(lowest_peak(**data))


def test_the_kinds_audit_refuses_a_model_without_its_rule(rebound):
    with pytest.raises(dr.AuditError, match="no hour is above the peak"):
        dr.solve(rebound(load=(50, 100), most=10, returns=0.5), extend=lambda m: m.below_peak[1].deactivate())


def test_the_kinds_script_prints_the_limited_peak_and_its_slope(tmp_path):
    peak, next_peak = (lowest_peak((70, 92, 100, 96, 80), 15, 0.5, energy) for energy in (12, 13))
    assert figures(printed("rebound", tmp_path))[-2:] == [round(peak, 2), round(next_peak - peak, 3)]


def test_the_catalogue_lists_every_file_once_under_its_sort():
    shelves = {title.partition(":")[0]: list(listed) for title, listed in catalogue().items()}
    names = [name for listed in shelves.values() for name in listed]
    assert sorted(names) == sorted({path.stem for path in MODELS.rglob("*") if path.suffix in (".py", ".toml")})
    assert shelves["Papers"] == [path.stem for path in PAPERS]
    assert shelves["Studies"] + shelves["Recipes"] == list(examples())
    assert "rebound" in shelves["Kinds"]


def test_a_recipe_runs_with_its_study(tmp_path):
    command = command_for(copy_example("budget", tmp_path))
    assert command == f"drcontracts solve {tmp_path / 'screening.toml'} --extend {tmp_path / 'budget.py'}"


def test_an_edited_copy_is_kept(tmp_path):
    (script,) = copy_example("tan_varaiya", tmp_path)
    script.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        copy_example("tan_varaiya", tmp_path)
    assert script.read_text() == "mine"
