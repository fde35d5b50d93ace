"""The probability-of-call problem: what consumers report and consume under a given contract."""

from __future__ import annotations

from typing import Literal

import numpy as np

from drcontracts.call.algorithm.response import prepare_model, respond
from drcontracts.call.audit import audit_objective, audit_response
from drcontracts.call.inputs.bill import select_calls
from drcontracts.call.inputs.population import CONSUMERS, WORDS, Consumers, Reports
from drcontracts.call.results import plots
from drcontracts.call.results.response import consumer_table, report
from drcontracts.core import inputs
from drcontracts.core.declare import OptionalNumbers, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, SEED
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reported_baseline is not None or self.reported_consumption is not None:
            self._check_report("reported_baseline", self.reported_baseline)
            self._check_report("reported_consumption", self.reported_consumption)

    def _check_report(self, name: str, given: np.ndarray | None) -> None:
        if given is None:
            raise InputError("is missing; give both reports or neither", name)
        most = self._population.max_consumption
        inputs.refuse_first(given > most, name, lambda row: f"exceeds max_consumption, {most[row]:g}")

    @property
    def _reports(self) -> Reports | None:
        if self.reported_baseline is None or self.reported_consumption is None:
            return None
        return self.reported_baseline, self.reported_consumption

    def whole_model(self, run: Run) -> Model:
        population = self._population.facing(self.rebate, self.probability)
        return run.extend(prepare_model(population, self._reports))

    def find_answer(self, run: Run) -> Findings:
        """Solve for the consumers' best response, audit it, and return the findings."""
        population = self._population.facing(self.rebate, self.probability)
        mixed_integer = self.formulation == "mixed-integer" or (self.formulation is None and run.solver == "scip")
        response = respond(population, run, self._reports, mixed_integer)
        checks = audit_response(population, response, run, self._reports) + audit_objective(population, response)
        consumers = consumer_table(self._labels, population, response.behaviour, self._reports)
        if self.seed is not None:
            consumers["called"] = select_calls(population.size, self.probability, self.seed)
        return report(population, response, checks, consumers, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the consumers' expected profit, which is their utility less their bills",
            leading_tables=("consumers",),
            column_units=COMMON_UNITS,
            words=WORDS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.probability_of_call(solution)
