"""The consumers' best response, as a table and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.billing import totals
from drcontracts.call.algorithm.response import Response
from drcontracts.call.inputs.population import Behaviour, Population, Reports
from drcontracts.call.results import strategies
from drcontracts.core.audit import Check
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.modelling import Model
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.tolerances import TRACE

SHARE_DIGITS = 7  # later decimals of a share are the solver's, and would print in place of 0%
WORTH_A_WARNING = 0.05  # the share of the called consumers' reduction that the others undo


def report(
    population: Population, response: Response, checks: list[Check], consumers: pd.DataFrame, units: Units
) -> Findings:
    """Return the findings of the consumers' best response, around their table from `consumer_table`."""
    summary = totals(population, response.behaviour)
    utility = "quadratic up to satiation and flat beyond" if population.own_utility is None else "as given"
    return Findings(
        objective=response.result.objective or 0.0,
        answer=_describe(summary, population.size, units),
        summary=summary,
        tables={"consumers": consumers},
        checks=checks,
        assumptions=[
            _motive(response.model),
            f"Utility is {utility}.",
        ],
        warnings=_load_warnings(summary, units) + _baseline_warnings(population),
        model=response.model,
        result=response.result,
    )


def _motive(model: Model) -> str:
    if changes(model).objective:
        return f"Consumers behave as is best for the extension's objective, {active_objective(model).name}."
    return "Consumers maximise expected utility less their bill; of equally good reports they make the most truthful."


def _describe(summary: dict[str, float], consumers: int, units: Units) -> list[str]:
    """Return sentences on the change in load, the over-reporting and the cost."""
    net = summary["net_load_change"]
    direction = "rises" if net > 0 else "falls"
    change = f"{direction} by {units.amount(abs(net))}" if net else "does not change at all"
    percent = 100 * round(summary["over_report"], SHARE_DIGITS)
    return [
        f"Called consumers are expected to cut {units.amount(summary['called_reduction'])}, and net load {change}, "
        f"from a baseline of {units.amount(summary['baseline'])} for {count(consumers, 'consumer')}.",
        f"Baselines are over-reported by {figure(percent, 3)}%, and rebates less "
        f"penalties cost {units.money(summary['expected_cost'])}.",
    ]


def consumer_table(
    names: np.ndarray, population: Population, behaviour: Behaviour, reports: Reports | None
) -> pd.DataFrame:
    """Return a row for each consumer. Where the reports were given, it has the papers' letter for each strategy."""
    table = pd.DataFrame({"consumer": names, "baseline": population.usual} | vars(behaviour))
    table["expected_profit"] = population.expected(*population.payoffs(behaviour))
    table["profit_staying_out"] = population.outside_profit
    if reports is not None and population.own_utility is None:
        reported_baseline, reported_consumption = reports
        baseline, gamma = population.baseline, population.gamma
        not_called = strategies.not_called(baseline, gamma, population.price, reported_baseline)
        called = strategies.called(baseline, gamma, population.rebate, reported_baseline, reported_consumption)
        covered = baseline <= population.max_consumption
        table["strategy_not_called"] = np.where(covered, not_called, "")
        table["strategy_called"] = np.where(covered, called, "")
    return table


def _load_warnings(summary: dict[str, float], units: Units) -> list[str]:
    """Return a warning if consumers who are not called undo much of the called ones' reduction."""
    reduction, net = summary["called_reduction"], summary["net_load_change"]
    if reduction <= TRACE * summary["baseline"]:
        return []
    undone = 1 + net / reduction
    if undone < WORTH_A_WARNING:
        return []
    return [
        f"Consumers who are not called use the inflated baselines they pay for. That undoes {undone:.0%} of the called "
        f"consumers' reduction: the net change in load is {units.amount(net)}."
    ]


def _baseline_warnings(population: Population) -> list[str]:
    differ = int((population.usual != population.baseline).sum())
    if not differ:
        return []
    return [
        f"With no contract, {count(differ, 'consumer')} would not use the baseline given, because of the cap "
        "or the utility. What they would use counts as their baseline."
    ]
