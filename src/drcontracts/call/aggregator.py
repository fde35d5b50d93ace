"""The aggregator's choice of probability and rebate, which the slides leave open.

A called consumer's cut depends on the rebate alone, while cost and over-reporting both rise with
the probability. So each rebate is paired with the least probability that reaches the target, and
the search is over rebates, with the consumers' model solved at each.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from drcontracts.call.population import Consumers
from drcontracts.call.problem import ProbabilityOfCall, totals
from drcontracts.call.response import respond_roughly
from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.inputs import POSITIVE
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.text import figure
from drcontracts.errors import SolveError

PRECISION = 1e-5  # of the rebate
_SHORT = 1e12  # falling short ranks below any over-reporting, so the search first climbs to the target
_SECTION = (3 - 5**0.5) / 2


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Aggregator(Consumers, Problem):
    """Reach an expected `target` reduction by the called consumers at the least expected rebate cost.

    `max_over_report` limits the excess of reported over true baselines, as a share of their total.
    An extension applies to the consumers' model.
    """

    target: float
    max_over_report: float | None = None
    max_probability: float = 1.0
    max_rebate: float | None = None

    kind = "aggregator"
    _minimises = True

    def __post_init__(self) -> None:
        inputs.store(
            self,
            target=inputs.number("target", self.target, POSITIVE),
            max_over_report=inputs.optional("max_over_report", self.max_over_report, inputs.NON_NEGATIVE),
            max_probability=inputs.number("max_probability", self.max_probability, inputs.POSITIVE_FRACTION),
            max_rebate=inputs.optional("max_rebate", self.max_rebate, POSITIVE),
        )
        self._check_consumers()

    def _solve(self, run: Run) -> Findings:
        tried = self._search(run)
        best = min(tried, key=lambda candidate: candidate.rank)
        if best.rank[0] > 0:
            raise SolveError(self._why_not(tried), "infeasible")
        shared = {field.name: getattr(self, field.name) for field in (*fields(Consumers), *fields(Problem))}
        findings = ProbabilityOfCall(**shared, rebate=best.rebate, probability=best.probability)._solve(run)
        summary = findings.summary
        findings.objective = summary["expected_cost"]
        findings.summary = {"probability": best.probability, "rebate": best.rebate} | summary
        findings.answer.insert(
            0,
            f"Call each consumer with probability {figure(best.probability)}, and pay a rebate of "
            f"{self._units.price(best.rebate)}.",
        )
        findings.checks.append(check("the target is reached", self.target - summary["called_reduction"], self.target))
        if self.max_over_report is not None:
            excess = summary["over_report"] - self.max_over_report
            findings.checks.append(check("over-reporting is within its limit", excess, 1.0))
        table = pd.DataFrame(tried).sort_values("rebate", ignore_index=True)
        findings.tables["candidates"] = table.assign(feasible=table.pop("miss").round(9) == 0)
        findings.assumptions.append(
            f"The contract is the cheapest of {len(tried)} tried in a scan of rebates, refined around each dip. "
            "That is a search, not a proof."
        )
        return findings

    def _search(self, run: Run) -> list[Candidate]:
        population, tried = self._population, {}

        def cut(rebate: float) -> float:
            behaviour = respond_roughly(population.facing(rebate, 0.1), run)
            return float((population.usual - behaviour.consumption_called).sum())

        def attempt(rebate: float) -> Candidate:
            if rebate not in tried:
                reduction = cut(rebate)
                needed = self.target / reduction if reduction > 0 else np.inf
                facing = population.facing(rebate, probability := min(needed, self.max_probability))
                found = totals(facing, respond_roughly(facing, run))
                limit = np.inf if self.max_over_report is None else self.max_over_report
                short = 1 - found["called_reduction"] / self.target
                miss = _SHORT * (1 + short) if short > 1e-8 else max(found["over_report"] - limit, 0.0)
                figures = {
                    name: found[name]
                    for name in ("called_reduction", "net_load_change", "over_report", "expected_cost")
                }
                tried[rebate] = Candidate(rebate, probability, miss=miss, **figures)
            return tried[rebate]

        # Down from a rebate at which called consumers have nothing left to cut, to one that misses the target.
        top = self.price
        while top < min(self.max_rebate or np.inf, 1e4 * self.price) and cut(top) < (1 - 1e-6) * population.usual.sum():
            top *= 4
        scan = [min(top, self.max_rebate or np.inf)]
        while attempt(scan[-1]).miss < _SHORT and len(scan) < 80:
            scan.append(scan[-1] / 1.5)
        ranks = [attempt(rebate).rank for rebate in scan]
        dips = [k for k in range(len(scan) - 1) if ranks[k] == min(ranks[max(k - 1, 0) : k + 2])]
        for k in sorted(dips, key=ranks.__getitem__)[:2]:
            _refine(attempt, scan[k + 1], scan[k], scan[max(k - 1, 0)])
        return list(tried.values())

    def _why_not(self, tried: list[Candidate]) -> str:
        closest = min(tried, key=lambda candidate: candidate.rank)
        terms = f"probability {figure(closest.probability)} and rebate {figure(closest.rebate)}"
        if closest.miss >= _SHORT:
            return (
                f"no contract reaches the target of {figure(self.target)}: the called consumers cut at most "
                f"{figure(closest.called_reduction)} on average, with {terms}, from a baseline of "
                f"{figure(self._population.usual.sum())}"
            )
        return (
            f"no contract found keeps over-reporting within {self.max_over_report:.2%}: reaching the target of "
            f"{figure(self.target)} brings at least {closest.over_report:.2%}, with {terms}"
        )


def _refine(attempt: Callable[[float], Candidate], low: float, best: float, high: float) -> None:
    """Golden sections that keep the best point inside. They need only a ranking, so jumps do no harm."""
    while high - low > PRECISION * best:
        trial = best + _SECTION * (high - best if high - best > best - low else low - best)
        if attempt(trial).rank < attempt(best).rank:
            trial, best = best, trial
        low, high = (trial, high) if trial < best else (low, trial)
