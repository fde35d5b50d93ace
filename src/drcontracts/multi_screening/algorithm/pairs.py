"""Which incentive constraints to state. Few of them bind, so they are added as they are found broken."""

from __future__ import annotations

from itertools import permutations

import numpy as np
from scipy.spatial import KDTree

from drcontracts.multi_screening.audit import gains
from drcontracts.multi_screening.inputs.day import Day

NEIGHBOURS = 8
ADDED_FOR_EACH = 5  # of a type's worst broken pairs, in one round

Pairs = list[tuple[int, int]]


def every_pair(day: Day) -> Pairs:
    return list(permutations(range(len(day.k1)), 2))


def nearest_pairs(day: Day) -> Pairs:
    """Types are near when a usual schedule costs them about the same at the margin."""
    marginal = day.first_unit_cost + day.k1[:, None] * day.quantity
    nearest = KDTree(marginal).query(marginal, k=list(range(1, min(NEIGHBOURS + 1, len(marginal)) + 1)))[1]
    return [(i, j) for i, others in enumerate(nearest.tolist()) for j in others if i != j]


def broken_pairs(
    day: Day,
    schedules: np.ndarray,
    squares: np.ndarray,
    rent: np.ndarray,
    tolerance: float,
    stated: set[tuple[int, int]],
) -> Pairs:
    """Each type's worst few among those not yet stated."""
    found: Pairs = []
    known = np.array(list(stated), dtype=int).reshape(-1, 2)
    payment, unused = rent + day.own_cost(schedules), squares - (schedules**2).sum(axis=1)
    for types, gain in gains(day, schedules, payment):
        gain += (day.k1 - day.k1[types, None]) * unused
        here = known[(known[:, 0] >= types[0]) & (known[:, 0] <= types[-1])]
        gain[here[:, 0] - types[0], here[:, 1]] = -np.inf
        worst = np.argpartition(-gain, min(ADDED_FOR_EACH, gain.shape[1] - 1), axis=1)[:, :ADDED_FOR_EACH]
        rows, places = np.nonzero(np.take_along_axis(gain, worst, axis=1) > tolerance)
        found += zip(types[rows].tolist(), worst[rows, places].tolist())
    return found
