"""The probability-of-call problem: what consumers report and consume under a given contract."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.preparation import prepare_model
from drcontracts.call.algorithm.response import audit_response, respond
from drcontracts.call.audit import BILLING
from drcontracts.call.inputs.bill import bill_called, bill_not_called, select_calls
from drcontracts.call.inputs.population import CONSUMERS, WORDS, Behaviour, Consumers, Population, Reports
from drcontracts.call.results import plots, strategies
from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.declare import (
    OptionalNumbers,
    declare,
    key,
)
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, SEED
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.modelling import Model


@declare
class ProbabilityOfCall(Consumers, Problem):
    """What consumers report and consume when each is called with a known probability.

    The objective is the sum of their expected utilities less bills.

    Example:
        >>> problem = dr.ProbabilityOfCall(
        ...     price=0.26, rebate=0.3, probability=0.1, baseline=8, gamma=0.05, max_consumption=16
        ... )
        >>> dr.solve(problem).consumers["reported_baseline"].round(3).tolist()
        [8.667]
    """

    rebate: float = key(
        "Paid for each unit cut, and charged for each off the report", NON_NEGATIVE, unit="rate", section="contract"
    )
    probability: float = key("That a consumer is called", FRACTION, section="contract")
    reported_baseline: OptionalNumbers = key(
        "If both reports are given, only consumption is solved",
        NON_NEGATIVE,
        default=None,
        unit="quantity",
        section=CONSUMERS,
    )
    reported_consumption: OptionalNumbers = key(
        "What each says that it will use if called", NON_NEGATIVE, default=None, unit="quantity", section=CONSUMERS
    )
    seed: int | None = key("Adds a random selection of whom to call", SEED, default=None)
    formulation: Literal["branches", "mixed-integer"] | None = key(
        "How the rebate's disjunction is solved; by default mixed-integer on SCIP only", default=None, shown=False
    )

    kind = "probability-of-call"
    _leading = ("consumers",)

    def _words(self) -> Mapping[str, str]:
        return WORDS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reported_baseline is not None or self.reported_consumption is not None:
            for name in ("reported_baseline", "reported_consumption"):
                if getattr(self, name) is None:
                    raise InputError("is missing; give both reports or neither", name)
                for row in np.flatnonzero(getattr(self, name) > self.max_consumption)[:1]:
                    raise InputError(f"exceeds max_consumption, {self.max_consumption[row]:g}", name, int(row))

    @property
    def _reports(self) -> Reports | None:
        return None if self.reported_baseline is None else (self.reported_baseline, self.reported_consumption)

    def _build(self) -> Model:
        population = self._population.facing(self.rebate, self.probability)
        return prepare_model(population, self._reports)

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.probability_of_call(solution)

    def _solve(self, run: Run) -> Findings:
        population = self._population.facing(self.rebate, self.probability)
        mixed_integer = self.formulation == "mixed-integer" or (self.formulation is None and run.solver == "scip")
        response = respond(population, run, self._reports, mixed_integer)
        behaviour, objective = response.behaviour, response.result.objective or 0.0
        summary = totals(population, behaviour)
        checks = audit_response(population, response, run, self._reports)
        if not changes(response.model).objective:
            money = abs(objective) + self.price * population.usual.sum()
            checks.append(
                check(
                    "the objective is the expected profit",
                    abs(objective - summary["expected_profit"]),
                    money,
                    rests_on=BILLING,
                )
            )
        return Findings(
            objective=objective,
            answer=self._describe(summary),
            summary=summary,
            tables={"consumers": self._table(population, behaviour)},
            checks=checks,
            assumptions=[
                "Consumers maximise expected utility less their bill; of equally good reports they make the most "
                "truthful.",
                "Utility is quadratic up to satiation and flat beyond."
                if self.utility is None
                else "Utility is as given.",
            ],
            warnings=load_warnings(summary, self._units) + self._input_warnings(population),
            model=response.model,
            result=response.result,
        )

    def _describe(self, summary: dict[str, float]) -> list[str]:
        units, net = self._units, summary["net_load_change"]
        change = f"{'rises' if net > 0 else 'falls'} by {units.amount(abs(net))}" if net else "does not change at all"
        return [
            f"Called consumers are expected to cut {units.amount(summary['called_reduction'])}, and net load {change}, "
            f"from a baseline of {units.amount(summary['baseline'])} for {count(len(self.baseline), 'consumer')}.",
            f"Baselines are over-reported by {figure(100 * round(summary['over_report'], 7), 3)}%, and rebates less "
            f"penalties cost {units.money(summary['expected_cost'])}.",
        ]

    def _table(self, population: Population, behaviour: Behaviour) -> pd.DataFrame:
        table = pd.DataFrame(
            {"consumer": inputs.row_labels(self.consumer, len(self.baseline)), "baseline": population.usual}
            | vars(behaviour)
            | {
                "expected_profit": population.expected(*population.payoffs(behaviour)),
                "profit_staying_out": population.outside_profit,
            }
        )
        if self._reports is not None and self.utility is None:
            covered = self.baseline <= self.max_consumption
            common = self.baseline, population.gamma
            table["strategy_not_called"] = np.where(
                covered, strategies.not_called(*common, self.price, self._reports[0]), ""
            )
            table["strategy_called"] = np.where(covered, strategies.called(*common, self.rebate, *self._reports), "")
        if self.seed is not None:
            table["called"] = select_calls(len(table), self.probability, self.seed)
        return table

    def _input_warnings(self, population: Population) -> list[str]:
        if differ := int((population.usual != self.baseline).sum()):
            return [
                f"With no contract, {count(differ, 'consumer')} would not use the baseline given, because of the cap "
                "or the utility. What they would use counts as their baseline."
            ]
        return []


def totals(population: Population, behaviour: Behaviour) -> dict[str, float]:
    """Expectations, summed over the consumers."""
    claimed, promised, idle, active = vars(behaviour).values()
    baseline, price = population.usual.sum(), population.price
    called_bill = bill_called(price, population.rebate, claimed, promised, active)
    revenue = population.expected(bill_not_called(price, claimed, idle), called_bill).sum()
    net_change = population.expected(idle, active).sum() - baseline
    return {
        "expected_profit": population.expected(*population.payoffs(behaviour)).sum(),
        "baseline": baseline,
        "called_reduction": population.probability @ (population.usual - active),
        "net_load_change": 0.0 if abs(net_change) < 1e-8 * baseline else net_change,
        "over_report": (claimed - population.usual).sum() / (baseline or np.nan),
        "expected_cost": population.probability @ (price * active - called_bill),
        "revenue_change": revenue - price * baseline,
    }


def load_warnings(summary: dict[str, float], units: Units) -> list[str]:
    reduction = summary["called_reduction"]
    if reduction <= 1e-8 * summary["baseline"] or (undone := 1 + summary["net_load_change"] / reduction) < 0.05:
        return []
    return [
        f"Consumers who are not called use the inflated baselines they pay for. That undoes {undone:.0%} of the called "
        f"consumers' reduction: the net change in load is {units.amount(summary['net_load_change'])}."
    ]
