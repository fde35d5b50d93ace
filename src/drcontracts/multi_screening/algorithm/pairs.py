"""Which incentive constraints to solve with: those between similar types at first, and then those found broken."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError
from scipy.spatial.distance import cdist

from drcontracts.multi_screening.algorithm.omitted import Pair
from drcontracts.multi_screening.audit import gains, money_at_stake
from drcontracts.multi_screening.inputs import Day
from drcontracts.tolerances import NEGLIGIBLE, NOISE, SAME

NEIGHBOURS = 8
ADDED_FOR_EACH = 5  # of a type's broken pairs, in one round
NEARNESS = 4  # the power of the distance by which a broken pair's gain is divided; with 1 there are twice the rounds
SLACK = 1e-4  # of the money at stake; a pair with more room than this may be dropped


class Neighbourhood:
    """Types are near when a usual schedule costs them about the same at the margin.

    Types with the same cost must get the same rent, so the first of them can be tempted on behalf of all.
    """

    def __init__(self, day: Day) -> None:
        steepness = day.k1[:, None] * day.quantity
        self.day, self.place = day, np.hstack([day.first_unit_cost + steepness, steepness])
        _, self.firsts, group = np.unique(self.place, axis=0, return_index=True, return_inverse=True)
        self.group = group.ravel()
        by_group = np.argsort(self.group, kind="stable")
        self.members = [rows.tolist() for rows in np.split(by_group, np.cumsum(np.bincount(self.group))[:-1])]

    def first_pairs(self) -> list[Pair]:
        """Return the pairs to start from: the edges of a triangulation if the types lie in a plane, or neighbours."""
        places = self.place[self.firsts]
        centred = places - places.mean(axis=0)
        _, extent, axes = np.linalg.svd(centred, full_matrices=False)
        if (extent > SAME * extent[0]).sum() == 2 and len(places) > NEIGHBOURS + 1:
            with suppress(QhullError):
                triangles = Delaunay(centred @ axes[:2].T).simplices.tolist()
                return self._linking([edge for a, b, c in triangles for edge in ((a, b), (b, c), (c, a))])
        return self.nearest_pairs(NEIGHBOURS)

    def nearest_pairs(self, neighbours: int) -> list[Pair]:
        """Return the pairs of each type with so many of its nearest neighbours."""
        places = self.place[self.firsts]
        ranks = list(range(1, min(neighbours + 1, len(places)) + 1))
        nearest = KDTree(places).query(places, k=ranks)[1]
        return self._linking([(a, b) for a, others in enumerate(nearest.tolist()) for b in others])

    def _linking(self, links: list[Pair]) -> list[Pair]:
        """Return the pairs of types, both ways, for these links between groups of identical types."""
        places = self.place[self.firsts]
        graph = sp.coo_array((np.ones(len(links)), tuple(np.array(links).T)), shape=(len(places), len(places)))
        # Clusters are joined from the cheapest up. Where types have an order, that is every pair that can bind.
        cluster = connected_components(graph)[1]
        links += [(a, b) for a, b in pairwise(np.argsort(places.sum(axis=1)).tolist()) if cluster[a] != cluster[b]]
        links += [(b, a) for a, b in links]
        pairs = [(self.members[a][0], j) for a, b in links for j in self.members[b]]
        pairs += [(i, alike[0]) for alike in self.members for i in alike]
        return [(i, j) for i, j in dict.fromkeys(pairs) if i != j]

    def review(
        self, schedules: np.ndarray, squares: np.ndarray, rent: np.ndarray, used: Iterable[Pair], ignored: np.ndarray
    ) -> tuple[list[Pair], list[Pair]]:
        """Test every pair against a menu. Return some broken pairs to add, and the `used` pairs that are slack.

        The list of broken pairs is empty only if there are none outside `used` and `ignored`. The test is in the
        model's own terms, in which a relaxed w, given in `squares`, may exceed the schedule's sum of squares.
        """
        day = self.day
        broken: list[Pair] = []
        slack: list[Pair] = []
        known = np.array(list(used), dtype=int).reshape(-1, 2)
        payment, excess = rent + day.own_cost(schedules), squares - (schedules**2).sum(axis=1)
        stake = money_at_stake(day, payment)
        for types, gain in gains(day, schedules, payment):
            if not day.one_k1:
                gain += (day.k1 - day.k1[types, None]) * excess
            i, j = _starting_in(known, types)
            has_room = gain[i - types[0], j] < -SLACK * np.maximum(stake[i], stake[j])
            slack += zip(i[has_room].tolist(), j[has_room].tolist())
            for i, j in (_starting_in(known, types), _starting_in(ignored, types)):
                gain[i - types[0], j] = -np.inf
            is_broken = (gain > NEGLIGIBLE * stake[types, None]) & (gain > NEGLIGIBLE * stake)
            rows = np.flatnonzero(is_broken.any(axis=1))
            broken += self._most_useful(types[rows], np.where(is_broken[rows], gain[rows], 0.0))
        return self._with_identical_types(broken), slack

    def _most_useful(self, types: np.ndarray, gain: np.ndarray) -> list[Pair]:
        """Return a few of each type's broken pairs. Near ones come first, since they often mend those behind them."""
        distance = cdist(self.place[types], self.place) / (np.ptp(self.place) or 1.0)
        score = gain / (distance + NOISE) ** NEARNESS
        worst = np.argpartition(-score, min(ADDED_FOR_EACH, score.shape[1] - 1), axis=1)[:, :ADDED_FOR_EACH]
        rows, ranks = np.nonzero(np.take_along_axis(score, worst, axis=1))
        return list(zip(types[rows].tolist(), worst[rows, ranks].tolist()))

    def _with_identical_types(self, broken: list[Pair]) -> list[Pair]:
        """Return the pairs in which the first of some identical types is tempted, by each type of the other group."""
        leading = [(i, j) for i, j in broken if i == self.members[self.group[i]][0]] or broken
        pairs = [(i, k) for i, j in leading for k in self.members[self.group[j]]]
        return [(i, j) for i, j in dict.fromkeys(pairs) if i != j]


def _starting_in(pairs: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Return the first and the second members of those pairs whose first is in this run of types."""
    return pairs[(pairs[:, 0] >= types[0]) & (pairs[:, 0] <= types[-1])].T
