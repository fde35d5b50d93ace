"""The slides' result curves, with a Monte Carlo simulation of the calls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.simulation import find_thresholds, rebates_around, simulate
from drcontracts.call.inputs.population import WORDS, Consumers
from drcontracts.call.results import plots
from drcontracts.call.results.simulation import report
from drcontracts.core.declare import Numbers, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, POSITIVE, SEED, Range
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError

MAX_DRAWS = 1_000_000
MAX_PROBABILITIES = 1000


@declare
class CallSimulation(Consumers, Problem):
    """The best response at each of several probabilities, with random events simulated at each.

    The objective is the consumers' expected profit, averaged over the probabilities.

    Example:
        >>> problem = dr.CallSimulation(
        ...     price=0.26, rebate=0.3, probability=[0.1], draws=10, baseline=8, gamma=0.05, max_consumption=16
        ... )
        >>> round(dr.solve(problem).summary["threshold"], 4)
        0.4643
    """

    rebate: float = key(
        "Paid for each unit cut, and charged for each off the report", POSITIVE, unit="rate", section="contract"
    )
    probability: Numbers = key(
        "The probabilities of call to try; by default 0 to 1 in steps of 0.05",
        FRACTION,
        default=tuple(np.linspace(0, 1, 21).round(2)),
        section="contract",
    )
    draws: int = key("Events simulated at each probability", Range(2, MAX_DRAWS), default=1000)
    seed: int = key("Of the random calls", SEED, default=0)

    kind = "call-simulation"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.probability) > MAX_PROBABILITIES:
            raise InputError(f"has {len(self.probability):,} values; the limit is {MAX_PROBABILITIES:,}", "probability")

    def find_answer(self, run: Run) -> Findings:
        """Simulate the events at each probability, and return the findings with the thresholds."""
        simulation = simulate(self._population, self.rebate, self.probability, self.draws, self.seed, run)
        rebates = rebates_around(self.price, self.rebate)
        thresholds = find_thresholds(self.price, rebates, run)
        return report(
            simulation,
            pd.DataFrame({"price": self.price, "rebate": rebates, "threshold": thresholds}),
            self.unit_labels,
            rebate=self.rebate,
            draws=self.draws,
            profit_staying_out=self._population.outside_profit.sum(),
            extended=bool(run.extensions),
        )

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the consumers' expected profit, averaged over the probabilities of a call",
            leading_tables=("simulation",),
            column_units=COMMON_UNITS,
            words=WORDS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.call_simulation(solution)
