"""Plots of a portfolio."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drcontracts.core.panels import Panel, bars
from drcontracts.core.solution import Solution
from drcontracts.core.text import figure
from drcontracts.network.results.plots import ranked
from drcontracts.screening.results.plots import curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def portfolio(solution: Solution) -> list[Panel]:
    contracts, real = solution.contracts, solution.comparison[~solution.comparison["design"].str.contains("assumed")]

    def schedules(axes: Axes) -> None:
        schedule = solution.schedule
        if "location" in schedule:
            schedule = _one_line_a_schedule(schedule)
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


def _one_line_a_schedule(schedule: pd.DataFrame) -> pd.DataFrame:
    """Buses with the same schedule share a line, or one would hide the other."""
    alike: dict[tuple[str, ...], list[object]] = {}
    for bus, rows in schedule.groupby("location", sort=False):
        points = tuple(map(figure, [*rows["curtailment"], *rows["payment"]]))
        alike.setdefault(points, []).append(bus)
    names = {
        buses[0]: f"{'bus' if len(buses) == 1 else 'buses'} {', '.join(map(str, buses))}" for buses in alike.values()
    }
    return schedule.assign(location=schedule["location"].map(names)).dropna(subset="location")
