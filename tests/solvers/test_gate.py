"""The gate believes nothing: each test hands it a wrong claim, or a model on which a solver makes one."""

import ast
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.modelling.members import variables_of
from drcontracts.solvers.arrays.sizes import Sizes
from drcontracts.solvers.gate.decision import decide, relabel
from drcontracts.solvers.result import FAILED, INFEASIBLE, UNBOUNDED, Point, Proposal
from support import ROOT, SCIP, needs_scip


def plane(objective, *rows, x=(None, None), y=(0, 0), y_domain=pyo.Reals, start=None):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=x, initialize=start), pyo.Var(bounds=y, domain=y_domain)
    m.gain = pyo.Objective(expr=objective(m.x, m.y), sense=pyo.maximize)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda m, k: rows[k](m.x, m.y))
    return m


def claim(model, *values, **rest):
    return Proposal(point=Point(variables_of(model), values), **rest)


def hill():
    return plane(lambda x, y: 4 * x - x**2, lambda x, y: x <= 1)


@pytest.mark.parametrize(
    ("claimed", "optimality", "bound"),
    [
        ({"bound": 3 + 2e-6}, "global", 3 + 2e-6),
        ({"bound": 3 + 1e-5}, "search", 3 + 1e-5),
        ({"bound": 3 - 1e-7}, "global", 3),
        ({"bound": 2.9}, "search", None),  # the point beats it
        ({"bound": math.nan}, "search", None),
        ({}, "search", None),
        ({"remaining_gain": 1e-9}, "local", None),
        ({"remaining_gain": 1e-3}, "search", None),
        ({"bound": 3, "remaining_gain": 1e-3}, "search", None),
        ({"bound": 3, "bound_precision": 1e-8}, "global", 3),
        ({"bound": 3, "bound_precision": 1e-3}, "search", None),
    ],
)
def test_global_needs_a_valid_bound_that_is_near(claimed, optimality, bound):
    model = hill()
    result = decide(model, [claim(model, 1, 0, **claimed)])
    assert (result.status, result.objective, result.optimality) == ("optimal", 3, optimality)
    assert result.bound == (bound and pytest.approx(bound, abs=1e-12))


@pytest.mark.parametrize(
    "row",
    [
        lambda x, y: x <= 1e10 * y,
        lambda x, y: x + 1e10 * (1 - y) <= 1e10,
        lambda x, y: 1e-9 * x <= y,
        lambda x, y: 1e9 * x <= y,
        lambda x, y: pyo.sqrt(x) <= y,
        lambda x, y: pyo.exp(100 * x) <= 1 + y,
        lambda x, y: x == y,
        lambda x, y: -x >= -y,
        lambda x, y: pyo.log(x - 1) <= 5 + y,  # it is not defined there
    ],
)
def test_no_coefficient_widens_a_rows_tolerance(row):
    model = plane(lambda x, y: x, row, y=(0, 1), y_domain=pyo.Binary)
    result = decide(model, [claim(model, 1e-4, 1e-9, bound=1e-4)])
    assert (result.status, result.message) == ("failed", "its point breaks rows[0]")


def test_the_two_halves_of_a_complemented_big_m_cancel():
    model = plane(lambda x, y: x, lambda x, y: x <= 1e9 * (1 - y), y=(0, 1), y_domain=pyo.Binary)
    assert decide(model, [claim(model, 1e-4, 1)]).message == "its point breaks rows[0]"


def test_a_penalty_whose_terms_cancel_does_not_widen_the_gap():
    model = plane(lambda x, y: 4 * x - x**2 - 1e9 * (y - x), lambda x, y: y >= x, y=(0, 1))
    assert decide(model, [claim(model, 0.99, 0.99, bound=3)]).optimality == "search"


def test_sizes_from_a_point_far_away_widen_no_tolerance_here():
    model = plane(lambda x, y: x, lambda x, y: x <= 0)
    huge = Sizes(inferred={id(model.x): 1e12}, first=Sizes())
    assert decide(model, [claim(model, 1e-3, 0, sizes=huge)]).status == "failed"


def test_a_point_far_beyond_the_solvers_units_is_not_taken_on_its_word():
    closed = plane(lambda x, y: x, x=(0, 1e12))
    assert decide(closed, [claim(closed, 1e12, 0, bound=1e12, bound_precision=1e-8)]).optimality == "search"
    held = plane(lambda x, y: y, lambda x, y: y <= pyo.log(x), x=(1, None), y=(None, None))
    assert "may stand for infinity" in decide(held, [claim(held, math.exp(38), 38, bound=38)]).message


def test_a_big_m_is_cut_to_what_the_bounds_allow_and_no_further():
    model = plane(lambda x, y: x - y, lambda x, y: x <= 1e12 * y, x=(0, 5), y=(0, 1), y_domain=pyo.Binary)
    result = dr.solve_model(model)
    assert (result.objective, result.optimality, result.solver) == (pytest.approx(4), "global", "highs")


def test_rounding_in_a_row_of_zeros_is_no_fault():
    model = plane(lambda x, y: 1 - x**2, lambda x, y: 1e6 * (x - y) >= 0, y=(-1, 1))
    assert decide(model, [claim(model, -1e-13, 1e-13, bound=1)]).optimality == "global"


def test_a_penalty_does_not_widen_the_gap():
    model = plane(lambda x, y: x - 1e9 * (1 - y), x=(0, 1), y=(0, 1), y_domain=pyo.Binary)
    assert decide(model, [claim(model, 0.999, 1, bound=1)]).optimality == "search"


def test_values_are_rounded_and_put_inside_their_bounds():
    model = plane(lambda x, y: x + y, x=(0, 1), y=(0, 2.5), y_domain=pyo.Integers)
    assert decide(model, [claim(model, 1.2, 2.6)]).objective == 3
    assert decide(model, [claim(model, math.nan, 1)]).status == "failed"


def test_a_deferred_row_is_checked_like_any_other():
    model = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2).build()
    assert decide(model, [claim(model, 1, 2, 0, 0.5)]).objective == pytest.approx(1.25)
    assert decide(model, [claim(model, 1, 2, 0, 0.4999)]).message == "its point breaks downward[1]"
    assert decide(model, [claim(model, 1, 2, -1e-12, 0.5)]).status == "optimal"
    assert decide(model, [claim(model, 1, 2, -1e-7, 0.5)]).message == "its point breaks participation[0]"


@pytest.mark.parametrize(
    ("level", "values", "holds"),
    [(1, (0, 1, 0), True), (1, (1, 1, 0), False), (2, (1, 1, 0), True), (2, (1, 0, 1), False)],
)
def test_an_ordered_set_is_checked(level, values, holds):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 1))
    m.few, m.gain = pyo.SOSConstraint(var=m.x, sos=level), pyo.Objective(expr=m.x[0])
    assert (decide(m, [claim(m, *values)]).status == "optimal") == holds


def test_the_best_of_several_points_is_left_in_the_model_with_the_tightest_bound():
    model = hill()
    proposals = [claim(model, 0.5, 0, bound=9), claim(model, 1, 0), claim(model, 2, 0, bound=4)]
    result = decide(model, proposals)
    assert (model.x.value, result.bound, result.optimality) == (1, 4, "search")


def test_a_point_where_a_solver_gave_up_refutes_a_bound_and_a_verdict():
    model = hill()
    result = decide(model, [claim(model, 1, 0, status=FAILED), claim(model, 0.5, 0, bound=1.75)])
    assert (result.objective, result.optimality, result.bound) == (3, "search", None)
    assert decide(model, [claim(model, 1, 0, status=FAILED), Proposal(INFEASIBLE)]).status == "failed"
    assert decide(model, [claim(model, 1, 0), Proposal(UNBOUNDED)]).status == "unbounded"


def test_a_bound_is_only_as_good_as_the_solves_that_it_rests_on():
    model = hill()
    proven, local = (decide(model, [claim(model, 1, 0, **given)]) for given in ({"bound": 3}, {"remaining_gain": 0}))
    assert relabel(proven, 3, parts=[proven]).optimality == "global"
    assert relabel(proven, 3, parts=[proven, local]).optimality == "local"
    assert relabel(proven, 3.1).optimality == relabel(proven, None).optimality == "search"


def test_a_variable_fixed_outside_its_bounds_is_infeasible():
    model = plane(lambda x, y: x + y, x=(0, 1), y=(0, 1))
    model.y.fix(2, skip_validation=True)
    assert dr.solve_model(model).status == "infeasible"


@needs_scip
@pytest.mark.parametrize(
    ("model", "status"),
    [
        (lambda: plane(lambda x, y: pyo.log(x), x=(1, None), start=1), "unbounded"),
        (lambda: plane(lambda x, y: pyo.sqrt(x), x=(0, None)), "unbounded"),
        (lambda: plane(lambda x, y: y, lambda x, y: y <= pyo.log(x), x=(1, None), y=(None, None)), "unbounded"),
        (lambda: plane(lambda x, y: 1e-10 * x + y, x=(0, None), y=(0, 1)), "unbounded"),
        (lambda: plane(lambda x, y: x, x=(0, 1e30)), "unbounded"),
        (lambda: plane(lambda x, y: 5 - 1 / x, x=(1, None)), "failed"),
        (lambda: plane(lambda x, y: -pyo.exp(-x), x=(1, None)), "failed"),
        (lambda: plane(lambda x, y: -pyo.log(x), x=(0, 1), start=0.5), "failed"),
        (lambda: plane(lambda x, y: x, lambda x, y: x >= 2e-10, lambda x, y: x <= 1e-10), "infeasible"),
    ],
)
def test_a_model_with_no_optimum_is_given_none(model, status):
    assert dr.solve_model(model()).status == status


@pytest.mark.parametrize(
    ("model", "right"),
    [
        (lambda: plane(lambda x, y: x - 1e-12 * x**2), 2.5e11),
        (lambda: plane(lambda x, y: x - 1e9 * x**2), 2.5e-10),
        (lambda: plane(lambda x, y: 1e-10 * x + y, x=(0, 1e12), y=(0, 1)), 101),
        (lambda: plane(lambda x, y: x + 2 * y - x**2 - 1e10 * (x - y) ** 2, y=(None, None)), 2.25),
        (lambda: plane(lambda x, y: 2 * x - pyo.exp(x), x=(0, 700), start=700), 2 * np.log(2) - 2),
        (lambda: plane(lambda x, y: pyo.log(x) - x, lambda x, y: y >= x**2, x=(0.1, None), y=(0, None)), -1),
        (lambda: plane(lambda x, y: x + y, lambda x, y: pyo.sqrt(x**2 + y**2) <= 1, y=(None, None)), 2**0.5),
        (lambda: plane(lambda x, y: x - y, lambda x, y: x <= 1e9 * y, y=(0, 1), y_domain=pyo.Binary), 1e9 - 1),
    ],
)
def test_an_optimum_far_from_the_usual_scale_is_found_and_proven(model, right):
    result = dr.solve_model(model())
    assert (result.objective, result.optimality) == (pytest.approx(right, rel=1e-6), "global")


@pytest.mark.parametrize("solver", [pytest.param(None, marks=needs_scip), SCIP])
def test_wages_under_a_square_root_meet_their_rows(solver):
    """With chances 0.6 and 0.4 and an effort of 1, the cheapest wages cost 0.6 (1 / 0.2)²."""
    root = pyo.sqrt
    rows = [lambda x, y: 0.6 * root(x) + 0.4 * root(y) >= 1, lambda x, y: 0.2 * (root(x) - root(y)) >= 1]
    result = dr.solve_model(plane(lambda x, y: -0.6 * x - 0.4 * y, *rows, x=(0, None), y=(0, None)), solver)
    assert (result.objective, result.optimality) == (pytest.approx(-15), "global")


@needs_scip
def test_a_wide_bound_does_not_hide_an_exponential():
    result = dr.solve_model(plane(lambda x, y: 0.1 * pyo.exp(x) - (x - 1) ** 2, x=(-1000, 8), start=0))
    assert (result.objective, result.optimality) == (pytest.approx(0.1 * np.exp(8) - 49), "global")


def test_only_the_gate_names_a_verdict():
    """Reports put the labels into words, and a solution carries the gate's label on."""
    source, found = ROOT / "src/drcontracts", []
    for path in source.rglob("*.py"):
        name = path.relative_to(source).as_posix()
        if name.startswith(("solvers/gate/", "report/")):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            labels = isinstance(node, ast.Constant) and node.value in ("global", "local", "search")
            names = isinstance(node, ast.Name | ast.Attribute) and "GLOBAL" in ast.unparse(node)
            sets = isinstance(node, ast.keyword) and node.arg == "optimality"
            if labels or names or (sets and name not in ("core/solve.py", "files/results/reading.py")):
                found.append(f"{name}:{node.lineno}")
    assert found == []
