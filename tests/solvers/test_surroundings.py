"""A solve must not depend on private names of Pyomo or HiGHS, on a standard output, or on what was read before it."""

import gc
import re
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables

import drcontracts as dr
from drcontracts.modelling import internals
from drcontracts.solvers.arrays.sizes import first_sizes
from drcontracts.solvers.drivers import highs
from support import MODELS, ROOT, needs_scip

QUADRATIC = dr.Cost("quadratic", k1=0.5, k2=1)
TWO = dr.Screening(cost=QUADRATIC, theta=[0.5, 1], value=2)


@pytest.mark.parametrize("study", ["screening", "multi-screening", "probability-of-call"])
def test_without_private_names_the_answer_is_the_same(study, monkeypatch):
    problem = dr.load(MODELS / f"{study}.toml")
    assert internals.AVAILABLE and highs._BARE_CLASS is not None
    usual = dr.solve(problem)
    monkeypatch.setattr(internals, "AVAILABLE", False)
    monkeypatch.setattr(highs, "_BARE_CLASS", None)
    fallback = dr.solve(problem)
    assert (fallback.objective, fallback.optimality) == (pytest.approx(usual.objective, rel=1e-9), "global")


@pytest.mark.parametrize(
    ("names", "home"),
    [
        (("._data", "._lb", "._ub", "._active", "._arg", "._expr", "._index", "._component"), "internals.py"),
        (("_Highs",), "highs.py"),
    ],
)
def test_private_names_are_in_one_file(names, home):
    pattern = re.compile("|".join(re.escape(name) + r"\b" for name in names))
    assert [path.name for path in (ROOT / "src").rglob("*.py") if pattern.search(path.read_text("utf-8"))] == [home]


NOISY = """
import os, sys, numpy as np, pyomo.environ as pyo, drcontracts as dr
if sys.argv[1] == "closed":
    sys.stdout = None
    os.close(1)
    dr.solve  # NumPy 2.0 cannot be imported without a standard error
    sys.stderr = None
    os.close(2)
rng = np.random.default_rng(0)
theta, probability = rng.uniform(0, 1, (41, 2)), rng.dirichlet(np.full(41, 5.0))
def ramp(m):
    m.ramp = pyo.Constraint(m.types, rule=lambda m, i: (-0.3, m.curtailment[i, 1] - m.curtailment[i, 0], 0.3))
assert dr.solve(dr.MultiScreening(value=[1.5, 3], k1=0.5, k2=1, theta=theta, probability=probability), extend=ramp)
two = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
for solver in ("highs", "piqp", "ipopt", "ipopt-casadi", "scip", "scip_direct"):
    assert abs(dr.solve(two, solver).objective - 1.25) < 1e-6
"""


@needs_scip
@pytest.mark.parametrize("streams", ["open", "closed"])
def test_a_solve_prints_nothing(streams):
    done = subprocess.run([sys.executable, "-c", NOISY, streams], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("read_first", [False, True])
def test_a_deferred_row_holds_the_members_that_it_was_declared_with(read_first):
    model = TWO.build()
    if read_first:
        str(model.benefit.expr)
    old = model.payment[1].expr
    del model.payment[1]
    model.payment[1] = 2 * old
    assert dr.solve_model(model).objective == pytest.approx(1.25)


def test_a_deferred_row_outlives_its_model():
    row = TWO.build().downward[1]
    gc.collect()
    assert len(list(identify_variables(row.body))) == 3


def test_an_extension_that_returns_a_copy_is_refused():
    with pytest.raises(dr.InputError, match="returned another model"):
        dr.solve(TWO, extend=lambda model: model.clone())


def test_logic_is_taken_once_it_has_been_transformed():
    def logic(m):
        m.chosen = pyo.BooleanVar([0, 1])
        m.one = pyo.LogicalConstraint(expr=pyo.exactly(1, m.chosen[0], m.chosen[1]))
        pyo.TransformationFactory("core.logical_to_linear").apply_to(m)

    solution = dr.solve(TWO, extend=logic)
    assert solution.objective == pytest.approx(1.25)
    assert sorted(chosen.value for chosen in solution.model.chosen.values()) == [False, True]


def test_a_users_variable_gets_its_size_from_the_rows_that_hold_it():
    model = dr.Screening(cost=dr.Cost("quadratic", k1=0.5e-4, k2=1e-4), theta=[0.5, 1], value=2e-4).build()
    model.top, model.small, model.wide = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 1e9))
    model.under = pyo.Constraint(model.types, rule=lambda m, i: m.rent[i] <= m.top)
    model.least, model.most = pyo.Constraint(expr=1e6 * model.small >= 3), pyo.Constraint(expr=model.wide <= 1e8)
    sizes = first_sizes(model)
    assert sizes.of(model.top) == sizes.of(model.rent[0]) < 1e-2
    assert (sizes.of(model.small), sizes.of(model.wide)) == (pytest.approx(3e-6), 1)


def chance_constraint(m):
    mean = sum(m.probability[i] * m.curtailment[i] for i in m.types)
    variance = sum(m.probability[i] * (m.curtailment[i] - mean) ** 2 for i in m.types)
    m.likely = pyo.Constraint(expr=8 * mean - 1.645 * pyo.sqrt(8 * variance) >= 5)


def test_a_chance_constraint_is_global_with_either_way_of_building_its_hessian(monkeypatch):
    """The right value is that of the same model as a second-order cone programme in CVXPY."""
    problem = dr.Screening(cost=QUADRATIC, theta=np.linspace(0, 1, 60), value=1)
    for most in (np.inf, 0):
        monkeypatch.setattr("drcontracts.solvers.arrays.program.MOST_TO_COLOUR", most)
        solution = dr.solve(problem, "ipopt", extend=chance_constraint)
        assert (solution.objective, solution.optimality) == (pytest.approx(-0.1766397, rel=1e-6), "global")


def test_the_time_limit_is_looked_at_while_derivatives_are_built(monkeypatch):
    model = dr.Screening(cost=QUADRATIC, theta=np.linspace(0, 1, 10), value=1).build()
    chance_constraint(model)

    def out_of_time():
        raise dr.SolveError("time limit reached", "stopped")

    monkeypatch.setattr("drcontracts.solvers.arrays.program.check_time", out_of_time)
    assert [dr.solve_model(model, solver).status for solver in ("ipopt", "ipopt-casadi")] == ["stopped"] * 2


def test_a_replaced_objective_leads_the_answer():
    def cheapest(m):
        m.enough = pyo.Constraint(expr=sum(m.curtailment.values()) >= 2)
        m.outlay = pyo.Objective(expr=sum(m.payment.values()))

    solution = dr.solve(TWO, extend=cheapest)
    assert solution.answer[0] == f"An extension set the objective, outlay. Its lowest value is {solution.objective:g}."
