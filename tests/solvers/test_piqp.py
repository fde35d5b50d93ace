from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp

import drcontracts as dr
from drcontracts.oracles.screening import ironed_menu
from drcontracts.solvers.arrays.fill import dense_length, with_dense_totals
from drcontracts.solvers.arrays.structure import analyse
from drcontracts.solvers.drivers import piqp
from drcontracts.solvers.result import Settings


def screening(size, **limits):
    theta = np.random.default_rng(size).random(size)
    return dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=theta, value=1.2, **limits)


def small():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1, 2])
    model.most = pyo.Constraint(expr=model.x[0] <= 1)
    model.least = pyo.Constraint(expr=model.x[1] >= 3)
    model.equal = pyo.Constraint(expr=model.x[2] == 0.5)
    model.gain = pyo.Objective(expr=sum(4 * x - x**2 for x in model.x.values()), sense=pyo.maximize)
    return model


def test_duals_by_hand():
    result = dr.solve_model(model := small(), "piqp")
    assert (result.solver, result.optimality, result.objective) == ("piqp", "global", pytest.approx(7.75))
    assert [result.duals[row] for row in (model.most, model.least, model.equal)] == pytest.approx([2, -2, 3])


@pytest.mark.parametrize(
    ("size", "asked", "ran"), [(20, None, "highs"), (900, None, "piqp"), (900, "highs", "highs"), (20, "piqp", "piqp")]
)
def test_which_runs_and_that_it_is_exact(size, asked, ran):
    solution = dr.solve(problem := screening(size), asked)
    exact = ironed_menu(0.5, 1, problem.theta, 1 / size, 1.2)[0]
    assert (solution.solver, solution.contracts["curtailment"].to_numpy()) == (ran, pytest.approx(exact, abs=1e-9))


def test_options_without_a_name_still_go_to_highs():
    assert dr.solve(screening(400), options={"threads": 1}).solver == "highs"


def test_highs_stands_behind_it(monkeypatch):
    monkeypatch.setitem(piqp._OPTIONS, "max_iter", 1)
    assert dr.solve(screening(400)).solver == "highs"


@pytest.mark.parametrize("budget", [0.01, 0.2, 5])
def test_a_budget_agrees_with_ipopt(budget):
    ours, other = (dr.solve(screening(400, budget=budget), solver) for solver in (None, "ipopt"))
    assert (ours.solver, ours.optimality) == ("piqp", "global")
    assert ours.objective == pytest.approx(other.objective, rel=1e-7)
    assert ours.duals["budget"] == pytest.approx(other.duals["budget"], abs=1e-5)


def test_an_impossible_budget_is_infeasible():
    assert dr.solve(replace(screening(200, budget=0.01), min_relief=0.5), strict=False).status == "infeasible"


@pytest.mark.parametrize("row", [lambda x: x[0] ** 2 >= 1, lambda x: x[0] * x[1] <= 1, lambda x: x[0] ** 2 == 1])
def test_a_row_that_is_not_convex_is_refused(row):
    model = small()
    model.row = pyo.Constraint(expr=row(model.x))
    with pytest.raises(dr.InputError, match="piqp cannot take"):
        dr.solve_model(model, "piqp")


def test_statuses_and_options():
    model = small()
    assert dr.solve_model(model, "piqp", options={"max_iter": 1}).status == "stopped"
    assert dr.solve_model(model, "piqp", time_limit=1e-9).status == "stopped"
    assert dr.solve_model(model, "piqp", time_limit=60).objective == pytest.approx(7.75)
    with pytest.raises(dr.InputError, match="PIQP does not accept the option nonsense"):
        dr.solve_model(model, "piqp", options={"nonsense": 1})
    model.x[0].setlb(2)
    assert dr.solve_model(model, "piqp").status == "infeasible"
    model.most.deactivate()
    model.gain.expr += model.x[0] ** 2
    assert dr.solve_model(model, "piqp").status == "unbounded"


def test_a_long_run_has_a_process_that_the_time_limit_ends(monkeypatch, write):
    monkeypatch.setattr(piqp, "LONG_RUN", 0)
    result = dr.solve_model(model := small(), "piqp")
    assert (result.objective, result.duals[model.least]) == pytest.approx((7.75, -2))
    monkeypatch.setattr(piqp.piqp_call, "__file__", str(write("stalls.py", "import time; time.sleep(600)")))
    assert dr.solve_model(small(), "piqp", time_limit=0.5).status == "stopped"
    monkeypatch.setattr(piqp.piqp_call, "__file__", str(write("crashes.py", "raise SystemExit(1)")))
    assert dr.solve(screening(400)).solver == "highs"


def test_totals_are_stored_as_dense_rows_without_changing_the_matrix():
    chain = sp.eye_array(4000) - sp.eye_array(4000, k=1)
    totals = sp.kron(sp.eye_array(20), np.ones((1, 200)))
    rows = sp.csr_array(sp.vstack([chain, totals]))
    padded = with_dense_totals(rows)
    assert (padded != rows).nnz == 0
    assert np.diff(padded.indptr)[:4000].max() == 2
    assert np.diff(padded.indptr)[4000:].min() >= dense_length(8020)


def test_a_day_with_a_least_relief_in_each_period_gives_the_same_menu_on_highs():
    theta = np.random.default_rng(0).random((60, 12))
    problem = dr.MultiScreening(k1=0.5, k2=1, theta=theta, value=np.linspace(0.8, 1.5, 12), min_relief=0.4)
    ours, other = dr.solve(problem, "piqp"), dr.solve(problem, "highs")
    assert ours.periods["shadow_price"].min() < 0
    assert ours.objective == pytest.approx(other.objective, rel=1e-8)
    assert ours.periods["shadow_price"].to_numpy() == pytest.approx(other.periods["shadow_price"].to_numpy(), abs=1e-5)


def test_its_own_duals_have_the_right_signs_before_any_polish():
    """Polishing would mend a wrong sign here, but not on a model where it does not settle."""
    compiled = analyse(small()).compiled
    _, _, duals = piqp._run(compiled.matrices, Settings())
    assert duals[:3] * compiled.scaling.dual_units == pytest.approx([2, -2, 3], rel=1e-6)
