"""Solvers that are not ours to install. Each test skips where its solver is absent."""

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.solvers.arrays.structure import analyse
from drcontracts.solvers.drivers import external
from drcontracts.solvers.result import Settings
from drcontracts.solvers.selection import installed

NAMES = ["glpk", "cbc", "appsi_highs", "gurobi", "gurobi_direct", "gurobi_persistent", "cplex_direct", "xpress_direct"]


@pytest.fixture(params=NAMES)
def solver(request):
    if not installed(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


def linear(limit=4.0):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var(domain=pyo.NonNegativeReals)
    m.most = pyo.Constraint(expr=m.x + m.y <= limit)
    m.goal = pyo.Objective(expr=2 * m.x + m.y, sense=pyo.maximize)
    return m


def market_split():
    """Small, and far beyond what any solver closes in a second."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    m = pyo.ConcreteModel()
    m.x, m.miss = pyo.Var(range(50), domain=pyo.Binary), pyo.Var(range(6), domain=pyo.NonNegativeReals)
    m.split = pyo.Constraint(range(6), rule=lambda m, k: pyo.sum_product(rows[k], m.x) + m.miss[k] == sum(rows[k]) // 2)
    m.goal = pyo.Objective(expr=sum(m.miss.values()))
    return m


def test_answers_come_with_duals_and_a_proof(solver):
    model = linear()
    result = dr.solve_model(model, solver, time_limit=20.5)
    assert (result.objective, result.duals[model.most], result.optimality) == (
        pytest.approx(7),
        pytest.approx(1),
        "global",
    )
    model.y.domain = pyo.NonNegativeIntegers
    assert dr.solve_model(model, solver).optimality == "global"


def test_infeasible_is_told_from_unbounded(solver):
    assert dr.solve_model(linear(-1.0), solver).status == "infeasible"
    model = linear()
    model.most.set_value(model.x - model.y <= 4)
    assert dr.solve_model(model, solver).status == "unbounded"


def test_the_time_limit_reaches_the_solver(solver):
    assert dr.solve_model(market_split(), solver, time_limit=0.7).status == "stopped"


def test_a_limit_that_cannot_be_passed_on_is_refused():
    with pytest.raises(dr.InputError, match="time limit cannot be passed to mystery"):
        external._limits("mystery", object(), analyse(linear()), Settings(deadline=1e18))
