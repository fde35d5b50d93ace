"""The market equilibrium of section 3, rechecked from the contracts and their prices."""

from __future__ import annotations

import numpy as np

from drcontracts.core.audit import Check, check
from drcontracts.core.text import figure
from drcontracts.interruptible.market import Market


def audit_market(market: Market, extended: bool) -> list[Check]:
    """An extension overrides what consumers and the company would choose, so their optimality is not required."""
    states, shares = market.states, np.array([taste.share for taste in market.tastes])
    money = market.money
    placed = np.bincount(market.group, market.share, len(shares))
    regret = market.best_surplus[market.group] - (market.benefit - market.bill)
    # Weighted, because a solver fixes the demand of a vanishing share only loosely.
    regrets = np.append(regret * np.minimum(1e4 * market.share, 1), (shares - placed) * market.best_surplus)
    served = market.sets[:, states.of_row] @ (states.probability / np.bincount(states.of_row))[states.of_row]
    excess = market.load - states.supply
    return [
        check(
            "nobody prefers another contract or quantity",
            regrets,
            money,
            detail=f"a consumer could gain {figure(regrets.max())}",
            applies=not extended,
        ),
        check("every consumer holds at most one contract", placed - shares, 1.0),
        check("every state's supply holds", excess / np.maximum(states.supply, 1e-3 * market.load.max() or 1.0), 1.0),
        check("every reliability is delivered", np.abs(served - market.reliability), 1.0),
        check("only scarce supply has a price", states.probability * market.scarcity * -excess, money),
        check(
            "revenue less costs is the supply at its scarcity prices",
            abs(market.revenue - market.variable_cost - market.supply_value),
            money,
        ),
        check(
            "the company could not deliver a reliability more cheaply",
            _best_bundle_gain(market),
            money,
            applies=not extended,
        ),
    ]


def _best_bundle_gain(market: Market) -> np.ndarray:
    """A bound on what the company gains by delivering a sold contract's reliability from other states.

    No bundle beats the value of the supply if no contract costs more than the cheapest states
    that add up to its reliability. With random demand the states are part of the contract, and
    it is enough that no scarcity price is negative.
    """
    states = market.states
    negative = -states.probability * market.scarcity * states.supply
    if np.ptp(states.shift):
        return negative
    prices = market.scarcity + states.cost
    order = np.argsort(prices)
    reached, paid = (np.append(0, np.cumsum(part[order])) for part in (states.probability, states.probability * prices))
    margin = market.charges[0] - np.interp(market.reliability, reached, paid)
    return np.append(negative, margin[market.contract] * market.demand * np.minimum(1e4 * market.share, 1))
