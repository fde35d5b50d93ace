"""The aggregator's choice of probability and rebate, which the slides leave open."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from drcontracts.call.algorithm.terms import TermsSearch, cheapest
from drcontracts.call.audit import audit_terms
from drcontracts.call.inputs.population import WORDS, Consumers
from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
from drcontracts.call.results import plots, terms
from drcontracts.core.declare import declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE, POSITIVE_FRACTION
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import SolveError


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

    def find_answer(self, run: Run) -> Findings:
        """Search for the cheapest terms, and return the findings with the consumers' response to them."""
        limit = np.inf if self.max_over_report is None else self.max_over_report
        search = TermsSearch(self._population, self.target, limit, self.max_probability, self.max_rebate or np.inf, run)
        tried = search.candidates()
        best = cheapest(tried)
        if not best.feasible:
            reason = terms.explain_failure(tried, self.target, limit, self._population.usual.sum())
            raise SolveError(reason, "infeasible")
        shared = {field.name: getattr(self, field.name) for field in (*fields(Consumers), *fields(Problem))}
        response = ProbabilityOfCall(**shared, rebate=best.rebate, probability=best.probability).find_answer(run)
        checks = audit_terms(response.summary, self.target, self.max_over_report)
        return terms.report(best, tried, response, checks, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the aggregator's expected cost, which is rebates less penalties",
            leading_tables=("consumers",),
            column_units=COMMON_UNITS,
            words=WORDS,
            minimises=True,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.aggregator(solution, self.target)
