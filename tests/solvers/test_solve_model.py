import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.solvers import selection as choice
from drcontracts.solvers.suffixes import set_lazy, set_size
from support import SCIP, needs_scip

NATIVE = ["highs", "ipopt", "ipopt-casadi"]


def toy(sense=pyo.maximize, quadratic=True, rhs=(4.0, 1.0, 0.5, 2.0)):
    """Every kind of row binds, and the variables' units are far apart."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z, m.w = (pyo.Var(bounds=(0, 1e5)) for _ in range(4))
    set_size(m.x, 1000)
    x = m.x / 1000
    m.most = pyo.Constraint(expr=x + m.y + m.z <= rhs[0])
    m.least = pyo.Constraint(expr=20 * m.y >= 20 * rhs[1])
    m.equal = pyo.Constraint(expr=m.z == rhs[2])
    m.between = pyo.Constraint(expr=(0.1, m.w, rhs[3]))
    gain = 7 + 9 * x + m.y - 2 * m.z + 5 * m.w - (x**2 + m.w**2 + 0.3 * x * m.w if quadratic else 0)
    m.goal = pyo.Objective(expr=gain if sense == pyo.maximize else -gain, sense=sense)
    return m


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize(
    ("solver", "quadratic"), [(name, q) for name in NATIVE for q in (True, False)] + [("appsi_highs", False)]
)
def test_duals_match_finite_differences(solver, quadratic, sense):
    base = np.array([4.0, 1.0, 0.5, 2.0])
    model = toy(sense, quadratic)
    duals = dr.solve_model(model, solver).duals
    rows = [(model.most, 1), (model.least, 20), (model.equal, 1), (model.between, 1)]
    for step, (row, unit) in zip(1e-3 * np.eye(4), rows):
        up, down = (dr.solve_model(toy(sense, quadratic, (base + s).tolist()), solver) for s in (step, -step))
        assert abs(duals[row]) > 1e-3
        assert duals[row] == pytest.approx((up.objective - down.objective) / (2e-3 * unit), rel=1e-5)


@pytest.mark.parametrize("solver", [*NATIVE, SCIP])
def test_solvers_agree_and_stay_silent(solver, capfd):
    model = toy()
    result = dr.solve_model(model, solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == pytest.approx(27.75, rel=1e-7)
    assert model.x.value == pytest.approx(2500, rel=1e-6)
    assert capfd.readouterr() == ("", "")


def test_the_default_follows_the_structure():
    model = toy()
    assert dr.solve_model(model).solver == "highs"
    model.curved = pyo.Constraint(expr=model.w**2 <= 1)
    assert dr.solve_model(model).solver == "ipopt"


def test_a_saddle_never_goes_to_highs():
    model = toy()
    model.goal.expr += 5 * model.x / 1000 * model.w
    assert dr.solve_model(model).solver != "highs"
    with pytest.raises(dr.InputError, match=r"highs cannot take this non-convex.*ipopt, ipopt-casadi, scip"):
        dr.solve_model(model, "highs")


@needs_scip
def test_integers_go_to_a_solver_that_takes_them():
    linear, quadratic = toy(quadratic=False, rhs=(4, 1, 0.5, 1.7)), toy(rhs=(4, 1, 0.5, 1.7))
    linear.w.domain = quadratic.w.domain = pyo.Integers
    assert [dr.solve_model(model).solver for model in (linear, quadratic)] == ["highs", "scip"]
    assert linear.w.value == quadratic.w.value == 1
    with pytest.raises(dr.InputError, match=r"ipopt cannot take this mixed-integer linear.*highs, scip"):
        dr.solve_model(linear, "ipopt")


def test_missing_solvers(monkeypatch, capfd):
    with pytest.raises(dr.InputError, match=r"'no-such-solver' is not installed.*highs, ipopt"):
        dr.solve_model(toy(), "no-such-solver")
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(choice, "_importable", lambda module: False)
    assert dr.solve_model(toy(), "ipopt").solver == "ipopt-casadi"
    model = toy()
    model.w.domain = pyo.Integers
    with pytest.raises(dr.InputError, match="pip install pyscipopt"):
        dr.solve_model(model)


@pytest.mark.parametrize("quadratic", [True, False])
@pytest.mark.parametrize("solver", [*NATIVE, SCIP])
def test_infeasible_and_unbounded_load_nothing(solver, quadratic):
    model = toy(quadratic=quadratic, rhs=(1, 1, 0.5, 2))
    result = dr.solve_model(model, solver)
    assert (result.status, result.objective, model.x.value) == ("infeasible", None, None)

    model = toy(quadratic=quadratic)
    model.free = pyo.Var(domain=pyo.NonNegativeReals)
    model.goal.expr += model.free
    result = dr.solve_model(model, solver)
    assert (result.status, result.objective, model.x.value) == ("unbounded", None, None)


@pytest.mark.parametrize("solver", NATIVE)
def test_limits_stop_the_solver(solver):
    theta = np.random.default_rng(0).random(400)
    model = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=theta, value=1.2).build()
    option = {"ipm_iteration_limit": 2} if solver == "highs" else {"max_iter": 2}
    assert dr.solve_model(model, solver, options=option).status == "stopped"
    assert dr.solve_model(model, solver, time_limit=1e-7).status == "stopped"
    assert model.curtailment[0].value is None


@pytest.mark.parametrize("solver", [*NATIVE, SCIP])
def test_an_unknown_option_is_refused(solver):
    with pytest.raises(dr.InputError, match="option"):
        dr.solve_model(toy(), solver, options={"no_such_option": 1})


@pytest.mark.parametrize(("limit", "expected"), [(3.0, 2.0), (1.5, 1.5)])
def test_lazy_rows_hold(limit, expected):
    model = toy()
    model.rare = pyo.Constraint(expr=model.w <= limit)
    set_lazy(model.rare, 1e-9)
    result = dr.solve_model(model)
    assert model.w.value == pytest.approx(expected)
    assert model.rare.active
    assert (result.duals[model.rare] > 0) == (limit < 2)
