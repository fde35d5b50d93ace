"""Tan and Varaiya's bid-price algorithm (section 2.2), for one group and distinct, positive supplies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

Function = Callable[[float], float]

# An oracle keeps its own figures, so that it does not move with what it checks.
LOG_DEMANDS = (-20, 14)  # searched for the best bid
DEMAND_TOLERANCE = 1e-12  # in that logarithm
LARGEST_LOSS = 1e200  # keeps a loss that overflows finite
SURPLUS_TOLERANCE = 1e-14  # relative
JUST_BELOW = 1 - 1e-11  # times the surplus: the side of a jump on which the last contract is still sold
OVERSOLD = 1 + 1e-6  # shares that sum to more than this were cut short by such a jump
ROUNDS, DAMPING, SETTLED = 200, 0.4, 1e-7  # the shares served oscillate unless part of the last ones is kept


@dataclass(frozen=True)
class Equilibrium:
    """Contracts run from the most reliable; `scarcity` is in the order of the supplies given."""

    surplus: float
    welfare: float
    reliability: np.ndarray
    price: np.ndarray
    demand: np.ndarray
    share: np.ndarray
    scarcity: np.ndarray


def bid(utility: Function, loss: Function, reliability: float, surplus: float) -> tuple[float, float]:
    """Return the bid price (15) and the demand at it (16). A negative price means that no price gives this surplus."""

    def shortfall(log_demand: float) -> float:
        demand = np.exp(log_demand)
        expected_loss = (1 - reliability) * min(loss(demand), LARGEST_LOSS)
        return -(reliability * utility(demand) - expected_loss - surplus) / demand

    best = minimize_scalar(shortfall, bounds=LOG_DEMANDS, method="bounded", options={"xatol": DEMAND_TOLERANCE})
    return -float(best.fun), float(np.exp(best.x))


def bid_price_algorithm(utility: Function, loss: Function, supply: ArrayLike, probability: ArrayLike) -> Equilibrium:
    """Return the equilibrium, found as the surplus at which the contracts' shares sum to 1."""
    order = np.argsort(np.asarray(supply))
    levels, chances = np.asarray(supply, dtype=float)[order], np.asarray(probability, dtype=float)[order]
    reliability, widths = np.minimum(np.cumsum(chances[::-1])[::-1], 1.0), np.diff(levels, prepend=0.0)

    def contracts(surplus: float) -> tuple[np.ndarray, ...]:
        price, demand = np.transpose([bid(utility, loss, rho, surplus) for rho in reliability])
        return np.maximum(price, 0), demand, np.where(price > 0, widths / demand, 0.0)

    def unplaced(surplus: float) -> float:
        return 1 - contracts(surplus)[2].sum()

    high = abs(utility(levels[0])) or 1.0
    while unplaced(high) < 0:
        high *= 2
    low = high
    while unplaced(low) > 0:
        low /= 2
    surplus = brentq(unplaced, low, high, xtol=SURPLUS_TOLERANCE * high)
    price, demand, share = contracts(surplus * JUST_BELOW)
    # Where the last contract is free, it takes whoever is left (step 2).
    last = np.flatnonzero(share)[-1]
    if share.sum() >= OVERSOLD:
        price[last] = 0.0
    share[last] += 1 - share.sum()
    scarcity = (price - np.append(price[1:], 0.0)) / chances  # (21)
    welfare = surplus + chances @ (scarcity * levels)  # (11)
    return Equilibrium(surplus, welfare, reliability, price, demand, share, scarcity[np.argsort(order)])


def shifted_demand_welfare(
    utility: Function, loss: Function, supply: float, shift: ArrayLike, probability: ArrayLike
) -> float:
    """Return the welfare of section 5.1's construction, for falling shifts and with every contract sold."""
    shifts, chances = np.asarray(shift, dtype=float), np.asarray(probability, dtype=float)
    served = np.ones(len(shifts))
    for _ in range(ROUNDS):
        found = bid_price_algorithm(utility, loss, supply - served * shifts, chances)
        if np.abs(np.cumsum(found.share) - served).max() < SETTLED:
            break
        served = DAMPING * served + (1 - DAMPING) * np.cumsum(found.share)
    return found.welfare
