"""Every way of choosing the branches gives the same answer as plain enumeration, however the problem is dressed."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.call.algorithm import branches
from drcontracts.oracles.call import Consumer
from drcontracts.solvers.selection import installed
from support import needs_scip

BEHAVIOUR = ["reported_baseline", "reported_consumption", "consumption_not_called", "consumption_called"]
HOMES = {"price": 0.26, "baseline": [5, 7, 9], "gamma": 0.05, "max_consumption": 16}
THREE = dr.ProbabilityOfCall(**HOMES, rebate=0.3, probability=0.1)


def random_problem(seed, quantity=1.0, price=1.0, cap=25.0):
    rng = np.random.default_rng(seed)
    return dr.ProbabilityOfCall(
        price=0.26 * price,
        rebate=rng.uniform(0.1, 0.4) * price,
        probability=rng.uniform(0.05, 0.3),
        baseline=rng.uniform(4, 12, 3) * quantity,
        gamma=rng.uniform(0.04, 0.1, 3) * price / quantity,
        max_consumption=cap * quantity,
    )


# Each takes the model, the unit of quantity, and a large number.
def narrowed_switches(m, unit, large):
    m.earns_rebate[0].setub(0.5)
    m.earns_rebate[1].setlb(1)


def narrowed_amounts(m, unit, large):
    m.reported_baseline[0].setub(1 * unit)
    m.consumption_called[1].setlb(13 * unit)
    m.rebated[2].setlb(0.5 * unit)


def whole_numbers_in_place_of_binaries(m, unit, large):
    m.earns_rebate[0].domain = pyo.Integers
    m.earns_rebate[0].bounds = (0, 1)
    m.reported_baseline[0].setub(1 * unit)


def reports_in_steps(m, unit, large):
    m.steps = pyo.Var(m.consumers, domain=pyo.Integers, bounds=(0, 5))
    m.stepped = pyo.Constraint(m.consumers, rule=lambda m, i: m.reported_baseline[i] == 4 * unit * m.steps[i])


def only_one_cuts(m, unit, large):
    m.rebated.domain = pyo.NonNegativeReals
    m.one = pyo.SOSConstraint(var=m.rebated, sos=1)


def mild_link(m, unit, large):
    m.total = pyo.Constraint(expr=large * sum(m.reported_baseline.values()) <= large * sum(m.baseline.values()))


def harsh_link(m, unit, large):
    m.total = pyo.Constraint(expr=sum(m.reported_baseline.values()) <= 11 * unit)


def soft_link(m, unit, large):
    m.over = pyo.Var(domain=pyo.NonNegativeReals)
    m.total = pyo.Constraint(expr=sum(m.reported_baseline.values()) <= 11 * unit + m.over)
    m.profit.expr -= large * m.price * m.over


def one_may_report(m, unit, large):
    m.reports = pyo.Var(m.consumers, domain=pyo.Binary)
    m.on = pyo.Constraint(m.consumers, rule=lambda m, i: m.reported_baseline[i] <= large * unit * m.reports[i])
    m.few = pyo.Constraint(expr=sum(m.reports.values()) <= 1)


CONTINUOUS = [narrowed_switches, narrowed_amounts, mild_link, harsh_link, soft_link]
DISCRETE = [whole_numbers_in_place_of_binaries, reports_in_steps, only_one_cuts, one_may_report]


def enumerated(problem, extend):
    """The best of the eight combinations of branches, each solved as a model of its own."""
    found = []
    for pattern in itertools.product((0, 1), repeat=3):
        extend(model := problem.build(), 1.0, 30.0)
        if all(switch.lb <= z <= switch.ub for switch, z in zip(model.earns_rebate.values(), pattern)):
            for switch, z in zip(model.earns_rebate.values(), pattern):
                switch.fix(z)
            found.append(dr.solve_model(model).objective)
    return max(objective for objective in found if objective is not None)


@pytest.mark.parametrize("extend", [*CONTINUOUS, *(pytest.param(each, marks=needs_scip) for each in DISCRETE)])
def test_units_a_large_number_and_a_huge_cap_change_nothing(extend):
    seed = [0, [*CONTINUOUS, *DISCRETE].index(extend)]
    right = enumerated(random_problem(seed), extend)
    dressings = [(1e4, 1e-5, 25, 1e8, "branches"), (1e-3, 1e3, 1e9, 30, "branches")]
    if installed("scip"):
        dressings.append((1e-3, 1e3, 1e9 if extend is harsh_link else 25, 1e8, "mixed-integer"))
    for quantity, price, cap, large, formulation in dressings:
        problem = replace(random_problem(seed, quantity, price, cap), formulation=formulation)
        found = dr.solve(problem, extend=lambda m, unit=quantity, large=large: extend(m, unit, large))
        about = quantity, price, cap, large, formulation
        if (extend, formulation, found.optimality) == (soft_link, "mixed-integer", "search"):
            # SCIP cannot always prove so steep a penalty. Then the answer must say how far it may be from the best.
            assert found.objective <= right * quantity * price <= found.bound
            continue
        assert found.objective / (quantity * price) == pytest.approx(right, rel=2e-6), about
        assert (found.optimality, found.bound) == ("global", pytest.approx(found.objective, rel=2e-6)), about


def test_a_narrowed_switch_needs_no_search(monkeypatch):
    monkeypatch.setattr(branches, "ENUMERATED_CONSUMERS", 0)
    assert dr.solve(THREE, "highs", extend=lambda m: m.earns_rebate[0].setub(0)).objective == pytest.approx(4.075)
    impossible = dr.solve(THREE, extend=lambda m: setattr(m.earns_rebate[0], "bounds", (0.2, 0.8)), strict=False)
    assert impossible.status == "infeasible"


@needs_scip
def test_an_ordered_set_of_switches():
    found = dr.solve(THREE, extend=lambda m: m.add_component("one", pyo.SOSConstraint(var=m.earns_rebate, sos=1)))
    assert found.objective == pytest.approx(3.975)


@pytest.mark.parametrize("probability", [0, 0.1, 0.7])
@pytest.mark.parametrize(("sizes", "cap"), [([1e-3, 1, 1e5], 16), ([1, 1, 1e7], 16), ([1, 1, 1], 1e7)])
def test_each_consumer_is_solved_on_its_own_scale(sizes, cap, probability):
    sizes = np.array(sizes)
    problem = replace(THREE, baseline=8 * sizes, gamma=0.05 / sizes, max_consumption=cap * sizes)
    found = dr.solve(replace(problem, probability=probability)).consumers
    reported, promised = Consumer(0.26, 0.3, 8, 0.05, cap).theorem_3(probability)
    expected = [[reported, promised, min(reported, 13.2), promised]] * 3
    np.testing.assert_allclose(found[BEHAVIOUR] / sizes[:, None], expected, rtol=1e-5)


def test_a_huge_cap_does_not_blur_the_users_own_utility():
    problem = replace(THREE, gamma=None, utility="p*(1 + b)*log(1 + q)")
    near, far = (dr.solve(replace(problem, max_consumption=cap)).consumers[BEHAVIOUR] for cap in (40, 1e7))
    np.testing.assert_allclose(far, near, rtol=1e-5)


def test_a_simulation_and_an_aggregator_in_other_units():
    scaled = {"price": 0.26e3, "baseline": [8e-4], "gamma": 0.05e7, "max_consumption": 1e3}
    found = dr.solve(dr.CallSimulation(**scaled, rebate=0.3e3, probability=[0.1, 0.3], draws=2))
    oracle = Consumer(0.26, 0.3, 8, 0.05, 1e7)
    assert found.objective == pytest.approx(0.1 * (oracle.corollary(0.1) + oracle.corollary(0.3)) / 2)
    assert (found.optimality, found.summary["threshold"]) == ("global", pytest.approx(0.26 / 0.56, abs=2e-6))
    # At the limit, 0.6 = probability * rebate / 0.05 and 0.8 = 0.6 / (1 - probability), so the rebate is 0.12.
    chosen = dr.solve(dr.Aggregator(**scaled, target=0.6e-4, max_over_report=0.1)).summary
    assert (chosen["probability"], chosen["rebate"]) == pytest.approx((0.25, 0.12e3), rel=1e-3)


def test_a_simulation_reports_the_objective_that_an_extension_set():
    def add_five(m):
        m.more = pyo.Objective(expr=m.profit.expr + 5, sense=pyo.maximize)

    found = dr.solve(dr.CallSimulation(**HOMES, rebate=0.3, probability=[0.1, 0.3], draws=2), extend=add_five)
    assert found.objective == pytest.approx(found.curves["expected_profit"].mean() + 5)
    assert (found.optimality, found.bound) == ("global", pytest.approx(found.objective))
    assert found.answer[0].startswith("An extension set the objective, more.")
    assert "maximise expected utility" not in " ".join(dr.solve(THREE, extend=add_five).assumptions)
