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
    """Return the checks on a menu, and a table of the types who would take another's contract.

    Each type is measured against its own terms, so that a large contract cannot hide a fault in a small one.
    """
    own_quantity, own_money = market.own_magnitudes
    largest_payment = max(float(np.abs(y).max()), SMALL_OBJECTIVE * market.money)
    money = np.maximum(np.abs(y), np.minimum(own_money, largest_payment))
    rent = y - market.cost(market.theta, x)
    incentives, deviations = _check_incentives(market, x, y, money)
    checks = [
        incentives,
        _check_rents("no customer is better off staying out", market.outside_rent - rent, money, market.unit),
        check(
            "every contract is within its size limits",
            np.maximum(-x / own_quantity, x / market.cap - 1),
            rests_on=("max_curtailment", "curtailment"),
        ),
    ]
    if market.existing_rent is not None:
        checks.append(
            _check_rents("no customer is worse off than now", market.existing_rent - rent, money, market.unit)
        )
    if (least := market.options.min_relief) is not None:
        size = max(least, SMALL_OBJECTIVE * market.weight @ own_quantity)
        checks.append(check("relief reaches its minimum", least - market.weight @ x, size, rests_on=("min_relief",)))
    if (most := market.options.budget) is not None:
        size = max(most, market.weight @ np.abs(y), SMALL_OBJECTIVE * market.weight @ own_money)
        checks.append(check("payments are within the budget", market.weight @ y - most, size, rests_on=("budget",)))
    return checks, deviations


def _check_incentives(market: Market, x: np.ndarray, y: np.ndarray, money: np.ndarray) -> tuple[Check, pd.DataFrame]:
    """Check that no type prefers another contract, and return the check with a table of those who do."""
    takes = np.zeros(len(x), dtype=int)
    # Each contract's tolerance comes off first, or a large one that is within its own could pass for the best.
    sure_payment = y - AUDIT * np.abs(y)
    for rows in market.offers:
        takes[rows] = rows[best_contracts(market.cost, market.theta[rows], x[rows], sure_payment[rows])]
    gain = (y[takes] - market.cost(market.theta, x[takes])) - (y - market.cost(market.theta, x))
    relative_gain = gain / np.maximum(money, np.abs(y[takes]))
    tempted = np.flatnonzero(relative_gain > AUDIT)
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
    detail = f"{count(len(tempted), 'type')} would switch: {listing(moves)}"
    return check("no customer prefers another contract", relative_gain, detail=detail, rests_on=INCENTIVES), deviations


def _check_rents(name: str, shortfall: np.ndarray, money: np.ndarray, unit: np.ndarray) -> Check:
    """Check that no type's rent falls short of what it is owed."""
    worst = (shortfall / money).argmax()
    detail = f"row {worst + 1} loses {figure(shortfall[worst] * unit[worst])} by signing"
    return check(name, shortfall / money, detail=detail, rests_on=("participation",))
