"""What customers take from a menu."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drcontracts.core.search import monotone_argmax
from drcontracts.tolerances import BINDING

CostFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]

EVERY_PAIR = 4_000_000


def best_contracts(
    cost: CostFunction, theta: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each type's best contract and its rent there. `theta` runs from least to most willing.

    Every pair is tried while that is cheap. Beyond, single crossing lets a more willing type
    skip the contracts smaller than a less willing type's choice.
    """
    if len(theta) * len(x) <= EVERY_PAIR:
        best = np.nan_to_num(y - cost(theta[:, None], x), nan=-np.inf).argmax(axis=1)
    else:
        order = np.argsort(x, kind="stable")
        best = order[monotone_argmax(lambda i, j: y[order[j]] - cost(theta[i], x[order[j]]), len(theta), len(x))]
    return best, y[best] - cost(theta, x[best])


def choose(cost: CostFunction, theta: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curtailment and payment that each type signs up for; zeros for one that stays out.

    An optimal menu leaves each type indifferent to the next smaller contract, so ties go to the larger.
    """
    x, y = np.append(x, 0.0), np.append(y, 0.0)
    nudged = y + BINDING * np.abs(y).max() * x / (x.max() or 1.0)
    blocks = np.array_split(theta, len(theta) * len(x) // (EVERY_PAIR // 2) + 1)
    best = np.concatenate([best_contracts(cost, block, x, nudged)[0] for block in blocks])
    return x[best], y[best]
