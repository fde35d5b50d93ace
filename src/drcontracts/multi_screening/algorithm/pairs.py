"""Which incentive constraints to state. Few of them bind, so they are added as they are found broken."""

from __future__ import annotations

from itertools import pairwise, permutations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from drcontracts.multi_screening.audit import gains
from drcontracts.multi_screening.inputs import Day
from drcontracts.tolerances import NOISE

NEIGHBOURS = 8
ADDED_FOR_EACH = 5  # of a type's worst broken pairs, in one round

Pairs = list[tuple[int, int]]


def every_pair(day: Day) -> Pairs:
    return list(permutations(range(len(day.k1)), 2))


class Neighbourhood:
    """Types are near when a usual schedule costs them about the same at the margin.

    Types with the same cost must get the same rent, so the first of them can be tempted on behalf of all.
    """

    def __init__(self, day: Day) -> None:
        steepness = day.k1[:, None] * day.quantity
        self.day, self.place = day, np.hstack([day.first_unit_cost + steepness, steepness])
        _, self.firsts, group = np.unique(self.place, axis=0, return_index=True, return_inverse=True)
        self.group = group.ravel()
        self.members = [
            rows.tolist()
            for rows in np.split(np.argsort(self.group, kind="stable"), np.cumsum(np.bincount(self.group))[:-1])
        ]

    def first_pairs(self) -> Pairs:
        places = self.place[self.firsts]
        ranks = list(range(1, min(NEIGHBOURS + 1, len(places)) + 1))
        nearest = KDTree(places).query(places, k=ranks)[1]
        links = [(a, b) for a, others in enumerate(nearest.tolist()) for b in others]
        # Clusters are joined from the cheapest up. Where types have an order, that is every pair that can bind.
        cluster = connected_components(sp.coo_array((np.ones(len(links)), tuple(np.array(links).T))))[1]
        links += [(a, b) for a, b in pairwise(np.argsort(places.sum(axis=1)).tolist()) if cluster[a] != cluster[b]]
        links += [(b, a) for a, b in links]
        pairs = [(self.members[a][0], j) for a, b in links for j in self.members[b]]
        pairs += [(i, alike[0]) for alike in self.members for i in alike]
        return [(i, j) for i, j in dict.fromkeys(pairs) if i != j]

    def broken_pairs(
        self,
        schedules: np.ndarray,
        squares: np.ndarray,
        rent: np.ndarray,
        tolerance: float,
        stated: set[tuple[int, int]],
    ) -> Pairs:
        """Each type's worst few for their distance, since a near pair usually mends the far ones behind it."""
        day, found = self.day, []
        known = np.array(list(stated), dtype=int).reshape(-1, 2)
        payment, unused = rent + day.own_cost(schedules), squares - (schedules**2).sum(axis=1)
        for types, gain in gains(day, schedules, payment):
            gain += (day.k1 - day.k1[types, None]) * unused
            here = known[(known[:, 0] >= types[0]) & (known[:, 0] <= types[-1])]
            gain[here[:, 0] - types[0], here[:, 1]] = -np.inf
            score = np.where(gain > tolerance, gain, 0.0) / (cdist(self.place[types], self.place) + NOISE)
            worst = np.argpartition(-score, min(ADDED_FOR_EACH, score.shape[1] - 1), axis=1)[:, :ADDED_FOR_EACH]
            rows, ranks = np.nonzero(np.take_along_axis(score, worst, axis=1))
            found += list(zip(types[rows].tolist(), worst[rows, ranks].tolist()))
        found = [(i, j) for i, j in found if i == self.members[self.group[i]][0]] or found
        alike = [(i, k) for i, j in found for k in self.members[self.group[j]]]
        return [(i, j) for i, j in dict.fromkeys(alike) if i != j and (i, j) not in stated]
