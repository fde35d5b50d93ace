"""The best single rate for all customers: what a menu has to beat.

The benefit is not concave in the rate. But no customer curtails less at a higher rate, which bounds
the benefit between any two rates, so the search drops only ranges that cannot hold the best.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drcontracts.core.search import peak
from drcontracts.screening.algorithm.calibration import Fit
from drcontracts.screening.algorithm.fitted import supply_curve
from drcontracts.screening.inputs.market import Market
from drcontracts.solvers.control import check_time
from drcontracts.tolerances import NOISE

FIRST_RATES = 65
HALVINGS = 9  # of the ranges that might hold a better rate
PEAKS = 4  # of the rates tried, those that are then refined to full precision
BISECTIONS = 60
HIGHEST_RATE = 1e6  # times the highest value; a limit that needs more counts as out of reach


@dataclass(frozen=True)
class FlatRate:
    rate: float = np.nan
    relief: float = np.nan
    benefit: float = np.nan


def best_flat_rate(market: Market, fit: Fit) -> FlatRate:
    """Return the best single rate within the market's own limits. Its figures are NaN where no rate meets them."""
    supply = supply_curve(fit)

    def curtailed(rate: float) -> np.ndarray:
        check_time()
        return np.minimum(supply(rate), market.cap)

    def benefits(rates: np.ndarray) -> np.ndarray:
        return np.array([market.weight @ ((market.value - rate) * curtailed(rate)) for rate in rates])

    def bound(low: float, high: float) -> float:
        margin = market.value - low
        return float(market.weight @ (margin * np.where(margin > 0, curtailed(high), curtailed(low))))

    if (allowed := _allowed_rates(market, curtailed)) is None:
        return FlatRate()
    rates = np.linspace(*allowed, FIRST_RATES)
    tried = dict(zip(rates, benefits(rates)))
    ranges = np.column_stack([rates[:-1], rates[1:]])
    for _ in range(HALVINGS):
        best = max(tried.values())
        lows, highs = ranges[np.array([bound(*ends) > best for ends in ranges], dtype=bool)].T
        middles = (lows + highs) / 2
        tried.update(zip(middles, benefits(middles)))
        ranges = np.column_stack([np.append(lows, middles), np.append(middles, highs)])

    rates, earned = np.array(sorted(tried.items())).T
    around = np.pad(earned, 1, constant_values=-np.inf)
    tops = np.flatnonzero((earned >= around[:-2]) & (earned >= around[2:]))
    tops = tops[np.argsort(-earned[tops], kind="stable")[:PEAKS]]
    refined = peak(benefits, rates[np.maximum(tops - 1, 0)], rates[np.minimum(tops + 1, len(rates) - 1)])
    tried.update(zip(refined, benefits(refined)))
    rate = float(max(tried, key=tried.__getitem__))
    return FlatRate(rate, float(market.weight @ curtailed(rate)), float(tried[rate]))


def _allowed_rates(market: Market, curtailed: Callable[[float], np.ndarray]) -> tuple[float, float] | None:
    """Return the lowest and highest rate worth trying, or None if no rate meets the limits.

    Relief, rents and payments all rise with the rate, so the limits leave one range.
    """
    options, highest_value = market.options, max(float(market.value.max()), 0.0)

    def enough(rate: float) -> bool:
        x = curtailed(rate)
        if market.weight @ x < (options.min_relief or 0.0) * (1 - NOISE):
            return False
        rent = rate * x - market.cost(market.theta, x)
        return market.existing_rent is None or bool((rent >= market.existing_rent * (1 - NOISE)).all())

    def too_dear(rate: float) -> bool:
        return options.budget is not None and rate * (market.weight @ curtailed(rate)) > options.budget * (1 + NOISE)

    top = highest_value or market.money / market.quantity
    ceiling = HIGHEST_RATE * top
    while not enough(top):
        if (top := 2 * top) > ceiling:
            return None
    low = 0.0 if enough(0.0) else _bisect(enough, 0.0, top)[1]
    if too_dear(low):
        return None
    high = max(low, highest_value)
    return low, (_bisect(too_dear, low, high)[0] if too_dear(high) else high)


def _bisect(holds: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    """Return the last rate at which a condition fails, and the first at which it holds."""
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high
