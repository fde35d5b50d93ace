"""Plots of interruptible service."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from drcontracts.core.solution import Solution
from drcontracts.report.plots.canvas import BLUE, GREY, ORANGE, RED, Panel, label


def _staircase(axes: Axes, solution: Solution, height: str) -> None:
    states = solution.states.sort_values(height, ascending=False)
    edges = np.append(0, states["probability"].cumsum())
    axes.stairs(states[height], edges, fill=True, color=BLUE, alpha=0.35, label="supply counted on")
    axes.stairs(states[height], edges, color=BLUE, baseline=None)


def interruptible(solution: Solution) -> list[Panel]:
    def prices(axes: Axes) -> None:
        if "bid_prices" in solution.tables:
            for group, curve in solution.bid_prices.groupby("group", sort=False):
                axes.plot(curve["reliability"], curve["bid_price"], label=f"bid price of group {label(group)}")
        sold = solution.contracts[solution.contracts["share"] > 0]
        axes.plot(
            sold["reliability"],
            sold["price"],
            "o",
            color=RED,
            markersize=6 if len(sold) < 40 else 2,
            label="contract sold",
        )

    return [
        Panel(
            "The reliability staircase",
            "reliability",
            "supply per consumer",
            lambda a: _staircase(a, solution, "energy"),
        ),
        Panel("Prices against reliability", "reliability", "price", prices),
    ]


def contract_design(solution: Solution) -> list[Panel]:
    def under_curve(axes: Axes) -> None:
        curve = solution.availability
        _staircase(axes, solution, "capacity")
        axes.step(
            [*curve["reliability"], 0],
            [*curve["capacity"], curve["capacity"].max()],
            where="pre",
            color=ORANGE,
            label="availability curve",
        )

    def welfare(axes: Axes) -> None:
        table = solution.welfare_by_contracts
        axes.plot(table["contracts"], table["welfare"], "o-", label="best found")
        axes.axhline(solution.summary["welfare_bound"], color=GREY, linestyle="--", label="bound for any number")
        axes.locator_params(axis="x", integer=True)

    return [
        Panel("The staircase under the availability curve", "reliability", "capacity", under_curve),
        Panel("How few contracts suffice", "number of contracts", "welfare per consumer", welfare),
        interruptible(solution)[1],
    ]
