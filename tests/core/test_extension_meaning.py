from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from support import MODELS, needs_scip

QUADRATIC, CUBIC = dr.Cost("quadratic", k1=0.5, k2=1), dr.Cost("cubic", k1=0.2, k2=0.3, k3=1)
MENU = dr.Screening(cost=QUADRATIC, theta=[0.3, 0.55, 0.7, 0.95], value=1.7)
SERVICE = dr.Interruptible(
    consumers=[dr.Group(share=0.4, utility="5*log(1+d)", loss="2*d"), dr.Group(share=0.6, utility="3*sqrt(d)")],
    energy=[1, 1.6, 2.4],
    probability=[0.05, 0.15, 0.8],
)
HOMES = {"price": 0.26, "baseline": [8.0, 4.0], "gamma": 0.05, "max_consumption": 16}
CALL = dr.ProbabilityOfCall(**HOMES, rebate=0.3, probability=0.1)


def one(rule, name="mine"):
    return lambda m: setattr(m, name, pyo.Constraint(expr=rule(m)))


def each(index, rule):
    return lambda m: setattr(m, "mine", pyo.Constraint(m.component(index), rule=rule))


def said(solution, words):
    return any(words in warning for warning in solution.warnings)


@needs_scip
def test_one_flat_rate_is_found_and_proven(monkeypatch):
    for budget in ("PROOF_SECONDS", "STUDY_PROOF_SECONDS"):  # so that a busy machine does not decide
        monkeypatch.setattr(f"drcontracts.core.run.{budget}", 120)

    def flat(m):
        m.rate = pyo.Var(bounds=(0, None))
        m.flat = pyo.Constraint(m.types, rule=lambda m, i: m.payment[i] == m.rate * m.curtailment[i])

    solution = dr.solve(replace(MENU, theta=[0.5, 0.5, 1, 1]), extend=flat)
    # A rate need only make each contract worth signing, and no worse than the other one.
    rate, x, other = np.meshgrid(*(np.linspace(0, 2, 201),) * 3, sparse=True)
    rents = [(rate - 1 + theta) * size - size**2 / 2 for theta in (0.5, 1) for size in (x, other)]
    allowed = (rents[0] >= np.maximum(rents[1], 0) - 1e-12) & (rents[3] >= rents[2] - 1e-12)
    floor = np.where(allowed, (1.7 - rate) * (x + other) / 2, 0).max()
    assert floor - 1e-9 <= solution.objective <= floor + 5e-3
    assert (solution.optimality, solution.bound) == ("global", pytest.approx(solution.objective, rel=1e-6))


@pytest.mark.parametrize("solver", [None, "ipopt"])
@pytest.mark.parametrize("apart", [1e-6, 1e-9])
def test_close_types_behave_as_equal_ones(solver, apart):
    def solve(gap, solver):
        problem = replace(MENU, theta=[0.1, 0.1 + gap, 0.4, 0.6, 0.7], value=1.7, probability=None)
        return dr.solve(problem, solver, extend=one(lambda m: m.rent[3] >= 0.7)).objective

    assert solve(apart, solver) == pytest.approx(solve(0, "highs"), abs=2e-6)


def test_the_first_best_is_shown_with_its_incentives_broken():
    def first_best(m):
        for family in (m.downward, m.upward, m.monotone):
            family.deactivate()

    solution = dr.solve(replace(MENU, max_curtailment=1.2), extend=first_best)
    x = np.minimum(0.7 + MENU.theta, 1.2)
    assert solution.objective == pytest.approx(np.mean(1.7 * x - QUADRATIC(MENU.theta, x)))
    assert [c.name for c in solution.audit.checks if not c.applies] == ["no customer prefers another contract"]
    assert said(solution, "downward, monotone, upward")


def test_a_loosened_network_limit_is_shown_not_required():
    def loosen(m):
        m.line_limit.deactivate()
        m.voltage.setub(1.2)

    problem = dr.load(MODELS / "optimal-power-flow.toml")
    solution = dr.solve(problem, extend=loosen)
    assert solution.objective < dr.solve(problem).objective
    assert {c.name for c in solution.audit.checks if not c.applies} == {
        "voltages are within limits",
        "lines are within their ratings",
    }


def test_a_reused_name_is_never_silent():
    def twice(m):
        m.mine = pyo.Constraint(expr=m.rent[3] <= 0.3)
        m.mine = pyo.Constraint(expr=m.rent[3] <= 9)

    assert said(dr.solve(MENU, extend=twice), "reused the name mine")
    looser = dr.solve(replace(MENU, budget=0.1), extend=one(lambda m: sum(m.payment.values()) <= 2, "budget"))
    assert said(looser, "reused the name budget")
    assert looser.summary["payments"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("extend", "unique"),
    [
        (one(lambda m: m.curtailment[3] <= 1), True),
        (one(lambda m: m.rent[0] >= 0), False),
        ([one(lambda m: m.curtailment[3] <= 1), one(lambda m: 2 * m.curtailment[3] <= 2, "again")], False),
        (one(lambda m: m.rent[1] - m.rent[0] == 0), False),
    ],
)
@pytest.mark.parametrize("solver", ["highs", "ipopt"])
def test_a_dual_that_is_not_unique_says_so(extend, unique, solver):
    assert said(dr.solve(MENU, solver, extend=extend), "not unique") != unique


@pytest.mark.parametrize(
    "problem",
    [
        dr.ModelRisk(curtailment=[100, 240, 500], rate=3.25, value=3.8),
        dr.CallSimulation(**HOMES, rebate=0.3, probability=[0.1, 0.9], draws=5),
        dr.Aggregator(**HOMES, target=1),
    ],
    ids=lambda problem: problem.kind,
)
def test_a_study_of_many_models_offers_no_duals(problem):
    solution = dr.solve(problem)
    assert len(solution.duals) == 0
    assert solution.optimality == ("global" if problem.kind == "call-simulation" else "search")


def test_a_side_model_that_an_extension_does_not_fit_is_left_out():
    cells = dr.solve(dr.ContinuousScreening(cost=QUADRATIC, value=2, cells=20), extend=one(lambda m: m.rent[20] <= 1))
    assert (np.isnan(cells.summary["benefit_error"]), said(cells, "Left out the coarser grid")) == (True, True)
    sites = dr.Portfolio(cost=QUADRATIC, bus=[1, 2], theta=[0.6, 0.8], value=[1.0, 3.0], cells=10)
    dear = dr.solve(sites, extend=one(lambda m: sum(m.curtailment[i] for i in m.types if m.value[i] > 2) >= 28))
    assert said(dear, "Left out the design that ignores location")
    assert dear.plot().axes


@pytest.mark.parametrize("solver", [None, "highs"])
def test_a_contract_can_be_banned_in_any_way(solver):
    def banned(m):
        return [c for c in m.contracts if m.reliability[c] < 0.9]

    ways = [
        lambda m: [m.share[c].fix(0) for c in banned(m)],
        lambda m: [m.energy[c].setub(0) for c in banned(m)],
        one(lambda m: sum(m.share[c] for c in banned(m)) <= 0),
    ]
    # Without its own contract, the best state's extra supply is worth nothing.
    same = dr.solve(replace(SERVICE, energy=[1, 1.6, 1.6])).objective
    assert [dr.solve(SERVICE, solver, extend=way).objective for way in ways] == pytest.approx([same] * 3, rel=1e-7)


@needs_scip
def test_a_least_share_is_searched_globally():
    solution = dr.solve(SERVICE, extend=each("contracts", lambda m, c: m.share[c] * (m.share[c] - 0.3) >= 0))
    shares = solution.contracts["share"]
    assert (solution.optimality, shares[shares > 0].min() >= 0.3 - 1e-7) == ("global", True)
    assert dr.solve(replace(SERVICE, energy=[1, 1, 2.4])).objective < solution.objective < dr.solve(SERVICE).objective


def test_one_infeasible_branch_is_not_an_infeasible_problem():
    plain = dr.solve(CALL).objective
    assert dr.solve(CALL, extend=lambda m: m.rebated[1].setlb(0.5)).objective == pytest.approx(plain)
    assert dr.solve(CALL, extend=one(lambda m: m.rebated[0] + m.rebated[1] >= 1)).objective == pytest.approx(plain)


def test_the_aggregator_searches_probabilities_too(monkeypatch):
    monkeypatch.setattr("drcontracts.call.algorithm.terms.REBATE_PRECISION", 0.3)  # a coarse search must win too
    monkeypatch.setattr("drcontracts.call.algorithm.terms.LOWEST_REBATE", 0.05)
    alone = HOMES | {"baseline": 8.0}
    limit = each("consumers", lambda m, i: m.consumption_not_called[i] - m.consumption_called[i] <= 2)
    found = dr.solve(dr.Aggregator(**alone, target=0.4, max_rebate=0.2), extend=limit)
    tried = [
        dr.solve(dr.ProbabilityOfCall(**alone, rebate=rebate, probability=probability), extend=limit).summary
        for rebate in (0.03, 0.06, 0.12)
        for probability in (0.3, 0.4, 0.7)
    ]
    assert found.objective <= min(each["expected_cost"] for each in tried if each["called_reduction"] >= 0.4)


@needs_scip
@pytest.mark.parametrize(("model", "optimality"), [("dc", "global"), ("ac", "local")])
def test_concave_costs_load_one_generator(model, optimality):
    case = dr.Network(
        base_mva=100,
        bus=[[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9], [2, 2, 100, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]],
        gen=[[bus, 0, 0, 99, -99, 1, 100, 1, 150, 0] for bus in (1, 2)],
        branch=[[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]],
        gencost=[[2, 0, 0, 3, -0.05, 20, 0]] * 2,
    )
    solution = dr.solve(dr.OptimalPowerFlow(case=case, model=model))
    assert (solution.objective, solution.optimality) == (pytest.approx(1500), optimality)
