"""Recheck a menu in curtailments and payments: every type against every contract on offer to it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import TOLERANCE, Check, check
from drcontracts.core.text import count, figure, listing
from drcontracts.screening.choice import best_contracts
from drcontracts.screening.market import Market


def audit_menu(market: Market, x: np.ndarray, y: np.ndarray) -> tuple[list[Check], pd.DataFrame]:
    """The checks, and a table of who would take whose contract."""
    money = max(float(np.abs(y).max()), 1e-2 * market.money)
    rent = y - market.cost(market.theta, x)
    takes, gain = np.zeros(len(x), dtype=int), np.zeros(len(x))
    for rows in market.offers:
        best, best_rent = best_contracts(market.cost, market.theta[rows], x[rows], y[rows])
        takes[rows], gain[rows] = rows[best], best_rent - rent[rows]
    tempted = np.flatnonzero(gain > TOLERANCE * money)
    deviations = pd.DataFrame(
        {
            "row": tempted + 1,
            "theta": market.theta[tempted],
            "takes_contract_of_row": takes[tempted] + 1,
            "takes_curtailment": x[takes[tempted]],
            "takes_payment": y[takes[tempted]],
            "gain": gain[tempted],
        }
    )
    moves = (
        f"row {i + 1} (theta {market.theta[i]:g}) would take the contract of row {takes[i] + 1} "
        f"and gain {figure(gain[i])}"
        for i in tempted[:3]
    )
    shortfall = market.reservation - rent
    checks = [
        check(
            "no customer prefers another contract",
            gain,
            money,
            detail=f"{count(len(tempted), 'type')} would switch: {listing(moves)}",
        ),
        check(
            "no customer is better off staying out",
            shortfall,
            money,
            detail=f"row {shortfall.argmax() + 1} loses {figure(shortfall.max())} by signing",
        ),
        check("every contract is within its size limits", np.maximum(-x, x - market.cap), market.size),
    ]
    weight, options = market.customers * market.probability, market.options
    if options.min_relief is not None:
        missing = options.min_relief - weight @ x
        checks.append(check("relief reaches its minimum", missing, market.customers * market.size))
    if options.budget is not None:
        checks.append(check("payments are within the budget", weight @ y - options.budget, market.customers * money))
    return checks, deviations
