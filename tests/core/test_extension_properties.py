"""Seeded properties of one limit, added to each kind that takes extensions."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from support import MODELS, needs_scip

QUADRATIC = dr.Cost("quadratic", k1=0.5, k2=1)
COSTS = [QUADRATIC, dr.Cost("cubic", k1=0.2, k2=0.3, k3=1), dr.Cost("exponential", k1=0.4, k2=0.8)]


@dataclass(frozen=True)
class Kind:
    draw: object  # a problem, from a random generator
    amount: object  # what is limited, from the model
    solvers: tuple = ("highs", "ipopt")
    sense: int = 1  # -1 where the objective is a cost
    has_duals: bool = True


def relief(m):
    return sum(m.customers * m.probability[i] * m.curtailment[i] for i in m.types)


def records(rng):
    return {"curtailment": np.sort(rng.uniform(100, 500, 4)), "rate": 3.25, "value": rng.uniform(3.6, 4)}


def homes(rng):
    return {"price": 0.26, "baseline": rng.uniform(6.5, 9, 2), "gamma": 0.05, "max_consumption": 16}


def groups(rng):
    return [
        dr.Group(share=0.3, utility=f"{rng.uniform(4, 7)}*log(1+d)", loss="2*d+.3*d**2"),
        dr.Group(share=0.7, utility=f"{rng.uniform(2, 4)}*sqrt(d)", loss=".2*d"),
    ]


def shipped(name, **changes):
    return lambda rng: replace(dr.load(MODELS / f"{name}.toml"), **changes)


KINDS = {
    "screening": Kind(lambda rng: dr.Screening(cost=QUADRATIC, theta=rng.uniform(0.2, 1, 6), value=1.6), relief),
    "exponential": Kind(
        lambda rng: dr.Screening(cost=COSTS[2], theta=rng.uniform(0.4, 1, 5), value=2), relief, ("ipopt-casadi",)
    ),
    "redesign": Kind(lambda rng: dr.Redesign(**records(rng), size=600, gain_range=False), relief),
    "continuous": Kind(lambda rng: dr.ContinuousScreening(cost=QUADRATIC, value=rng.uniform(1, 2), cells=12), relief),
    "pricing": Kind(
        lambda rng: dr.NonlinearPricing(theta=rng.uniform(1, 1.5, 3), unit_cost=0.2), relief, ("ipopt-casadi",)
    ),
    "portfolio": Kind(
        lambda rng: dr.Portfolio(cost=QUADRATIC, bus=[1, 2], theta=0.7, value=rng.uniform(1, 3, 2), cells=8), relief
    ),
    "model-risk": Kind(
        lambda rng: dr.ModelRisk(**records(rng), scenarios=[dr.Calibration(), dr.Calibration(theta_max=0.5)]),
        relief,
        has_duals=False,
    ),
    "interruptible": Kind(
        lambda rng: dr.Interruptible(consumers=groups(rng), energy=np.cumsum(rng.uniform(0.4, 1, 3))),
        lambda m: m.planned[2],
    ),
    "random-demand": Kind(
        lambda rng: dr.Interruptible(consumers=groups(rng), energy=[1, 1.5, 2.5], demand_shift=rng.uniform(0, 0.3, 3)),
        lambda m: sum(m.energy.values()),
    ),
    "contract-design": Kind(shipped("contract-design", contracts=2), lambda m: sum(m.energy.values())),
    "call": Kind(
        lambda rng: dr.ProbabilityOfCall(**homes(rng), rebate=0.3, probability=rng.uniform(0.1, 0.4)),
        lambda m: sum(m.reported_baseline.values()),
    ),
    "simulation": Kind(
        lambda rng: dr.CallSimulation(**homes(rng), rebate=0.3, probability=[0.1, 0.3], draws=2),
        lambda m: m.reported_baseline[0],
        (),
        has_duals=False,
    ),
    "dc": Kind(shipped("optimal-power-flow", model="dc"), lambda m: m.output[0], sense=-1),
    "ac": Kind(shipped("optimal-power-flow"), lambda m: m.output[0], ("ipopt-casadi",), -1),
    "margin": Kind(shipped("loading-margin"), lambda m: m.slack_output, ("ipopt-casadi",)),
}
CASES = [
    (name, seed) for name in KINDS for seed in (0, 1)[: 1 if name in ("dc", "ac", "margin", "contract-design") else 2]
]


@cache
def plain(name, seed):
    solution = dr.solve(KINDS[name].draw(np.random.default_rng(seed)))
    return solution, pyo.value(KINDS[name].amount(solution.model))


@cache
def limited(name, seed, share, solver=None):
    solution, level = plain(name, seed)

    def extend(m):
        m.mine = pyo.Constraint(expr=KINDS[name].amount(m) <= share * level)

    return dr.solve(solution.problem, solver, extend=extend)


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_one_limit(name, seed):
    kind, (free, level) = KINDS[name], plain(name, seed)
    slack, near, tight = (limited(name, seed, share) for share in (10, 0.95, 0.9))

    assert (slack.objective, slack.optimality) == (pytest.approx(free.objective, rel=1e-7), free.optimality)
    assert {c.name for c in slack.audit.checks if c.applies} >= {c.name for c in free.audit.checks}

    gains = kind.sense * np.array([free.objective, near.objective, tight.objective])
    assert (np.diff(gains) <= 1e-7 * abs(free.objective)).all() or name == "model-risk"
    assert tight.bound is None or kind.sense * (tight.bound - tight.objective) >= -1e-9 * abs(tight.objective)

    for solver in kind.solvers:
        assert limited(name, seed, 0.9, solver).objective == pytest.approx(tight.objective, rel=1e-6)

    if kind.has_duals:
        slope = (limited(name, seed, 0.9001).objective - limited(name, seed, 0.8999).objective) / (2e-4 * level)
        assert tight.duals["mine"] == pytest.approx(slope, rel=1e-3)
    else:
        assert "mine" not in tight.duals


def test_a_slack_limit_leaves_the_aggregators_choice(monkeypatch):
    # The scans are coarser than usual, and the answer must be as close.
    monkeypatch.setattr("drcontracts.call.algorithm.terms.LOWEST_REBATE", 0.2)
    monkeypatch.setattr("drcontracts.call.algorithm.terms.REBATE_PRECISION", 1e-4)
    monkeypatch.setattr("drcontracts.call.algorithm.terms.PROBABILITIES", np.array([0.5]))
    problem = dr.Aggregator(price=0.26, baseline=8, gamma=0.05, max_consumption=16, target=0.5, max_over_report=0.1)
    slack = dr.solve(problem, extend=lambda m: m.reported_baseline.setub(15.9))
    assert slack.objective == pytest.approx(dr.solve(problem).objective, rel=1e-4)


EXTRAS = {
    "none": lambda m, i, level: pyo.Constraint.Skip,
    "least size": lambda m, i, level: m.curtailment[i] * (m.curtailment[i] - level) >= 0,
    "floor on the rate": lambda m, i, level: m.payment[i] >= (0.6 + level) * m.curtailment[i],
    "floor on a rent": lambda m, i, level: m.payment[i] >= level if i == 1 else pyo.Constraint.Skip,
}


@needs_scip
@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("seed", range(3))
def test_small_menus_match_scip_on_the_papers_own_model(seed, extra):
    rng, cost = np.random.default_rng(seed), COSTS[seed % 2]
    theta, level = np.sort(rng.uniform(0.2, 1, 3)).tolist(), rng.uniform(0.5, 0.9)
    c = cost._gross.expression

    def extend(m):
        m.mine = pyo.Constraint(range(3), rule=lambda m, i: EXTRAS[extra](m, i, level))

    paper = pyo.ConcreteModel()
    paper.curtailment, paper.payment = x, y = pyo.Var(range(3), bounds=(0, 4)), pyo.Var(range(3), bounds=(0, 20))
    paper.benefit = pyo.Objective(expr=sum(1.8 * x[i] - y[i] for i in range(3)) / 3, sense=pyo.maximize)
    paper.rational = pyo.Constraint(range(3), rule=lambda _, i: y[i] >= c(theta[i], x[i]))
    paper.compatible = pyo.Constraint(
        list(permutations(range(3), 2)), rule=lambda _, i, j: y[i] - c(theta[i], x[i]) >= y[j] - c(theta[i], x[j])
    )
    extend(paper)
    pyo.SolverFactory("scip_direct").solve(paper, options={"limits/gap": 1e-5, "display/verblevel": 0})
    ours = dr.solve(dr.Screening(cost=cost, theta=theta, value=1.8), extend=extend)
    assert (ours.objective, ours.optimality) == (pytest.approx(pyo.value(paper.benefit), rel=1e-4), "global")
