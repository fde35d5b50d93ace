"""What customers take from a menu.

The audit, the study of model risk and the portfolio all let customers choose here, from their costs and no model.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drcontracts.core.search import monotone_argmax
from drcontracts.tolerances import BINDING

CostFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]

EVERY_PAIR = 4_000_000  # pairs of a type and a contract that are tried one by one


def best_contracts(cost: CostFunction, theta: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the position of each type's best contract. `theta` runs from the least to the most willing.

    Every pair is tried while that is cheap. Beyond that, single crossing lets a more willing type skip the contracts
    that are smaller than a less willing type's choice.
    """
    if len(theta) * len(x) <= EVERY_PAIR:
        return np.nan_to_num(y - cost(theta[:, None], x), nan=-np.inf).argmax(axis=1)
    order = np.argsort(x, kind="stable")
    return order[monotone_argmax(lambda i, j: y[order[j]] - cost(theta[i], x[order[j]]), len(theta), len(x))]


def choose(cost: CostFunction, theta: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the curtailment and payment that each type signs up for, with zeros for one that stays out.

    An optimal menu leaves each type indifferent to the next smaller contract, so ties go to the larger.
    """
    x, y = np.append(x, 0.0), np.append(y, 0.0)
    nudged = y + BINDING * np.abs(y).max() * x / (x.max() or 1.0)
    blocks = np.array_split(theta, len(theta) * len(x) // (EVERY_PAIR // 2) + 1)
    best = np.concatenate([best_contracts(cost, block, x, nudged) for block in blocks])
    return x[best], y[best]
