import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

import drcontracts as dr
from drcontracts.solvers import selection as choice
from drcontracts.solvers.gate.convexity import Convexity
from support import SCIP, needs_scip


def plane(objective, *rows, bounds=(-3, 3), sense=pyo.maximize, start=None):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=bounds, initialize=start), pyo.Var(bounds=bounds, initialize=start)
    m.goal = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, k: rows[k](m.x, m.y))
    return m


def two_hills(x, y):
    return -((x**2 - 1) ** 2) + 0.3 * x - y**2


@pytest.mark.parametrize(
    ("expression", "shape"),
    [
        (lambda x, y: x**3 + 2 * y**2, "convex"),
        (lambda x, y: (x - y) ** 2 + x * y, "convex"),
        (lambda x, y: x * y, None),
        (lambda x, y: 1e6 * x**2 + 1e-6 * y**2 + 3 * x * y, None),
        (lambda x, y: pyo.exp(3 * x) - 2 * pyo.exp(2 * x), "convex"),
        (lambda x, y: pyo.exp(3 * x) - 5 * pyo.exp(2 * x), None),
        (lambda x, y: 2 * x**1.5 - x**1.5 / 0.4, "concave"),
        (lambda x, y: pyo.log(1 + x) + pyo.sqrt(x + y) - 1 / (1 + y), "concave"),
        (lambda x, y: (x - 1) ** 3, None),
        (lambda x, y: pyo.exp(-(x**2)), None),
        (lambda x, y: 2**x + abs(x - y), "convex"),
        (lambda x, y: pyo.sin(x), None),
    ],
)
def test_curvature_is_proven_only_where_it_is_so(expression, shape):
    m = plane(expression, bounds=(0, 3))
    rules = Convexity(m)
    assert (rules.convex(m.goal.expr), rules.concave(m.goal.expr)) == (shape == "convex", shape == "concave")


@pytest.mark.parametrize("solver", [None, "ipopt", "ipopt-casadi"])
def test_a_convex_quadratic_constraint_is_global(solver):
    result = dr.solve_model(plane(lambda x, y: x + y, lambda x, y: x**2 + y**2 <= 2), solver)
    assert (result.optimality, result.solver[:5]) == ("global", "ipopt")
    assert result.objective == pytest.approx(2) == result.bound
    assert result.bound >= result.objective


@needs_scip
def test_scip_finds_the_higher_hill_and_ipopt_gives_its_duals():
    model = plane(two_hills, lambda x, y: y >= 0.5, start=-1)
    result = dr.solve_model(model)
    assert (result.solver, result.optimality) == ("scip", "global")
    assert model.x.value == pytest.approx(max(np.roots([-4, 0, 4, 0.3])), rel=1e-8)
    assert result.duals[model.rows[0]] == pytest.approx(-1)


def test_without_scip_several_starts_find_it_and_it_is_called_local(monkeypatch):
    monkeypatch.setattr(choice, "_importable", lambda module: module != "pyscipopt")
    model = plane(two_hills, start=-1)
    result = dr.solve_model(model)
    assert (result.optimality, result.bound, model.x.value > 0) == ("local", None, True)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize(("objective", "best"), [(lambda x, y: x**2 - y**2, 9), (lambda x, y: x * y, 9)])
def test_a_stationary_point_is_no_optimum(objective, best, warm):
    assert dr.solve_model(plane(objective, start=0), "ipopt", warm=warm).objective == pytest.approx(best)


@needs_scip
def test_a_far_optimum_is_not_cut_off_by_a_box():
    model = plane(lambda x, y: -((x - 1) ** 2) - y**2, lambda x, y: x * (x - 5000) >= 0, bounds=(0.5, None))
    result = dr.solve_model(model)
    assert (result.optimality, model.x.value) == ("global", pytest.approx(5000))


def test_only_a_proof_makes_a_model_infeasible():
    def ring():
        return plane(lambda x, y: x, lambda x, y: x * y >= 20)

    assert dr.solve_model(ring(), "ipopt").status == "failed"
    assert dr.solve_model(plane(lambda x, y: x, lambda x, y: x**2 + y**2 <= -1), "ipopt").status == "infeasible"
    if choice.installed("scip"):
        assert dr.solve_model(ring()).status == "infeasible"


@pytest.mark.parametrize("solver", ["ipopt", "ipopt-casadi"])
def test_loose_tolerances_do_not_loosen_the_answer(solver):
    problem = dr.Screening(cost=dr.Cost("cubic", k1=0.2, k2=0.3, k3=1), theta=[0.2, 0.5, 0.7, 1], value=1.5)
    loose = dr.solve(problem, solver, options={"tol": 1.0, "compl_inf_tol": 1.0, "dual_inf_tol": 1.0})
    assert loose.objective == pytest.approx(dr.solve(problem).objective, rel=1e-8)


def knapsack(items=40):
    weight = np.random.default_rng(0).integers(1000, 9000, (5, items)).tolist()
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(items), domain=pyo.Binary)
    m.room = pyo.Constraint(range(5), rule=lambda m, k: np.dot(weight[k], list(m.take.values())) <= sum(weight[k]) // 2)
    m.worth = pyo.Objective(
        expr=sum(int(w) * m.take[k] for k, w in enumerate(np.sum(weight, axis=0))), sense=pyo.maximize
    )
    return m


@pytest.mark.parametrize(
    ("solver", "options"),
    [("highs", {"mip_rel_gap": 0.5}), pytest.param("scip", {"limits/gap": 0.5}, marks=needs_scip)],
)
def test_an_open_integer_gap_is_not_global(solver, options):
    result = dr.solve_model(knapsack(), solver, options=options)
    assert (result.optimality, result.bound > result.objective) == ("search", True)


@pytest.mark.parametrize("domain", [pyo.RangeSet(0, 10, 5), [0, 3, 7], pyo.RangeSet(0.5, 3.5, 1), "gap"], ids=str)
def test_a_domain_with_steps_or_gaps_is_refused(domain):
    m = plane(lambda x, y: x, bounds=None)
    if isinstance(domain, list):
        m.allowed = domain = pyo.Set(initialize=domain)
    m.x.domain = pyo.RangeSet(0, 0) | pyo.RangeSet(2, 5, 0) if isinstance(domain, str) else domain
    with pytest.raises(dr.InputError, match="the domain of x"):
        dr.solve_model(m)


@pytest.mark.parametrize("solver", [None, "ipopt", SCIP])
@pytest.mark.parametrize(("name", "term"), [("asinh", pyo.asinh), ("max", lambda x: MaxExpression((x, 1)))])
def test_an_operator_that_a_solver_lacks_is_named(solver, name, term):
    with pytest.raises(dr.InputError, match=rf"lacks the operator {name} \(in rows\[0\]\)"):
        dr.solve_model(plane(lambda x, y: x + y, lambda x, y: term(x) <= 2), solver)


@needs_scip
@pytest.mark.parametrize("solver", [None, "scip"])
def test_a_kink_is_found(solver):
    result = dr.solve_model(plane(lambda x, y: 0.5 * x - abs(x - 1) - y**2), solver)
    assert (result.objective, result.optimality) == (pytest.approx(0.5), "global")


@pytest.mark.parametrize("solver", ["highs", "ipopt", "appsi_highs", SCIP])
def test_a_users_own_suffixes_are_welcome(solver):
    model = plane(lambda x, y: 2 * x + y, lambda x, y: x + y <= 4)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.dual[model.rows[0]], model.scaling_factor[model.x], model.scaling_factor[model.goal] = 5.0, 10.0, 0.1
    assert dr.solve_model(model, solver).objective == pytest.approx(7)
    assert solver == "scip" or model.dual[model.rows[0]] == pytest.approx(1)


def test_highs_takes_threads_after_an_earlier_solve():
    for options in ({}, {"threads": 2}, {"threads": 1}):
        assert dr.solve_model(plane(lambda x, y: x + y), "highs", options=options).objective == pytest.approx(6)


@pytest.mark.parametrize("solver", ["highs", "ipopt", SCIP])
def test_solving_from_threads(solver):
    problems = [dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[1.0], value=v) for v in range(1, 80)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda problem: dr.solve(problem, solver).objective, problems))
    assert found == pytest.approx([v**2 / 2 for v in range(1, 80)], rel=1e-6)
    assert threading.active_count() < 20
