"""Plots of a portfolio."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.panels import Panel, bars
from drcontracts.core.solution import Solution
from drcontracts.network.results.plots import ranked
from drcontracts.screening.results.plots import curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def portfolio(solution: Solution) -> list[Panel]:
    contracts, real = solution.contracts, solution.comparison[~solution.comparison["design"].str.contains("assumed")]

    def schedules(axes: Axes) -> None:
        schedule = solution.schedule
        if "location" in schedule:
            schedule = schedule.assign(location="bus " + schedule["location"].astype(str))
        curves(axes, schedule, "curtailment", "payment", name="schedule")
        axes.plot(contracts["curtailment"], contracts["payment"], "k.", markersize=9, label="signed")

    def supply_curve(axes: Axes) -> None:
        axes.plot(np.append(0, solution.order["total_margin"]), np.append(0, solution.order["total_payment"]), "o-")

    def designs(axes: Axes) -> None:
        bars(axes, real["design"], real["utility_benefit"], figures=True)

    panels = [
        Panel("Schedules by location", "curtailment", "payment", schedules),
        Panel("What knowing location and type is worth", "utility_benefit", "", designs),
    ]
    if "order" in solution.tables:
        sites = contracts.drop_duplicates("bus")
        panels.append(
            ranked("Loads ranked by sensitivity", "MW of margin per MW curtailed", sites, -sites["sensitivity"])
        )
        panels.append(Panel("The cost of margin, best value first", "margin_gained", "payments", supply_curve))
    return panels
