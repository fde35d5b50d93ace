"""Corrupt each kind's answer in many ways, and see every one of its checks fail at least once."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.call import audit as call_audit
from drcontracts.call.algorithm import terms
from drcontracts.core.run import Run
from drcontracts.portfolio import algorithm as portfolio
from drcontracts.screening.algorithm import robust
from support import BUILT_IN_KINDS, MODELS

CUBIC = dr.Cost("cubic", k1=0.2, k2=0.3, k3=1)
HOMES = {"price": 0.26, "baseline": 8.0, "gamma": 0.05, "max_consumption": 16}
TEN = {"curtailment": [100, 240, 330, 500], "rate": 3.25, "value": 3.8}


def shipped(name, **changes):
    return replace(dr.load(MODELS / f"{name}.toml"), **changes)


def tight_angles():
    problem = shipped("optimal-power-flow")
    branch = np.pad(problem.case.branch[:, :11], ((0, 0), (0, 2)), constant_values=((0, 0), (0, 30)))
    branch[:, 11] = -30
    return replace(problem, case=replace(problem.case, branch=branch))


PROBLEMS = {
    "screening": lambda: dr.Screening(cost=CUBIC, theta=[0.4, 0.7, 1], value=1.6),
    "limits": lambda: dr.Screening(cost=CUBIC, theta=[0.4, 0.7, 1], value=1.6, min_relief=0.5, budget=0.9),
    "redesign": lambda: dr.Redesign(**TEN, size=600, no_losers=True, gain_range=False),
    "continuous-screening": lambda: shipped("continuous", cells=8),
    "nonlinear-pricing": lambda: shipped("nonlinear-pricing"),
    "model-risk": lambda: dr.ModelRisk(**TEN, scenarios=[dr.Calibration(), dr.Calibration(theta_max=0.5)]),
    "multi-screening": lambda: shipped("multi-screening", budget=900),
    "mechanism": lambda: shipped("auction", utility="payment - cost*relief - 50*relief**2"),
    "portfolio": lambda: shipped("portfolio-paper", cells=8, wanted_margin=10),
    "interruptible": lambda: shipped("interruptible", drop_contracts=False),
    "random-demand": lambda: shipped("interruptible", demand_shift=[0.2, 0, 0.1]),
    "contract-design": lambda: dr.ContractDesign(
        consumers=dr.Group(utility="4*sqrt(d)"), capacity=[1, 2], forced_outage_rate=0.1, population=1000, contracts=2
    ),
    "probability-of-call": lambda: dr.ProbabilityOfCall(**HOMES, rebate=0.3, probability=0.1),
    "call-simulation": lambda: dr.CallSimulation(**HOMES, rebate=0.3, probability=[0.1], draws=2),
    "aggregator": lambda: dr.Aggregator(**HOMES, target=0.5, max_over_report=0.1),
    "settlement": lambda: shipped("settlement"),
    "loading-margin": lambda: shipped("loading-margin"),
    "optimal-power-flow": tight_angles,
}


def scaled(factor, shift=0.0, only=None):
    def corrupt(model, result):
        for variable in model.component_data_objects(pyo.Var):
            if variable.value is not None and (only is None or variable.parent_component().name in only):
                variable.set_value(factor * variable.value + shift, skip_validation=True)

    return corrupt


def wrong_objective(model, result):
    result.objective += 1 + abs(result.objective)


def wrong_duals(model, result):
    for k, row in enumerate(result.duals or ()):
        result.duals[row] *= (-1, 3, 0.2)[k % 3]


CORRUPTIONS = [
    wrong_objective,
    wrong_duals,
    scaled(0.5),
    scaled(1.3, 0.01),
    scaled(1, -50, ["rent", "curtailment"]),
    scaled(9, 0, ["angle", "output", "reported_baseline"]),
    scaled(0, 0, ["called"]),
    scaled(1, 3, ["consumption_called", "consumption_not_called"]),
]


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_check_fails_on_some_corrupted_answer(name, monkeypatch):
    problem, solve = PROBLEMS[name](), Run.solve
    sound = dr.solve(problem)
    unfailed = {check.name for check in sound.audit.checks}

    def strike_out():
        with np.errstate(all="ignore"), suppress(dr.SolveError):
            unfailed.difference_update(check.name for check in dr.solve(problem, strict=False).audit.failures)

    if name == "aggregator":  # its search has chosen; now for the answer at those terms
        chosen = terms.Candidate(sound.summary["rebate"], sound.summary["probability"], 0, 0, 0, 0, 0)
        monkeypatch.setattr(terms.TermsSearch, "candidates", lambda self: [chosen])
    with monkeypatch.context() as patch:
        patch.setattr(call_audit, "bill_called", lambda *given: 0.0)
        patch.setattr(portfolio, "choose", lambda cost, theta, x, y: (x.max(), 0.0))
        patch.setattr(portfolio, "_averaged", lambda column, average: column / 2)
        patch.setattr(
            robust, "outcome", lambda market, offered: (2 * offered[0].max() + 0 * market.theta, market.theta)
        )
        strike_out()
    monkeypatch.setattr(Run, "decide", lambda run, model, earlier, bound: earlier)  # the gate would refuse it first
    for corruption in CORRUPTIONS:

        def corrupted(run, model, corruption=corruption, **options):
            result = solve(run, model, **options)
            if model.name != "calibration":
                corruption(model, result)
            return result

        monkeypatch.setattr(Run, "solve", corrupted)
        if unfailed:
            strike_out()
    assert unfailed == set()


def test_every_kind_is_covered():
    """In tests/baseline each check of that family is made to fail, by tampering with days, weights and payments."""
    assert set(BUILT_IN_KINDS) - set(PROBLEMS) == {"baseline-settlement", "baseline-gaming", "baseline-design"}


def test_an_added_constraint_is_checked(monkeypatch):
    solve = Run.solve

    def forgetful(run, model, **options):
        model.mine.deactivate()
        result = solve(run, model, **options)
        model.mine.activate()
        return result

    def extend(model):
        model.mine = pyo.Constraint(expr=model.rent[2] <= 0.01)

    monkeypatch.setattr(Run, "solve", forgetful)
    with pytest.raises(dr.AuditError, match="mine is broken"):
        dr.solve(PROBLEMS["screening"](), extend=extend)
