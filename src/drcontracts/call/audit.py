"""Recheck answers against the bill as stated, by trying other reports and consumptions."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.algorithm.billing import Bills
from drcontracts.call.algorithm.response import Response, respond
from drcontracts.call.inputs.bill import Event, bill_called, bill_not_called
from drcontracts.call.inputs.population import Behaviour, Population, Reports
from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import allows, changes
from drcontracts.core.run import Run
from drcontracts.core.text import figure
from drcontracts.core.variables import keeping_values

# The constraints that make the model's payoffs the true ones.
BILLING = (
    "pays_report", "pays_use", "above_report", "below_report", "with_rebate", "without_rebate", "uses_not_called",
    "uses_called",
)  # fmt: skip
ACROSS = np.linspace(0, 1, 25)[:, None]  # shares of a whole range, to find a better answer far away
NEARBY = np.outer([-1, 1], np.geomspace(1e-4, 0.1, 7)).reshape(-1, 1)  # steps either way, to find one close by


def audit_response(population: Population, response: Response, run: Run, reports: Reports | None = None) -> list[Check]:
    """Return the checks of a response, which fail if a consumer could do better.

    That is excused if the extensions forbid what the consumers would do without them, or change their aim.
    """
    checks = audit_behaviour(population, response.behaviour, free_reports=reports is None)
    bounds, *choices = checks
    if not run.extensions or all(found.passed for found in choices):
        return checks
    model, plain = response.model, respond(population, run.supporting, reports).model
    with keeping_values(model):
        for variable in plain.component_objects(pyo.Var):
            for i, item in variable.items():
                model.component(variable.name)[i].set_value(item.value, skip_validation=True)
        forbidden = not (changes(model).only_constrains and allows(model))
    return [bounds, *excused(choices)] if forbidden else checks


def audit_behaviour(population: Population, behaviour: Behaviour, *, free_reports: bool) -> list[Check]:
    """Return checks that no consumer gains by another choice, tried across the whole range and close to its own."""
    usual, max_consumption = population.usual, population.max_consumption
    span = population.usual_size
    largest_bill = (population.price + population.rebate) * np.maximum(span, behaviour.reported_baseline)
    money = np.abs(population.utility(usual)) + largest_bill

    def around(value: np.ndarray) -> np.ndarray:
        tried = np.vstack([value, ACROSS * max_consumption, 2 * ACROSS[1:] * usual, value + NEARBY * span])
        return np.clip(tried, 0, max_consumption)

    tried_not_called = around(behaviour.consumption_not_called)
    tried_called = around(behaviour.consumption_called)
    utilities = population.utility(tried_not_called), population.utility(tried_called)

    def best_payoffs(reported_baseline: np.ndarray, reported_consumption: np.ndarray) -> list[np.ndarray]:
        bills = population.bills(Behaviour(reported_baseline, reported_consumption, tried_not_called, tried_called))
        return [(utility - bill).max(axis=0) for utility, bill in zip(utilities, bills)]

    def no_gain(name: str, gain: np.ndarray) -> Check:
        row = int(np.nan_to_num(gain / money, nan=np.inf).argmax())
        return check(name, gain / money, detail=f"row {row + 1} could gain {figure(gain[row])}")

    payoffs = population.payoffs(behaviour)
    gains = np.subtract(best_payoffs(behaviour.reported_baseline, behaviour.reported_consumption), payoffs)
    amounts = np.array(list(vars(behaviour).values()))
    checks = [
        check(
            "reports and consumption are within their bounds",
            np.maximum(-amounts / span, (amounts - max_consumption) / np.maximum(max_consumption, span)),
            rests_on=tuple(vars(behaviour)),
        ),
        no_gain("no other consumption does better", gains.max(axis=0)),
    ]
    if free_reports:
        profit = population.expected(*payoffs)
        # Whatever is consumed when called, reporting just that avoids the penalty.
        others = [
            population.expected(*best_payoffs(report, tried_called)) for report in around(behaviour.reported_baseline)
        ]
        checks.append(no_gain("no other report does better", np.max(others, axis=0) - profit))
        checks.append(no_gain("taking part is no worse than staying out", population.outside_profit - profit))
    return checks


def audit_objective(population: Population, response: Response) -> list[Check]:
    """Return a check that the objective is the profit under the bill as stated, unless an extension changed it."""
    if changes(response.model).objective:
        return []
    objective = response.result.objective or 0.0
    profit = population.expected(*population.payoffs(response.behaviour)).sum()
    money = abs(objective) + population.price * population.usual.sum()
    return [check("the objective is the expected profit", abs(objective - profit), money, rests_on=BILLING)]


def audit_terms(totals: Mapping[str, float], target: float, max_over_report: float | None) -> list[Check]:
    checks = [check("the target is reached", target - totals["called_reduction"], target)]
    if max_over_report is not None:
        checks.append(check("over-reporting is within its limit", totals["over_report"] - max_over_report, 1.0))
    return checks


def audit_bills(event: Event, bills: Bills) -> list[Check]:
    """Return a check that each itemised bill is the bill as stated, measured against its own parts."""
    stated = np.where(
        event.called,
        bill_called(event.price, event.rebate, event.reported_baseline, event.reported_consumption, event.consumption),
        bill_not_called(event.price, event.reported_baseline, event.consumption),
    )
    size = bills.energy + bills.rebate + bills.penalty
    return [check("the parts add up to the bill as stated", np.abs(bills.total - stated) / np.where(size, size, 1.0))]
