"""How large a market's contracts and payments will be. Solvers and checks measure against these."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.inputs import LARGEST_NUMBER
from drcontracts.tolerances import FLAT

if TYPE_CHECKING:
    from drcontracts.screening.inputs.market import Market

SAMPLED_TYPES = 33
BOUNDLESS = 1e18  # a best curtailment this large has no end
STEP = 2**0.125
STEPS_DOWN = STEP ** np.arange(-1040, 1)  # from the cap, over some forty orders of magnitude


def sample(market: Market) -> np.ndarray:
    return np.unique(np.quantile(market.theta, np.linspace(0, 1, SAMPLED_TYPES), method="nearest"))


def response(market: Market, price: float) -> float:
    """The most that any type would curtail at this price; inf if there is no end."""
    top, theta = min(float(market.cap.max()), BOUNDLESS) or 1.0, sample(market)
    x = top * STEPS_DOWN
    surplus = np.nan_to_num(price * x - market.cost(theta[:, None], x), nan=-np.inf)
    with np.errstate(invalid="ignore"):
        gains = surplus.max(axis=1) > FLAT * np.abs(market.gross_cost(theta, 0.0))
    best = float(x[surplus.argmax(axis=1)[gains]].max(initial=0.0))
    return np.inf if best == BOUNDLESS else min(best * STEP, top)


def quantity(market: Market) -> float:
    size, price = response(market, float(market.value.max())), float(np.abs(market.value).max()) or 1.0
    while size == 0 and price < LARGEST_NUMBER:  # nobody would curtail, so see what it takes
        price *= 2
        size = response(market, price)
    needed = 2 * (market.options.min_relief or 0.0) / market.weight.sum()
    return float(min(max(size if 0 < size < np.inf else 1.0, needed), market.cap.max() or 1.0))


def money(market: Market) -> float:
    costs = market.cost(sample(market), market.quantity)
    least_cost = abs(costs[np.isfinite(costs)].min()) if np.isfinite(costs).any() else 0.0
    return float(max(np.abs(market.value).max() * market.quantity, least_cost)) or 1.0
