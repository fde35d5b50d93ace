"""Itemise the bills of one event, and total what a behaviour is expected to cost and to cut."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.call.inputs.bill import Event
from drcontracts.call.inputs.population import Behaviour, Population
from drcontracts.tolerances import TRACE


@dataclass(frozen=True)
class Bills:
    billed_consumption: np.ndarray
    energy: np.ndarray
    rebate: np.ndarray
    penalty: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.energy - self.rebate + self.penalty


def itemise(event: Event) -> Bills:
    """Return each consumer's bill in its parts: energy, rebate and penalty."""
    billed = np.where(event.called, event.consumption, np.maximum(event.reported_baseline, event.consumption))
    rate = np.where(event.called, event.rebate, 0.0)
    return Bills(
        billed_consumption=billed,
        energy=event.price * billed,
        rebate=rate * (event.reported_baseline - event.consumption).clip(min=0),
        penalty=rate * np.abs(event.consumption - event.reported_consumption),
    )


def totals(population: Population, behaviour: Behaviour) -> dict[str, float]:
    """Return the expected profit, load, over-reporting and cost of a behaviour, each summed over the consumers."""
    baseline = population.usual.sum()
    bill_not_called, bill_called = population.bills(behaviour)
    revenue = population.expected(bill_not_called, bill_called).sum()
    load = population.expected(behaviour.consumption_not_called, behaviour.consumption_called).sum()
    net_change = load - baseline
    rebates_less_penalties = population.price * behaviour.consumption_called - bill_called
    return {
        "expected_profit": population.expected(*population.payoffs(behaviour)).sum(),
        "baseline": baseline,
        "called_reduction": population.probability @ (population.usual - behaviour.consumption_called),
        "net_load_change": 0.0 if abs(net_change) < TRACE * baseline else net_change,
        "over_report": (behaviour.reported_baseline - population.usual).sum() / (baseline or np.nan),
        "expected_cost": population.probability @ rebates_less_penalties,
        "revenue_change": revenue - population.price * baseline,
    }
