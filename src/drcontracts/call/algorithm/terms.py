"""Search for the cheapest probability and rebate, with the consumers' model solved at each.

Without an extension, a called consumer's cut depends on the rebate alone, while cost and
over-reporting both rise with the probability. So each rebate has one probability worth trying.
An extension can undo all of that, so with one the search is over both.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from drcontracts.call.algorithm.response import respond_roughly
from drcontracts.call.inputs.population import Population
from drcontracts.call.kinds.probability_of_call import totals
from drcontracts.core.run import Run
from drcontracts.errors import SolveError

PRECISION = 1e-5  # of the rebate
SHORT = 1e12  # falling short ranks below any over-reporting, so the search first climbs to the target
REACHED = 1e-8  # of the target
REBATE_STEP = 1.5
HIGHEST_REBATE = 1e4  # times the price
LOWEST_REBATE = 1e-4
MOST_REBATES = 80
PROBABILITIES = np.array([0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1.0])  # of the highest allowed
_SECTION = (3 - 5**0.5) / 2
_FIGURES = ("called_reduction", "net_load_change", "over_report", "expected_cost")


@dataclass(frozen=True)
class Candidate:
    rebate: float
    probability: float
    called_reduction: float
    net_load_change: float
    over_report: float
    expected_cost: float
    miss: float  # how far it is from the target and the limit; 0 where it meets both

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.miss, 9), self.expected_cost


def cheapest(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


@dataclass
class TermsSearch:
    population: Population
    target: float
    max_over_report: float
    max_probability: float
    max_rebate: float
    run: Run
    _tried: dict[tuple[float, float], Candidate] = field(default_factory=dict)
    _by_rebate: dict[float, Candidate] = field(default_factory=dict)
    _refusal: SolveError | None = None

    def candidates(self) -> list[Candidate]:
        """The best at each rebate that was tried."""
        price, top = self.population.price, self.population.price
        everything = (1 - PRECISION / 10) * self.population.usual.sum()
        while top < min(self.max_rebate, HIGHEST_REBATE * price) and self._plain_cut(top) < everything:
            top *= 4
        if self.run.extensions:
            top = min(4 * top, self.max_rebate)
            lowest = min(LOWEST_REBATE * price, top / 4)
            scan = np.geomspace(top, lowest, int(np.log2(top / lowest) / 1.5) + 2).tolist()
        else:  # down from where called consumers have nothing left to cut, to a rebate that misses the target
            scan = [min(top, self.max_rebate)]
            while self._best_at(scan[-1]).miss < SHORT and len(scan) < MOST_REBATES:
                scan.append(scan[-1] / REBATE_STEP)
        _refine_dips(self._best_at, scan, PRECISION)
        found = [candidate for candidate in self._by_rebate.values() if np.isfinite(candidate.miss)]
        if not found and self._refusal is not None:
            raise self._refusal
        return found

    def _best_at(self, rebate: float) -> Candidate:
        if rebate not in self._by_rebate:
            if self.run.extensions:
                self._by_rebate[rebate] = self._over_probabilities(rebate)
            else:
                needed = self.target / cut if (cut := self._plain_cut(rebate)) > 0 else np.inf
                self._by_rebate[rebate] = self._try(rebate, min(needed, self.max_probability))
        return self._by_rebate[rebate]

    def _plain_cut(self, rebate: float) -> float:
        run = self.run.aside if self.run.extensions else self.run
        behaviour = respond_roughly(self.population.facing(rebate, 0.1), run)
        return float((self.population.usual - behaviour.consumption_called).sum())

    def _over_probabilities(self, rebate: float) -> Candidate:
        """A scan, then the places where the target or the limit is just met, then any dip between them."""
        seen: dict[float, Candidate] = {}

        def at(probability: float) -> Candidate:
            seen[probability] = self._try(rebate, probability)
            return seen[probability]

        def surplus(probability: float) -> float:
            return float(np.nan_to_num(at(probability).called_reduction / self.target - 1, nan=-1.0))

        def room(probability: float) -> float:
            return float(np.nan_to_num(self.max_over_report - at(probability).over_report, nan=-1.0))

        # Called consumers can cut no more than their baselines, so no lower probability reaches the target.
        least = min(self.target / (self.population.usual.sum() or np.inf) or 1.0, self.max_probability)
        scan = sorted({least, *(p for p in (self.max_probability * PROBABILITIES).tolist() if p > least)})
        for probability in scan:
            at(probability)
        for margin in (surplus, room) if self.max_over_report < np.inf else (surplus,):
            for low, high in pairwise(scan):
                if margin(low) * margin(high) < 0:
                    brentq(margin, low, high, xtol=REACHED * low / 10, maxiter=40, disp=False)
        best = cheapest(list(seen.values()))
        if best.rank[0] == 0 and best.probability in scan[1:-1]:
            _refine_dips(at, scan, 100 * PRECISION)
        return cheapest(list(seen.values()))

    def _try(self, rebate: float, probability: float) -> Candidate:
        if (rebate, probability) in self._tried:
            return self._tried[rebate, probability]
        facing = self.population.facing(rebate, probability)
        try:
            found = totals(facing, respond_roughly(facing, self.run))
        except SolveError as error:
            if error.status != "infeasible":
                raise
            self._refusal, figures, miss = error, dict.fromkeys(_FIGURES, np.nan), np.inf
        else:
            short, figures = 1 - found["called_reduction"] / self.target, {name: found[name] for name in _FIGURES}
            miss = SHORT * (1 + short) if short > REACHED else max(found["over_report"] - self.max_over_report, 0.0)
        self._tried[rebate, probability] = Candidate(rebate, probability, miss=miss, **figures)
        return self._tried[rebate, probability]


def _refine_dips(attempt: Callable[[float], Candidate], scan: list[float], precision: float) -> None:
    scan = sorted(scan)
    ranks = [attempt(point).rank for point in scan]
    dips = [k for k in range(len(scan)) if ranks[k] == min(ranks[max(k - 1, 0) : k + 2])]
    dips.sort(key=ranks.__getitem__)
    # A second dip is worth refining only if it meets the target, or the first does not.
    for k in dips[:1] + [k for k in dips[1:2] if ranks[k][0] < SHORT or ranks[dips[0]][0] > 0]:
        _refine(attempt, scan[max(k - 1, 0)], scan[k], scan[min(k + 1, len(scan) - 1)], precision)


def _refine(attempt: Callable[[float], Candidate], low: float, best: float, high: float, precision: float) -> None:
    """Golden sections that keep the best point inside. They need only a ranking, so jumps do no harm."""
    while high - low > precision * best:
        trial = best + _SECTION * (high - best if high - best > best - low else low - best)
        if attempt(trial).rank < attempt(best).rank:
            trial, best = best, trial
        low, high = (trial, high) if trial < best else (low, trial)
