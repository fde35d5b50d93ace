"""The same problem, stated in two ways, has the same answer."""

import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import drcontracts as dr
from support import needs_scip

SHARE = {"min": 0, "max": 1}


@pytest.mark.parametrize("seed", range(6))
def test_it_equals_screening(seed):
    rng = np.random.default_rng(seed)
    types = {"theta": rng.random(6), "probability": rng.dirichlet([1] * 6)}
    constants, value = {"k1": rng.uniform(0.2, 1), "k2": rng.uniform(0.5, 2)}, rng.uniform(1, 2)
    cost = ["k1*x**2 + k2*(1 - theta)*x", "k1*(exp(x) - 1 - x) + k2*(1 - theta)*x"][seed % 2]
    budget = 0.1 if seed >= 4 else None
    screening = dr.solve(dr.Screening(cost=dr.Cost(formula=cost, **constants), value=value, budget=budget, **types))
    found = dr.solve(
        dr.Mechanism(
            types=types,
            constants=constants,
            outcomes={"x": {"min": 0}, "payment": {}},
            utility=f"payment - ({cost})",
            principal=f"{value}*x - payment",
            constraints=[f"expected(payment) <= {budget}"] if budget else [],
        )
    )
    assert (found.objective, found.optimality) == (approx(screening.objective), "global")
    assert found.outcomes["x"].tolist() == approx(screening.contracts["curtailment"].tolist(), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_multi_screening(seed):
    rng = np.random.default_rng(seed)
    theta, value = rng.random((7, 2)), rng.uniform(1, 2, 2)
    found = dr.solve(
        dr.Mechanism(
            types=pd.DataFrame(theta, columns=["early", "late"]),
            outcomes={"x": {"min": 0}, "y": {"min": 0}, "payment": {}},
            utility="payment - (x**2 + y**2)/2 - (1 - early)*x - (1 - late)*y",
            principal=f"{value[0]}*x + {value[1]}*y - payment",
        )
    )
    wanted = dr.solve(dr.MultiScreening(k1=0.5, k2=1, theta=theta, value=value))
    assert found.outcomes[["x", "y"]].values.ravel() == approx(wanted.schedules["curtailment"].tolist(), abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_symmetric_profiles_equal_spelt_out_ones(seed):
    rng = np.random.default_rng(seed)
    fields = {
        "agents": {"a": 2, "b": 2},
        "types": {"group": list("ababa"), "cost": rng.uniform(1, 3, 5), "probability": [0.2, 0.3, 0.5, 0.7, 0.3]},
        "outcomes": {"x": SHARE, "payment": {}},
        "utility": "payment - cost*x - x**2",
        "principal": ["total(4*x - payment)", "9*total(x) - total(x)**2 - total(payment)"][seed // 4],
        "constraints": ["total(a*x) >= 0.5", "x <= 0.6*total(x)"],
        "incentive": ["bayesian", "dominant"][seed % 2],
        "participation": ["interim", "ex-post"][seed // 2 % 2],
    }
    counted, spelt = (dr.solve(dr.Mechanism(**fields, formulation=how)) for how in ("symmetric", "spelt-out"))
    assert (counted.summary["contracts"], spelt.summary["contracts"]) == (51, 144)
    assert (counted.objective, counted.optimality) == (approx(spelt.objective), "global")
    assert counted.outcomes["x"].tolist() == approx(spelt.outcomes["x"].tolist(), abs=1e-5)


def test_with_integers_a_tie_is_broken_for_somebody(auction):
    whole = {"outcomes": {"x": SHARE | {"integer": True}, "payment": {}}}
    spelt, counted = dr.solve(auction(**whole)), dr.solve(auction(**whole, formulation="symmetric"))
    assert (spelt.objective, spelt.optimality) == (approx(-6.125), "global")
    assert counted.objective < -7 and counted.optimality != "global" and counted.bound == approx(-6.125)
    assert "may do better" in counted.warnings[0]


@needs_scip
@pytest.mark.parametrize("principal", ["2*total(x**2) - total(x)**2", "total(x*(2*x - total(x)))"])
def test_symmetry_is_not_trusted_where_only_the_symmetric_model_is_convex(principal):
    fields = {"agents": 2, "outcomes": {"x": SHARE}, "utility": "x", "principal": principal}
    assert dr.solve(dr.Mechanism(**fields)).objective == approx(1)
    counted = dr.solve(dr.Mechanism(**fields, formulation="symmetric"))
    assert counted.objective == approx(0, abs=1e-7) and counted.optimality != "global"


@needs_scip
def test_economies_of_scale_give_everything_to_one_agent(auction):
    outcomes = {"x": {"min": 0, "max": 2}, "payment": {}}
    problem = auction(agents=2, types=None, outcomes=outcomes, utility="payment - sqrt(x)")
    assert dr.solve(problem).objective == approx(-(2**0.5))


@pytest.mark.parametrize(
    "utility",
    [
        "payment - (x + cost)**2/2 + cost**2/2",
        "(2*payment - x*(2*cost + x))/2",
        "-(-payment + x^2*cost/(2*cost)) - x*cost",
        lambda payment, x, cost: payment - np.square(x) / 2 - (x if cost < 1.5 else 2 * x),
        lambda **names: names["payment"] - names["cost"] * names["x"] - names["x"] ** 2 / 2,
    ],
)
def test_a_common_cost_cancels_however_it_is_written(menu, utility):
    problem = menu(utility=utility)
    assert {row.body.polynomial_degree() for row in problem.build().incentive.values()} == {1}
    assert dr.solve(problem).outcomes["payment"].tolist() == approx([14, 6])


def test_python_functions_equal_text(auction, wage):
    functions = {
        "principal": lambda payment, total: -total(payment),
        "constraints": [lambda x, total, target: total(x) >= target],
        "constants": {"target": 2},
        "outside": lambda cost: 0 * cost,
    }
    assert dr.solve(auction(**functions)).objective == approx(-6.125)
    functions = {
        "utility": lambda payment, trouble: pyo.sqrt(payment) - trouble,
        "principal": lambda delivered, payment: 200 - payment if delivered else -payment,
        "chance": lambda delivered, success: success if delivered else 1 - success,
    }
    assert dr.solve(wage(**functions)).objective == approx(105)


def test_an_outcome_may_have_a_name_that_pyomo_uses(menu):
    names = {"outcomes": {"load": {"min": 0}, "benefit": {}}, "principal": "5*load - benefit"}
    solution = dr.solve(menu(**names, utility="benefit - cost*load - load**2/2"))
    assert solution.model.outcome_load[0].value == approx(4) and solution.outcomes["benefit"][0] == approx(14)


def test_a_solution_survives_pickling(auction):
    again = pickle.loads(pickle.dumps(dr.solve(auction())))
    assert dr.solve(again.problem).objective == approx(again.objective)
