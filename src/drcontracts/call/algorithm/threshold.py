"""The probability above which a consumer reports more than it would ever use."""

from __future__ import annotations

import numpy as np

from drcontracts.call.algorithm.response import respond_roughly
from drcontracts.call.inputs.population import Population
from drcontracts.core.run import Run

BISECTIONS = 20  # to six decimals
REBATE_RATIOS = np.geomspace(1 / 8, 8, 13)  # to the price; enough to draw the curve
# The probe has a baseline of 1 and no use for more than 2.
PROBE_CAP = 4.0
JUMPED = 3.0  # a report above this has left what the probe can use, for its cap


def rebates_around(price: float, rebate: float) -> np.ndarray:
    return np.union1d(price * REBATE_RATIOS, [rebate])


def find_thresholds(price: float, rebates: np.ndarray, run: Run) -> np.ndarray:
    """Bisect, at each rebate. A threshold depends on the prices alone, so one consumer stands in for all."""
    ones = np.ones(len(rebates))
    probe = Population(
        baseline=ones,
        gamma=price * ones,
        max_consumption=PROBE_CAP * ones,
        price=price,
        rebate=rebates,
        probability=ones,
    )
    low, high = np.zeros(len(rebates)), ones
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        jumps = respond_roughly(probe.facing(rebates, middle), run.supporting).reported_baseline > JUMPED
        low, high = np.where(jumps, low, middle), np.where(jumps, middle, high)
    return (low + high) / 2
