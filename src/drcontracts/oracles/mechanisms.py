"""Closed forms from the theory of mechanisms: Myerson's auction, and the wage under limited liability."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.optimize import isotonic_regression


def virtual_costs(cost: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Return c_k + (c_k - c_(k-1)) F_(k-1) / p_k, for costs in rising order."""
    cheaper = np.cumsum(probability) - probability
    return cost + np.diff(cost, prepend=cost[0]) * cheaper / probability


def ironed(virtual: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Return the virtual costs with each falling stretch replaced by its mean, so that they rise."""
    return np.asarray(isotonic_regression(virtual, weights=probability).x)


def auction_cost(virtual: np.ndarray, probability: np.ndarray, bidders: int, units: int) -> float:
    """Return the expected payments when one unit is bought from each of the bidders of least virtual cost."""
    profiles = np.array(list(product(range(len(virtual)), repeat=bidders)))
    least = np.sort(virtual[profiles], axis=1)[:, :units].sum(axis=1)
    return float(probability[profiles].prod(axis=1) @ least)


def limited_liability_wage(low: float, high: float, effort: float) -> float:
    """Return the wage for success that just makes effort pay, if it raises the chance of success from `low` to `high`.

    Utility is the wage's square root less the effort, no wage is negative, and the outside option is 0. Failure is paid
    nothing, so wages cost `high` times this.
    """
    return (effort / (high - low)) ** 2
