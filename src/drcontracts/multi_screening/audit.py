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
    """Yield some types at a time, with what each would gain by taking each contract in place of its own."""
    rent, everyone = payment - day.own_cost(schedules), np.arange(len(payment))
    for types in np.array_split(everyone, len(payment) ** 2 // PAIRS_AT_ONCE + 1):
        gain = payment - day.cost(types, schedules) - rent[types, None]
        gain[np.arange(len(types)), types] = -np.inf
        yield types, gain


def money_at_stake(day: Day, payment: np.ndarray) -> np.ndarray:
    """Return what each type's gains and losses are measured against, so that a large contract hides no small one.

    That is its own payment, or if that is less, the magnitude of a payment to such a type in this menu.
    """
    generosity = np.clip(np.abs(payment).max() / day.money, SMALL_OBJECTIVE, 1.0)
    return np.maximum(np.abs(payment), generosity * day.type_money)


def deviations(day: Day, schedules: np.ndarray, payment: np.ndarray) -> pd.DataFrame:
    """Return each type's most tempting other contract, with the gain from taking it.

    `relative_gain` is the type's largest gain as a share of the money at stake in the two contracts.
    """
    stake, found = money_at_stake(day, payment), []
    for types, gain in gains(day, schedules, payment):
        relative = gain / np.maximum(stake[types, None], stake)
        found.append((gain.argmax(axis=1), gain.max(axis=1), relative.max(axis=1)))
    takes, gain, relative = (np.concatenate(part) for part in zip(*found))
    within = schedules.sum(axis=1)[takes] <= day.max_total * (1 + AUDIT)
    table = {"type": np.arange(len(payment)) + 1, "takes_contract_of": takes + 1, "gain": gain}
    return pd.DataFrame(table | {"within_its_limit": within, "relative_gain": relative})


def audit_menu(day: Day, schedules: np.ndarray, payment: np.ndarray, *, private: bool) -> list[Check]:
    """Return the checks of a menu: its incentives if types are private, participation, and each limit that is set."""
    stake, rent = money_at_stake(day, payment), payment - day.own_cost(schedules)
    loser = int(np.argmin(rent / stake))
    excess = np.column_stack([-schedules, schedules - day.max_curtailment, schedules.sum(axis=1) - day.max_total])
    checks = [
        check(
            "no customer is better off staying out",
            -rent / stake,
            detail=f"type {loser + 1} loses {figure(-rent[loser])} by signing",
            rests_on=("participation",),
        ),
        check(
            "every schedule is within its limits",
            excess / day.type_quantity[:, None],
            rests_on=("max_total", "max_curtailment", "curtailment"),
        ),
    ]
    if private:
        checks.insert(0, _check_incentives(deviations(day, schedules, payment)))
    if day.min_relief.any() or np.isfinite(day.max_relief).any():
        relief = day.weight @ schedules
        outside = np.maximum(day.min_relief - relief, relief - day.max_relief) / (day.weight @ day.type_quantity)
        checks.append(
            check("each period's relief is within its limits", outside, rests_on=("min_relief", "max_relief"))
        )
    if np.isfinite(day.budget):
        overspent = day.weight @ payment - day.budget
        checks.append(check("payments are within the budget", overspent, day.weight @ stake, rests_on=("budget",)))
    return checks


def _check_incentives(found: pd.DataFrame) -> Check:
    tempted = found[found["relative_gain"] > AUDIT]
    detail = f"{count(len(tempted), 'type')} would switch, and gain up to {figure(found['gain'].max())}"
    name, rests_on = "no customer prefers another contract", ("incentive", "square_is")
    return check(name, found["relative_gain"], detail=detail, rests_on=rests_on)
