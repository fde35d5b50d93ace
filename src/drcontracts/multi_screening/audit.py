"""Recheck a menu in schedules and payments: every type against every contract."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.core.text import count, figure
from drcontracts.multi_screening.inputs import Day
from drcontracts.tolerances import AUDIT, SMALL_OBJECTIVE

PAIRS_AT_ONCE = 2_000_000


def gains(day: Day, schedules: np.ndarray, payment: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Some types at a time, with what each would gain by taking each contract in place of its own."""
    rent, everyone = payment - day.own_cost(schedules), np.arange(len(payment))
    for types in np.array_split(everyone, len(payment) ** 2 // PAIRS_AT_ONCE + 1):
        gain = payment - day.cost(types, schedules) - rent[types, None]
        gain[np.arange(len(types)), types] = -np.inf
        yield types, gain


def money(day: Day, payment: np.ndarray) -> float:
    return max(float(np.abs(payment).max()), SMALL_OBJECTIVE * day.money)


def deviations(day: Day, schedules: np.ndarray, payment: np.ndarray) -> pd.DataFrame:
    """Each type's most tempting other contract."""
    found = [(gain.argmax(axis=1), gain.max(axis=1)) for _, gain in gains(day, schedules, payment)]
    takes, gain = (np.concatenate(part) for part in zip(*found))
    within = schedules.sum(axis=1)[takes] <= day.max_total * (1 + AUDIT)
    types = np.arange(len(payment))
    return pd.DataFrame({"type": types + 1, "takes_contract_of": takes + 1, "gain": gain, "within_its_limit": within})


def audit_menu(day: Day, schedules: np.ndarray, payment: np.ndarray, *, private: bool) -> list[Check]:
    size, rent = money(day, payment), payment - day.own_cost(schedules)
    relief, total = day.weight @ schedules, day.customers * day.quantity
    excess = np.column_stack([-schedules, schedules - day.max_curtailment, schedules.sum(axis=1) - day.max_total])
    checks = [
        check(
            "no customer is better off staying out",
            -rent,
            size,
            detail=f"type {rent.argmin() + 1} loses {figure(-rent.min())} by signing",
            rests_on=("participation",),
        ),
        check(
            "every schedule is within its limits",
            excess,
            day.quantity,
            rests_on=("max_total", "max_curtailment", "curtailment"),
        ),
    ]
    if private:
        gain = deviations(day, schedules, payment)["gain"]
        detail = f"{count(int((gain > AUDIT * size).sum()), 'type')} would switch, and gain up to {figure(gain.max())}"
        rests_on = ("incentive", "square_is")
        checks.insert(0, check("no customer prefers another contract", gain, size, detail=detail, rests_on=rests_on))
    if day.min_relief.any() or np.isfinite(day.max_relief).any():
        outside = [day.min_relief - relief, relief - day.max_relief]
        checks.append(
            check("each period's relief is within its limits", outside, total, rests_on=("min_relief", "max_relief"))
        )
    if np.isfinite(day.budget):
        overspent = day.weight @ payment - day.budget
        checks.append(check("payments are within the budget", overspent, day.customers * size, rests_on=("budget",)))
    return checks
