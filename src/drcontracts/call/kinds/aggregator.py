"""The aggregator's choice of probability and rebate, which the slides leave open."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.terms import SHORT, Candidate, TermsSearch, cheapest
from drcontracts.call.inputs.population import WORDS, Consumers
from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
from drcontracts.call.results import plots
from drcontracts.core.audit import check
from drcontracts.core.declare import (
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE, POSITIVE_FRACTION
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import figure
from drcontracts.errors import SolveError
from drcontracts.solvers.result import SEARCH


@declare
class Aggregator(Consumers, Problem):
    """The probability of call and the rebate that reach a target at the least expected cost.

    The objective is the expected rebates less penalties. An extension applies to the consumers' model.

    Example:
        >>> problem = dr.Aggregator(price=0.26, baseline=8, gamma=0.05, max_consumption=16, target=0.5)
        >>> round(dr.solve(problem).summary["called_reduction"], 6)
        0.5
    """

    target: float = key("The called consumers' expected reduction", POSITIVE, unit="quantity")
    max_over_report: float | None = key(
        "The most by which reported baselines exceed true ones, as a share",
        NON_NEGATIVE,
        default=None,
        section="limits",
    )
    max_probability: float = key("The highest probability of call", POSITIVE_FRACTION, default=1.0, section="limits")
    max_rebate: float | None = key("The highest rebate", POSITIVE, default=None, unit="rate", section="limits")

    kind = "aggregator"
    _leading = ("consumers",)
    _minimises = True

    def _words(self) -> Mapping[str, str]:
        return WORDS

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.aggregator(solution)

    def _solve(self, run: Run) -> Findings:
        limit = np.inf if self.max_over_report is None else self.max_over_report
        search = TermsSearch(self._population, self.target, limit, self.max_probability, self.max_rebate or np.inf, run)
        best = cheapest(tried := search.candidates())
        if best.rank[0] > 0:
            raise SolveError(self._why_not(tried), "infeasible")
        shared = {field.name: getattr(self, field.name) for field in (*fields(Consumers), *fields(Problem))}
        findings = ProbabilityOfCall(**shared, rebate=best.rebate, probability=best.probability)._solve(run)
        summary = findings.summary
        assert findings.result is not None
        findings.result = replace(findings.result, duals=None, optimality=SEARCH, bound=None)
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

    def _why_not(self, tried: list[Candidate]) -> str:
        closest = cheapest(tried)
        terms = f"probability {figure(closest.probability)} and rebate {figure(closest.rebate)}"
        if closest.miss >= SHORT:
            return (
                f"no contract reaches the target of {figure(self.target)}: the called consumers cut at most "
                f"{figure(closest.called_reduction)} on average, with {terms}, from a baseline of "
                f"{figure(self._population.usual.sum())}"
            )
        return (
            f"no contract found keeps over-reporting within {self.max_over_report:.2%}: reaching the target of "
            f"{figure(self.target)} brings at least {closest.over_report:.2%}, with {terms}"
        )
