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

from drcontracts.call.algorithm.billing import totals
from drcontracts.call.algorithm.response import any_best_response
from drcontracts.call.inputs.population import Population
from drcontracts.core.run import Run
from drcontracts.errors import SolveError
from drcontracts.tolerances import NEGLIGIBLE, SAME, TRACE

MISSES_TARGET = 1e12  # this ranks below any over-reporting, so the search first climbs to the target
MISS_DIGITS = 9  # misses that agree to so many decimals are ranked by cost

HIGHEST_REBATE = 1e4  # times the price; some utilities never give up the last unit
LOWEST_REBATE = 1e-4  # times the price; where a scan with an extension ends
WIDENING = 4  # the factor by which the range of rebates grows until it is wide enough
REBATE_STEP = 1.5  # the ratio of one rebate in a scan to the next
EXTENDED_OCTAVES = 1.5  # the step with an extension: coarser, since each rebate then takes a search of its own
MOST_REBATES = 80  # ends a scan in which every rebate reaches the target
REBATE_PRECISION = 1e-5  # relative; finer than the figures that are printed

PROBABILITIES = np.array([0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1.0])  # of the highest allowed
PROBABILITY_PRECISION = 1e-3  # relative; cost is flat at the bottom of a dip
ANY_PROBABILITY = 0.1  # without an extension, a called consumer's cut is the same at each
ROOT_STEPS = 40  # ends the search for a root where a margin jumps across 0

_SECTION = (3 - 5**0.5) / 2
_FIGURES = ("called_reduction", "net_load_change", "over_report", "expected_cost")


@dataclass(frozen=True)
class Candidate:
    """A contract that was tried, and what the consumers' response to it comes to."""

    rebate: float
    probability: float
    called_reduction: float
    net_load_change: float
    over_report: float
    expected_cost: float
    miss: float  # how far it is from the target and the limit; 0 where it meets both

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.miss, MISS_DIGITS), self.expected_cost

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0


def cheapest(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


@dataclass
class TermsSearch:
    """One search for the cheapest contract. It remembers what it has tried."""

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
        """Run the search, and return the best contract at each rebate that it tried."""
        _refine_dips(self._best_at, self._rebates_to_scan(), REBATE_PRECISION)
        found = [candidate for candidate in self._by_rebate.values() if np.isfinite(candidate.miss)]
        if not found and self._refusal is not None:
            raise self._refusal
        return found

    def _rebates_to_scan(self) -> list[float]:
        """Return falling rebates, starting from one at which called consumers have nothing left to cut."""
        top = price = self.population.price
        everything = (1 - SAME) * self.population.usual.sum()
        while top < min(self.max_rebate, HIGHEST_REBATE * price) and self._cut_without_extensions(top) < everything:
            top *= WIDENING
        if self.run.extensions:
            top = min(WIDENING * top, self.max_rebate)
            lowest = min(LOWEST_REBATE * price, top / WIDENING)
            steps = int(np.log2(top / lowest) / EXTENDED_OCTAVES) + 1
            return np.geomspace(top, lowest, steps + 1).tolist()
        scan = [min(top, self.max_rebate)]
        while self._best_at(scan[-1]).miss < MISSES_TARGET and len(scan) < MOST_REBATES:
            scan.append(scan[-1] / REBATE_STEP)
        return scan

    def _best_at(self, rebate: float) -> Candidate:
        """Return the best contract with this rebate."""
        if rebate not in self._by_rebate:
            if self.run.extensions:
                self._by_rebate[rebate] = self._over_probabilities(rebate)
            else:
                cut = self._cut_without_extensions(rebate)
                needed = self.target / cut if cut > 0 else np.inf
                self._by_rebate[rebate] = self._try(rebate, min(needed, self.max_probability))
        return self._by_rebate[rebate]

    def _cut_without_extensions(self, rebate: float) -> float:
        run = self.run.supporting if self.run.extensions else self.run
        behaviour = any_best_response(self.population.facing(rebate, ANY_PROBABILITY), run)
        return float((self.population.usual - behaviour.consumption_called).sum())

    def _over_probabilities(self, rebate: float) -> Candidate:
        """Return the best contract with this rebate, where an extension leaves the probability unknown.

        It scans the probabilities, then finds where the target or the limit is just met, then refines any dip in cost.
        """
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
        margins = [surplus, room] if self.max_over_report < np.inf else [surplus]
        for margin in margins:
            for low, high in pairwise(scan):
                if margin(low) * margin(high) < 0:
                    brentq(margin, low, high, xtol=NEGLIGIBLE * low, maxiter=ROOT_STEPS, disp=False)
        best = cheapest(list(seen.values()))
        if best.feasible and best.probability in scan[1:-1]:
            _refine_dips(at, scan, PROBABILITY_PRECISION)
        return cheapest(list(seen.values()))

    def _try(self, rebate: float, probability: float) -> Candidate:
        """Return what these terms bring about. Terms at which an extension is infeasible miss by infinitely much."""
        if (rebate, probability) in self._tried:
            return self._tried[rebate, probability]
        facing = self.population.facing(rebate, probability)
        try:
            found = totals(facing, any_best_response(facing, self.run))
        except SolveError as error:
            if error.status != "infeasible":
                raise
            self._refusal = error
            figures = dict.fromkeys(_FIGURES, np.nan)
            miss = np.inf
        else:
            figures = {name: found[name] for name in _FIGURES}
            short = 1 - found["called_reduction"] / self.target
            miss = (
                MISSES_TARGET * (1 + short) if short > TRACE else max(found["over_report"] - self.max_over_report, 0.0)
            )
        self._tried[rebate, probability] = Candidate(rebate, probability, miss=miss, **figures)
        return self._tried[rebate, probability]


def _refine_dips(attempt: Callable[[float], Candidate], scan: list[float], precision: float) -> None:
    """Try more points around the two best local minima of a scan."""
    scan = sorted(scan)
    ranks = [attempt(point).rank for point in scan]
    dips = [k for k in range(len(scan)) if ranks[k] == min(ranks[max(k - 1, 0) : k + 2])]
    dips.sort(key=ranks.__getitem__)
    # A second dip is worth refining only if it meets the target, or the first does not.
    for k in dips[:1] + [k for k in dips[1:2] if ranks[k][0] < MISSES_TARGET or ranks[dips[0]][0] > 0]:
        _refine(attempt, scan[max(k - 1, 0)], scan[k], scan[min(k + 1, len(scan) - 1)], precision)


def _refine(attempt: Callable[[float], Candidate], low: float, best: float, high: float, precision: float) -> None:
    """Narrow a range around its best point by golden sections. They need only a ranking, so jumps do no harm."""
    while high - low > precision * best:
        trial = best + _SECTION * (high - best if high - best > best - low else low - best)
        if attempt(trial).rank < attempt(best).rank:
            trial, best = best, trial
        low, high = (trial, high) if trial < best else (low, trial)
