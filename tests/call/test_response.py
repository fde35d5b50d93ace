from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.call.audit import audit_behaviour
from drcontracts.call.inputs.population import Behaviour
from drcontracts.oracles.call import Consumer
from support import needs_scip

SLIDES = dr.ProbabilityOfCall(price=0.26, rebate=0.3, probability=0.1, baseline=8, gamma=0.05, max_consumption=16)
BEHAVIOUR = ["reported_baseline", "reported_consumption", "consumption_not_called", "consumption_called"]


def brute_force(problem, utility, cap, highest_report=np.inf):
    """The bill as the slides state it, on a grid of both reports and both consumptions."""
    q = np.linspace(0, cap, 161)
    reported_baseline, reported_consumption, used = np.meshgrid(
        q[q <= highest_report], q, q, indexing="ij", sparse=True
    )
    p, p2, r = problem.price, problem.rebate, problem.probability
    not_called = utility(used) - p * np.maximum(reported_baseline, used)
    called = (
        utility(used)
        - p * used
        + p2 * np.maximum(reported_baseline - used, 0)
        - p2 * np.abs(used - reported_consumption)
    )
    return ((1 - r) * not_called.max(axis=2) + r * called.max(axis=2)).max()


def quadratic(b, gamma=0.05, p=0.26):
    return lambda q: (gamma * b + p) * (u := np.minimum(q, b + p / gamma)) - gamma * u**2 / 2


@pytest.mark.parametrize("solver", ["highs", "ipopt"])
@pytest.mark.parametrize("seed", range(8))
def test_matches_theorem_3_and_the_corollary(seed, solver):
    rng = np.random.default_rng(seed)
    price, rebate, probability = rng.uniform([0.1, 0.1, 0], [0.5, 0.5, 1])
    gamma = rng.uniform(0.02, 0.2, 6)
    baseline = rebate / gamma * rng.uniform(1, 3, 6)
    cap = baseline + price / gamma * rng.uniform(1, 3, 6)
    problem = dr.ProbabilityOfCall(
        price=price, rebate=rebate, probability=probability, baseline=baseline, gamma=gamma, max_consumption=cap
    )
    for row, *given in zip(dr.solve(problem, solver).consumers.itertuples(), baseline, gamma, cap):
        oracle = Consumer(price, rebate, *given)
        assert (row.reported_baseline, row.reported_consumption) == pytest.approx(
            oracle.theorem_3(probability), abs=1e-5
        )
        assert row.expected_profit == pytest.approx(oracle.corollary(probability), rel=1e-8)


def test_the_second_stage_matches_theorems_1_and_2_wherever_they_speak():
    reported_baseline, reported_consumption = np.random.default_rng(0).uniform(0, 16, (2, 400))
    problem = replace(
        SLIDES,
        baseline=np.full(400, 10.0),
        gamma=0.1,
        max_consumption=16,
        reported_baseline=reported_baseline,
        reported_consumption=reported_consumption,
    )
    table, oracle = dr.solve(problem).consumers, Consumer(0.26, 0.3, 10, 0.1, 16)
    assert set(table["strategy_not_called"]) == set("ABC")
    assert set(table["strategy_called"]) == {*"UVWXYZ", ""}
    np.testing.assert_allclose(
        table["consumption_not_called"], list(map(oracle.theorem_1, reported_baseline)), atol=1e-6
    )
    expected = np.array(list(map(oracle.theorem_2, reported_baseline, reported_consumption)))
    assert list(np.isnan(expected)) == list(table["strategy_called"] == "")
    np.testing.assert_allclose(
        table["consumption_called"][~np.isnan(expected)], expected[~np.isnan(expected)], atol=1e-6
    )


@pytest.mark.parametrize("probability", [0, 0.2, 0.7, 1])
@pytest.mark.parametrize(("baseline", "cap"), [(3, 16), (8, 8.3), (8, 6), (0, 4)])
def test_matches_brute_force_outside_the_theorems(baseline, cap, probability):
    problem = replace(SLIDES, baseline=baseline, max_consumption=cap, probability=probability)
    floor = brute_force(problem, quadratic(baseline), cap)
    assert floor - 1e-9 <= dr.solve(problem).objective <= floor + 1e-4


@pytest.mark.parametrize("solver", ["highs", "ipopt"])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"probability": 0}, [8, 2, 8, 2]),
        ({"probability": 1e-9}, [8, 2, 8, 2]),
        ({"probability": 0.26 / 0.56}, [13.2, 2, 13.2, 2]),
        ({"probability": 0.26 / 0.56 + 1e-6}, [16, 2, 13.2, 2]),
        ({"probability": 1}, [16, 2, 13.2, 2]),
        ({"rebate": 0}, [8, 8, 8, 8]),
    ],
)
def test_ties_go_to_the_most_truthful_report(change, expected, solver):
    found = dr.solve(replace(SLIDES, **change), solver).consumers.loc[0, BEHAVIOUR]
    assert list(found) == pytest.approx(expected, abs=2e-5)


def test_a_large_population_is_solved_in_batches_to_full_accuracy():
    baseline = np.random.default_rng(1).lognormal(1, 0.7, 800)
    problem = dr.ProbabilityOfCall(
        price=0.26, rebate=0.3, probability=0.1, baseline=baseline, elasticity=-0.3, max_consumption=3 * baseline
    )
    solution = dr.solve(problem)
    np.testing.assert_allclose(solution.consumers["consumption_called"], baseline * (1 - 0.3 * 0.3 / 0.26), rtol=1e-7)
    assert solution.summary["net_load_change"] == 0
    assert "undoes 100%" in solution.warnings[0]


def test_a_users_own_utility():
    problem = replace(SLIDES, gamma=None, utility="k*p*(1 + b)*log(1 + q)", constants={"k": 1})
    floor = brute_force(problem, lambda q: 0.26 * 9 * np.log1p(q), 16)
    assert floor - 1e-9 <= dr.solve(problem).objective <= floor + 1e-3
    with pytest.raises(dr.InputError, match="utility: must be strictly concave"):
        replace(SLIDES, utility="q**2")


@pytest.mark.parametrize("highest", [1.0, 8.4])
def test_a_cap_on_reports_can_switch_the_branch(highest):
    def extend(model):
        model.cap = pyo.Constraint(model.consumers, rule=lambda m, i: m.reported_baseline[i] <= highest)

    floor = brute_force(SLIDES, quadratic(8), 16, highest + 1e-9)
    assert dr.solve(SLIDES, extend=extend).objective == pytest.approx(floor, abs=1e-6)


@needs_scip
@pytest.mark.parametrize("total", [np.inf, 41, 31, 12])
def test_scip_agrees_with_the_branches_even_when_consumers_are_coupled(total):
    def extend(model):
        model.total = pyo.Constraint(expr=sum(model.reported_baseline.values()) <= min(total, 100))

    problem = replace(SLIDES, baseline=[8, 3, 9, 12], gamma=0.05, max_consumption=16, probability=0.3)
    default, scip = dr.solve(problem, extend=extend), dr.solve(problem, "scip", extend=extend)
    assert (default.solver, scip.solver) == ("highs", "scip")
    assert default.objective == pytest.approx(scip.objective, rel=1e-8)


@pytest.mark.parametrize(
    ("behaviour", "failing"),
    [
        ([8, 2, 8, 2], "report"),
        ([16.01, 2, 13.2, 2], "bounds"),
        ([26 / 3, -0.01, 26 / 3, 2], "bounds"),
        ([26 / 3, 2, 8, 2], "consumption"),
        ([0, 8, 8, 8], "report"),
        ([16, 2, 13.2, 2], "staying out"),
    ],
)
def test_the_audit_catches_a_worse_behaviour(behaviour, failing):
    population = SLIDES._population.facing(0.3, 0.1)
    checks = audit_behaviour(population, Behaviour(*np.array(behaviour, float)[:, None]), free_reports=True)
    assert any(failing in check.name for check in checks if not check.passed)


def test_a_mild_link_between_many_consumers_needs_no_integer_solver():
    def extend(model):
        model.total = pyo.Constraint(expr=sum(model.reported_baseline.values()) <= 40 * 8.55)

    solution = dr.solve(
        replace(SLIDES, baseline=np.full(40, 8), gamma=0.05, max_consumption=16), "highs", extend=extend
    )
    np.testing.assert_allclose(solution.consumers["reported_baseline"], 8.55)
    assert solution.duals["total"] == pytest.approx(0.1 * 0.3 - 0.9 * 0.05 * 0.55)
