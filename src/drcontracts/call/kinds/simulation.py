"""The slides' result curves, with a Monte Carlo simulation of the calls."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from drcontracts.call.algorithm.response import audit_response, respond, respond_roughly
from drcontracts.call.inputs.bill import draw_calls
from drcontracts.call.inputs.population import WORDS, Behaviour, Consumers, Population
from drcontracts.call.kinds.probability_of_call import totals
from drcontracts.call.results import plots
from drcontracts.core.audit import without, worst_of
from drcontracts.core.declare import (
    Numbers,
    declare,
    key,
)
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, POSITIVE, SEED, Range
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.result import weakest

MAX_DRAWS = 1_000_000
MAX_PROBABILITIES = 1000
_REBATE_RATIOS = np.geomspace(1 / 8, 8, 13)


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
    _leading = ("simulation",)

    def _words(self) -> Mapping[str, str]:
        return WORDS

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.probability) > MAX_PROBABILITIES:
            raise InputError(f"has {len(self.probability):,} values; the limit is {MAX_PROBABILITIES:,}", "probability")

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.call_simulation(solution)

    def _solve(self, run: Run) -> Findings:
        rng, rows, simulated, checks = np.random.default_rng(self.seed), [], [], []
        results = []
        for probability in self.probability:
            population = self._population.facing(self.rebate, probability)
            response = respond(population, run)
            behaviour, summary = response.behaviour, totals(population, response.behaviour)
            checks += without(audit_response(population, response, run), changes(response.model).relaxed)
            results.append(response.result)
            sums = {name: amount.sum() for name, amount in vars(behaviour).items()}
            reduction = summary["baseline"] - sums["consumption_called"]
            lie = (sums["reported_baseline"] - summary["baseline"]) / (reduction or np.nan)
            rows.append({"probability": probability} | sums | summary | {"over_report_of_reduction": lie})
            expected = {"probability": probability, "expected_profit": summary["expected_profit"]}
            simulated.append(expected | self._simulate(population, behaviour, rng))
        curves, simulation = pd.DataFrame(rows), pd.DataFrame(simulated)
        rebates = np.union1d(self.price * _REBATE_RATIOS, [self.rebate])
        thresholds = pd.DataFrame(
            {"price": self.price, "rebate": rebates, "threshold": find_thresholds(self.price, rebates, run)}
        )
        threshold = float(thresholds["threshold"][rebates == self.rebate].iloc[0])
        slack = 1e-9 * simulation["expected_profit"].abs()
        inside = simulation["expected_profit"].between(
            simulation["profit_low"] - slack, simulation["profit_high"] + slack
        )
        below = curves[(curves["probability"] > 0) & (curves["probability"] <= threshold)]
        answer = [f"Above a probability of {threshold:.4f}, it pays to report the largest baseline allowed."]
        if run.extensions:
            answer[0] = f"Without the extension, above{answer[0].removeprefix('Above')}"
        if len(below):
            net = dict.fromkeys(map(self._units.amount, below["net_load_change"].agg(["min", "max"])))
            answer.append(
                f"Below it, called consumers cut up to {self._units.amount(below['called_reduction'].max())} on "
                f"average, and the net change in load is {' to '.join(net)}."
            )
        answer.append(
            f"With {count(self.draws, 'draw')} each, the 95% interval holds the expected profit at {inside.sum()} of "
            f"{count(len(inside), 'probability', 'probabilities')}."
        )
        return Findings(
            objective=curves["expected_profit"].mean(),
            answer=answer,
            summary={"threshold": threshold, "profit_staying_out": self._population.outside_profit.sum()},
            tables={"simulation": simulation, "curves": curves, "thresholds": thresholds},
            checks=worst_of(checks),
            assumptions=[
                "Figures are sums over the consumers. The objective is the mean expected profit over the "
                "probabilities.",
                "Only the calls are random. An interval is too narrow where the draws hold just a few calls.",
            ],
            model=response.model,
            result=_together(results, changes(response.model).objective),
        )

    def _simulate(self, population: Population, behaviour: Behaviour, rng: np.random.Generator) -> dict[str, Any]:
        idle, active = population.payoffs(behaviour)
        not_called = np.array([idle, behaviour.consumption_not_called - population.usual])
        change = np.array([active, behaviour.consumption_called - population.usual]) - not_called
        draws = []
        for _ in range(self.draws):
            check_time()
            draws.append(change @ draw_calls(len(idle), population.probability[0], rng))
        means = not_called.sum(axis=1) + np.mean(draws, axis=0)
        margins = stdtrit(self.draws - 1, 0.975) * np.std(draws, axis=0, ddof=1) / np.sqrt(self.draws)
        return {
            name + end: mean + sign * margin
            for name, mean, margin in zip(("profit", "load_change"), means, margins)
            for end, sign in (("", 0), ("_low", -1), ("_high", 1))
        }


def _together(results: list[SolverResult], other_objective: bool) -> SolverResult:
    """The objective is a mean over many models, so no one model's duals are its own."""
    bounds = [result.bound for result in results if result.bound is not None]
    bound = float(np.mean(bounds)) if len(bounds) == len(results) and not other_objective else None
    return replace(results[-1], duals=None, optimality=weakest(result.optimality for result in results), bound=bound)


def find_thresholds(price: float, rebates: np.ndarray, run: Run) -> np.ndarray:
    """Bisect for the probability above which a consumer reports more than it would ever use.

    That depends on the prices alone, so one consumer with a roomy cap stands in for all.
    """
    ones = np.ones(len(rebates))
    probe = Population(ones, price * ones, 4 * ones, price, rebates, ones)
    low, high = 0 * ones, ones
    for _ in range(20):
        middle = (low + high) / 2
        jumps = respond_roughly(probe.facing(rebates, middle), run.aside).reported_baseline > 3
        low, high = np.where(jumps, low, middle), np.where(jumps, middle, high)
    return (low + high) / 2
