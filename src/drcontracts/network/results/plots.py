"""Plots of a network and of a portfolio on it."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from drcontracts.core.solution import Solution
from drcontracts.report.plots.canvas import Panel, bars
from drcontracts.screening.results.plots import curves

MOST_BARS = 16


def _ranked(title: str, unit: str, table: pd.DataFrame, amount: pd.Series) -> Panel:
    top = amount.dropna().sort_values(ascending=False, kind="stable").head(MOST_BARS)
    more = f" (top {MOST_BARS} of {len(table):,})" if len(table) > MOST_BARS else ""
    return Panel(title + more, unit, "bus", lambda axes: bars(axes, table["bus"][top.index], top))


def loading_margin(solution: Solution) -> list[Panel]:
    loads = solution.loads
    return [_ranked("Loads ranked by sensitivity", "MW of margin per MW curtailed", loads, -loads["sensitivity"])]


def optimal_power_flow(solution: Solution) -> list[Panel]:
    panels = [_ranked("Locational prices", "price", solution.buses, solution.buses["price"])]
    if len(congested := solution.congested):
        line = congested.loc[congested["shadow_price"].idxmin(), ["branch", "from_bus", "to_bus"]].astype(int)
        loads = solution.flow_sensitivities[solution.flow_sensitivities["branch"] == line["branch"]]
        title = f"Relief for line {line['from_bus']}-{line['to_bus']}"
        panels.append(_ranked(title, "flow removed per MW curtailed", loads, loads["sensitivity"]))
    return panels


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
            _ranked("Loads ranked by sensitivity", "MW of margin per MW curtailed", sites, -sites["sensitivity"])
        )
        panels.append(Panel("The cost of margin, best value first", "margin_gained", "payments", supply_curve))
    return panels
