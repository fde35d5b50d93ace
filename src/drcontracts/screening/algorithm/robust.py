"""A menu that does well whichever of several fitted costs is the true one.

Curtailment is cut into steps, and a linear programme prices each. Customers really choose whole
contracts, so its menu is only a candidate, and is judged by their choices.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from drcontracts.core.run import Run
from drcontracts.core.variables import values
from drcontracts.screening.formulations.robust import build_model
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.responses import choose
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import AUDIT, BINDING

STEPS = 200
PRICES = 150  # tried for each step

Contracts = tuple[np.ndarray, np.ndarray]


def outcome(market: Market, offered: Contracts) -> Contracts:
    """Return what each customer curtails and is paid, given this menu, its own true cost and its cap."""
    order = np.argsort(offered[0], kind="stable")
    sizes, payments = offered[0][order], offered[1][order]
    within_cap = np.searchsorted(sizes, market.cap * (1 + AUDIT), side="right")
    x, y = np.zeros((2, len(market.theta)))
    for most in np.unique(within_cap):
        rows = within_cap == most
        x[rows], y[rows] = choose(market.cost, market.theta[rows], sizes[:most], payments[:most])
    stays_out = y - market.cost(market.theta, x) < market.reservation - BINDING * market.money
    return np.where(stays_out, market.unpaid, x), np.where(stays_out, 0.0, y)


def worst_benefit(markets: list[Market], offered: Contracts) -> float:
    """Return the least that the utility earns from this menu in any of the markets."""
    taken = [outcome(market, offered) for market in markets]
    return min(float(market.weight @ (market.value * x - y)) for market, (x, y) in zip(markets, taken))


def robust_candidate(markets: list[Market], largest: float, run: Run) -> Contracts:
    """Return the menu that the linear programme prices, with contracts in equal steps up to the largest."""
    sizes = np.linspace(0, largest, STEPS + 1)
    prices, earnings = zip(*(_price_step(markets, low, high) for low, high in pairwise(sizes)))
    model = build_model(np.array(earnings))
    set_size(model.worst, np.abs(earnings).max() or 1.0)
    set_size(model.weight, 1)
    run.supporting.solve(model)
    # The programme mixes two prices at no more steps than there are scenarios.
    chosen = values(model.weight).reshape(STEPS, -1).argmax(axis=1)
    return sizes[1:], np.cumsum(np.array(prices)[np.arange(STEPS), chosen])


def _price_step(markets: list[Market], low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the prices worth trying for one step, which are customers' costs, and their earnings by scenario."""
    with np.errstate(invalid="ignore"):
        costs = [np.nan_to_num(m.cost(m.theta, high) - m.cost(m.theta, low), nan=np.inf) for m in markets]
    every, worth = np.concatenate(costs), [market.value * (high - low) for market in markets]
    sensible = np.unique(np.append(every[(every > 0) & (every < np.max(worth))], 0.0))
    prices = sensible[np.linspace(0, len(sensible) - 1, min(PRICES, len(every) + 1)).round().astype(int)]
    takes = [(cost <= prices[:, None]) * m.weight * (high <= m.cap * (1 + AUDIT)) for cost, m in zip(costs, markets)]
    return prices, np.array([taken @ value - taken.sum(axis=1) * prices for taken, value in zip(takes, worth)]).T
