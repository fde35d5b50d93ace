import re
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.core.text import figure
from drcontracts.screening.formulations.robust import build_model
from support import MODELS

PROBLEM = dr.load(MODELS / "model-risk.toml")


def redesign(calibration):
    return dr.solve(
        dr.Redesign(curtailment=PROBLEM.curtailment, rate=3.25, value=3.8, calibration=calibration, gain_range=False)
    )


def benefit_by_hand(menu, truth):
    constants = {name: truth.summary[name] for name in ("k1", "k2", "k3") if name in truth.summary}
    cost, total = dr.Cost(truth.problem.calibration.form, **constants), 0
    for theta in truth.contracts["theta"]:
        offers = [(0, 0), *menu[["curtailment", "payment"]].to_numpy()]
        x, y = max(offers, key=lambda offer: (round(float(offer[1] - cost(theta, offer[0])), 4), offer[0]))
        total += 3.8 * x - y
    return total


def test_every_pair_and_the_robust_menu_match_choices_made_by_hand():
    solution, designs = dr.solve(PROBLEM), [redesign(scenario) for scenario in PROBLEM.scenarios]
    menus = [*(design.menu for design in designs), solution.robust_menu]
    expected = np.array([[benefit_by_hand(menu, truth) for truth in designs] for menu in menus])
    np.testing.assert_allclose(solution.outcomes["utility_benefit"], expected.ravel(), rtol=1e-4)
    assert expected[:-1].min(axis=1).max() * 1.05 < solution.objective <= np.diag(expected).min()
    assert "Not proven: that no other menu does better" in solution.answer[1]


def test_the_two_exponential_forms_are_one_model_and_so_carry_no_risk():
    scenarios = [dr.Calibration(form=form) for form in ("exponential", "exponential-reversed")]
    solution = dr.solve(replace(PROBLEM, scenarios=scenarios))
    assert solution.summary["proven_best"]


def test_a_scenario_without_a_fit_is_left_out_and_unpaid_relief_is_counted():
    scenarios = [dr.Calibration(), dr.Calibration(form="exponential", theta_min=0.1), dr.Calibration(elasticity=0.5)]
    solution = dr.solve(replace(PROBLEM, scenarios=scenarios))
    assert "Left out a scenario: no cost fits" in solution.warnings[0]
    assert solution.designs["utility_benefit"].iloc[-1] == pytest.approx(redesign(scenarios[-1]).objective)


def most_relief(model):
    model.benefit.deactivate()
    model.no_loss = pyo.Constraint(expr=model.benefit.expr >= 0)
    model.relief = pyo.Objective(expr=sum(model.curtailment.values()), sense=pyo.maximize)


COST, RECORDS = dr.Cost("quadratic", k1=0.5, k2=1), {"curtailment": [1, 2, 4], "rate": 2, "value": 3}


@pytest.mark.parametrize(
    "problem",
    [
        dr.Screening(cost=COST, theta=[0.5, 1], value=2),
        dr.ContinuousScreening(cost=COST, value=2, cells=4),
        dr.NonlinearPricing(theta=[0.7, 1], unit_cost=0.2),
        dr.Redesign(**RECORDS, gain_range=False),
        dr.ModelRisk(**RECORDS, scenarios=[dr.Calibration(), dr.Calibration(theta_max=0.5)]),
        dr.Portfolio(cost=COST, bus=[1, 2], theta=0.8, value=[1, 2], cells=4),
    ],
    ids=lambda problem: problem.kind,
)
def test_no_sentence_calls_the_old_objective_the_result(problem):
    solution = dr.solve(problem, extend=most_relief)
    said, objective = " ".join([*solution.answer, *solution.assumptions]), figure(solution.objective)
    assert solution.answer[0].startswith("An extension set")
    assert not re.search(r"best menu (earns|that)|menus are best|Verdict: (a|today|it)|none is better", said)
    if problem.kind == "model-risk":  # its objective is still the worst benefit, which no model maximised
        assert "highest value" not in said
    else:
        assert not re.search(f"(benefit|profit) (of|is) {objective}", said)


def test_the_robust_programme_shares_one_step_between_its_prices():
    model = build_model(np.array([[[4.0, 0.0], [0.0, 12.0]]]))
    assert dr.solve_model(model).objective == pytest.approx(3)
    assert [weight.value for weight in model.weight.values()] == pytest.approx([0.75, 0.25])
