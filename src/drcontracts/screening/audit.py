"""Recheck a menu in curtailments and payments: every type against every contract on offer to it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.core.text import count, figure, listing
from drcontracts.screening.formulations.menu import INCENTIVES
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.responses import best_contracts
from drcontracts.tolerances import AUDIT, SMALL_OBJECTIVE


def audit_menu(market: Market, x: np.ndarray, y: np.ndarray) -> tuple[list[Check], pd.DataFrame]:
    """The checks, and a table of who would take whose contract."""
    money = max(float(np.abs(y).max()), SMALL_OBJECTIVE * market.money)
    rent = y - market.cost(market.theta, x)
    takes, gain = np.zeros(len(x), dtype=int), np.zeros(len(x))
    for rows in market.offers:
        best, best_rent = best_contracts(market.cost, market.theta[rows], x[rows], y[rows])
        takes[rows], gain[rows] = rows[best], best_rent - rent[rows]
    tempted = np.flatnonzero(gain > AUDIT * money)
    deviations = pd.DataFrame(
        {
            "row": tempted + 1,
            "theta": market.theta[tempted],
            "takes_contract_of_row": takes[tempted] + 1,
            "takes_curtailment": x[takes[tempted]] * market.unit[tempted],
            "takes_payment": y[takes[tempted]] * market.unit[tempted],
            "gain": gain[tempted] * market.unit[tempted],
        }
    )
    moves = (
        f"row {i + 1} (theta {market.theta[i]:g}) would take the contract of row {takes[i] + 1} "
        f"and gain {figure(gain[i] * market.unit[i])}"
        for i in tempted[:3]
    )
    shortfall = market.outside_rent - rent
    worst = shortfall.argmax()
    checks = [
        check(
            "no customer prefers another contract",
            gain,
            money,
            detail=f"{count(len(tempted), 'type')} would switch: {listing(moves)}",
            rests_on=INCENTIVES,
        ),
        check(
            "no customer is better off staying out",
            shortfall,
            money,
            detail=f"row {worst + 1} loses {figure(shortfall[worst] * market.unit[worst])} by signing",
            rests_on=("participation",),
        ),
        check(
            "every contract is within its size limits",
            np.maximum(-x, x - market.cap),
            market.quantity,
            rests_on=("max_curtailment", "curtailment"),
        ),
    ]
    if market.existing_rent is not None:
        loss = market.existing_rent - rent
        checks.append(
            check(
                "no customer is worse off than now",
                loss,
                money,
                detail=f"row {loss.argmax() + 1} loses",
                rests_on=("participation",),
            )
        )
    weight, options = market.weight, market.options
    if options.min_relief is not None:
        missing = options.min_relief - weight @ x
        checks.append(
            check("relief reaches its minimum", missing, weight.sum() * market.quantity, rests_on=("min_relief",))
        )
    if options.budget is not None:
        checks.append(
            check(
                "payments are within the budget",
                weight @ y - options.budget,
                weight.sum() * money,
                rests_on=("budget",),
            )
        )
    return checks, deviations
