"""Plots of interruptible service."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.panels import BLUE, GREY, ORANGE, RED, Panel, label
from drcontracts.core.solution import Solution
from drcontracts.tolerances import NEGLIGIBLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NINES = 10  # a reliability with more is drawn as firm
MOST_LABELLED_NINES = 5  # beyond, the labels would overlap
MOST_LARGE_MARKERS = 40  # and here the markers
CURVE_POINTS = 200
_AXIS = "reliability (each step is one more nine)"


def _in_nines(axes: Axes, solution: Solution) -> np.ndarray:
    """Space the reliability axis so that 0.9, 0.99 and 0.999 are equally far apart, and return points along it."""
    risks = 1 - solution.contracts["reliability"].to_numpy()
    least = risks[risks > 10.0**-MOST_NINES].min(initial=0.1)
    nines = int(np.ceil(-np.log10(least) - NEGLIGIBLE))
    firm = 10.0 ** -(nines + 1)  # a reliability of 1 is drawn one step beyond the last nine
    axes.set_xscale(
        "function", functions=(lambda r: -np.log10(np.maximum(1 - r + firm, firm / 2)), lambda t: 1 + firm - 10.0**-t)
    )
    shown = range(1, nines + 1, 1 if nines <= MOST_LABELLED_NINES else 2)
    axes.set_xticks([0, *(1 - 10.0**-k for k in shown), 1], ["0", *(f"0.{'9' * k}" for k in shown), "1"])
    axes.tick_params(axis="x", labelrotation=30 if nines > MOST_LABELLED_NINES else 0)
    axes.set_xticks([], minor=True)
    axes.set_xlim(-0.1, 1 + firm / 3)
    return np.append(1 - np.geomspace(1, firm, CURVE_POINTS), 1.0)


def _staircase(axes: Axes, solution: Solution, height: str) -> None:
    states = solution.states.sort_values(height, ascending=False)
    edges = np.append(0, states["probability"].cumsum())
    axes.stairs(states[height], edges, fill=True, color=BLUE, alpha=0.35, label="supply counted on")
    axes.stairs(states[height], edges, color=BLUE, baseline=None)
    _in_nines(axes, solution)


def interruptible(solution: Solution) -> list[Panel]:
    """Return the plots of the supply's staircase, and of the prices against the groups' bids."""

    def prices(axes: Axes) -> None:
        along = _in_nines(axes, solution)
        if "bid_prices" in solution.tables:
            for group, curve in solution.bid_prices.groupby("group", sort=False):
                bids = np.interp(along, curve["reliability"], curve["bid_price"])
                axes.plot(along, bids, label=f"the most that group {label(group)} would pay")
        sold = solution.contracts[solution.contracts["share"] > 0]
        size = 6 if len(sold) < MOST_LARGE_MARKERS else 2
        axes.plot(sold["reliability"], sold["price"], "o", color=RED, markersize=size, label="contract sold")

    return [
        Panel("The reliability staircase", _AXIS, "supply_per_consumer", lambda a: _staircase(a, solution, "energy")),
        Panel("Prices against reliability", _AXIS, "price", prices),
    ]


def contract_design(solution: Solution) -> list[Panel]:
    """Return the plots of the staircase under the fleet's curve, of welfare by its size, and of the prices."""

    def under_curve(axes: Axes) -> None:
        curve = solution.availability
        reliability, capacity = [*curve["reliability"], 0], [*curve["capacity"], curve["capacity"].max()]
        axes.step(reliability, capacity, where="pre", color=ORANGE, label="availability curve")
        _staircase(axes, solution, "capacity")

    def welfare(axes: Axes) -> None:
        table = solution.welfare_by_contracts
        axes.plot(table["contracts"], table["welfare"], "o-", label="best found")
        axes.axhline(solution.summary["welfare_bound"], color=GREY, linestyle="--", label="bound for any number")
        axes.locator_params(axis="x", integer=True)

    return [
        Panel("The staircase under the availability curve", _AXIS, "capacity", under_curve),
        Panel("How few contracts suffice", "number of contracts", "welfare_per_consumer", welfare),
        interruptible(solution)[1],
    ]
