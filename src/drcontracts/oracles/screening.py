"""Fahrioglu and Alvarado's formulas, for the cost k1*x**2 + k2*(1 - theta)*x.

Each returns curtailments and payments, in the order of `theta`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

Contracts = tuple[np.ndarray, np.ndarray]

# Known optima beyond the papers: two periods of value 3, k1 = 1/2 and k2 = 1, with theta at (0, 0), (0, 1), (1, 0)
# and (1, 1). It gives the best benefit by the types' probabilities.
SQUARE = {(0.25, 0.25, 0.25, 0.25): 5.125, (0.1, 0.4, 0.4, 0.1): 5.90625}


def paper_menu(k1: float, k2: float, theta: ArrayLike, probability: ArrayLike, value: ArrayLike) -> Contracts:
    """Return the calibration paper's menu, (16) to (19). It is optimal only where x is non-negative and monotone."""
    levels, weight, worth, row_level = _distinct(theta, probability, value)
    x = _equation_16(k1, k2, levels, weight, worth)
    return x[row_level], _equation_19(k1, k2, levels, x)[row_level]


def ironed_menu(
    k1: float, k2: float, theta: ArrayLike, probability: ArrayLike, value: ArrayLike, cap: float = np.inf
) -> Contracts:
    """Return that menu with types pooled where (16) is not monotone, and with x held between 0 and `cap`."""
    levels, weight, worth, row_level = _distinct(theta, probability, value)
    x = np.clip(isotonic_regression(_equation_16(k1, k2, levels, weight, worth), weights=weight).x, 0, cap)
    return x[row_level], _equation_19(k1, k2, levels, x)[row_level]


def uniform_menu(theta: ArrayLike, value: float) -> Contracts:
    """Return the contracts paper's menu, (9) and (10), for k1 = 1/2, k2 = 1, a uniform theta and value <= 2."""
    t = np.asarray(theta, dtype=float)
    takes_part = t >= 1 - value / 2
    payment = t**2 - 2 * t + 2 * t * value + 0.75 * value**2 - 2 * value + 1
    return np.where(takes_part, 2 * t + value - 2, 0.0), np.where(takes_part, payment, 0.0)


def _distinct(theta: ArrayLike, probability: ArrayLike, value: ArrayLike) -> tuple[np.ndarray, ...]:
    """Return the distinct types with their probabilities and mean values, and the type of each row."""
    levels, row_level = np.unique(np.asarray(theta, dtype=float), return_inverse=True)
    p = np.broadcast_to(np.asarray(probability, dtype=float), row_level.shape)
    weight = np.bincount(row_level, p)
    return levels, weight, np.bincount(row_level, p * np.asarray(value, dtype=float)) / weight, row_level


def _equation_16(k1: float, k2: float, theta: np.ndarray, p: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Return each type's curtailment. With nobody above the last type, the formula is (17) there."""
    rent_weight = np.append(np.diff(theta) * np.cumsum(p[:0:-1])[::-1], 0.0)
    return (p * value - k2 * ((1 - theta) * p + rent_weight)) / (2 * p * k1)


def _equation_19(k1: float, k2: float, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return each type's payment, summed from (18) so that the costs telescope."""
    return k1 * x**2 + (1 - theta) * k2 * x + np.append(0.0, np.cumsum(np.diff(theta) * k2 * x[:-1]))
