"""Plots of the probability-of-call contract."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.panels import BLUE, GREEN, GREY, ORANGE, RED, Panel, bars
from drcontracts.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MANY_CONSUMERS = 50  # so many need smaller markers
ON_TARGET = 0.999  # of the target; a contract that reaches so much is drawn


def probability_of_call(solution: Solution) -> list[Panel]:
    """Return panels of each consumer's response against its baseline, and of the expected change in load."""
    consumers, summary = solution.consumers, solution.summary

    def responses(axes: Axes) -> None:
        top = consumers["baseline"].max()
        size = 7 if len(consumers) < MANY_CONSUMERS else 3
        axes.plot([0, top], [0, top], color=GREY, linestyle="--", label="true baseline")
        for name, marker in (("reported_baseline", "o"), ("consumption_not_called", "x"), ("consumption_called", "v")):
            axes.plot(consumers["baseline"], consumers[name], marker, markersize=size, label=name.replace("_", " "))

    def load(axes: Axes) -> None:
        cut, net = summary["called_reduction"], summary["net_load_change"]
        bars(axes, ["called", "not called", "net"], [-cut, net + cut, net], [BLUE, ORANGE, RED], figures=True)

    return [
        Panel("Best responses", "true_baseline", "energy", responses),
        Panel("Expected change in load", "energy", "", load),
    ]


def aggregator(solution: Solution, target: float) -> list[Panel]:
    """Return panels of the contracts that reach the target, and of the response to the chosen one."""
    tried = solution.candidates
    tried = tried[tried["called_reduction"] > ON_TARGET * target]

    def against_rebate(axes: Axes, name: str) -> None:
        for feasible, colour, text in ((True, BLUE, "within the limit"), (False, GREY, "over-reports too much")):
            if len(rows := tried[tried["feasible"] == feasible]):
                axes.plot(rows["rebate"], rows[name], "o", color=colour, markersize=4, label=text)
        axes.plot(solution.summary["rebate"], solution.summary[name], "*", color=RED, markersize=14, label="chosen")
        axes.set_xscale("log")

    return [
        Panel(
            "Contracts that reach the target", "rebate", "expected_cost", lambda a: against_rebate(a, "expected_cost")
        ),
        Panel("The probability that each needs", "rebate", "probability", lambda a: against_rebate(a, "probability")),
        *probability_of_call(solution),
    ]


def call_simulation(solution: Solution) -> list[Panel]:
    """Return the slides' curves against the probability of call, and the threshold against the prices."""
    curves, simulated = (solution.tables[name].sort_values("probability") for name in ("curves", "simulation"))
    below = int((curves["probability"] <= solution.summary["threshold"]).sum())

    def lines(axes: Axes, styles: dict[str, str], factor: float = 1.0, *, jumps: bool = True) -> None:
        for name, style in styles.items():
            points = np.array([curves["probability"], factor * curves[name]])
            if jumps:  # a line across the threshold would draw the jump as a slope
                points = np.insert(points, below, np.nan, axis=1)
            axes.plot(*points, style, markersize=4, label=name.replace("_", " "))
        axes.axvline(solution.summary["threshold"], color=GREY, linestyle=":", label="threshold")

    def profit(axes: Axes) -> None:
        lines(axes, {"expected_profit": "-"}, jumps=False)
        margin = simulated["profit_high"] - simulated["profit"]
        axes.errorbar(simulated["probability"], simulated["profit"], margin, fmt=".", color=RED, label="simulated, 95%")
        axes.axhline(solution.summary["profit_staying_out"], color=GREEN, linestyle="--", label="staying out")

    def threshold(axes: Axes) -> None:
        table = solution.thresholds
        axes.plot(table["rebate"] / table["price"], table["threshold"], "o-", markersize=4)

    behaviour = {
        "reported_baseline": "o-",
        "consumption_not_called": "x--",
        "reported_consumption": "o-",
        "consumption_called": "x--",
    }
    lies = {"over_report": "o-", "over_report_of_reduction": "x--"}
    load = {"called_reduction": "o-", "net_load_change": "o-"}
    x = "probability of call"
    return [
        Panel("Reports and consumption", x, "energy", lambda axes: lines(axes, behaviour)),
        Panel("Over-reporting", x, "% of the baseline, or of the true reduction", lambda axes: lines(axes, lies, 100)),
        Panel("Expected profit", x, "profit", profit),
        Panel("The called consumers' cut, and the net change", x, "energy", lambda axes: lines(axes, load)),
        Panel("The threshold against the prices", "rebate / price", "threshold probability", threshold),
    ]


def settlement(solution: Solution) -> list[Panel]:
    totals = solution.summary | {"rebate": -solution.summary["rebate"]}
    colours = [BLUE, GREEN, RED, GREY]
    return [
        Panel(
            "The bills, in parts", "bill", "", lambda axes: bars(axes, totals, totals.values(), colours, figures=True)
        )
    ]
