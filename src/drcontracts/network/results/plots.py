"""Plots of a network."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.panels import Panel, bars
from drcontracts.core.solution import Solution

MOST_BARS = 16  # more would leave their labels unreadable


def ranked(title: str, unit: str, table: pd.DataFrame, amount: pd.Series) -> Panel:
    """Return a bar chart of the buses of a table that have the largest amounts."""
    top = amount.dropna().sort_values(ascending=False, kind="stable").head(MOST_BARS)
    more = f" (top {MOST_BARS} of {len(table):,})" if len(table) > MOST_BARS else ""
    return Panel(title + more, unit, "bus", lambda axes: bars(axes, table["bus"][top.index], top))


def loading_margin(solution: Solution) -> list[Panel]:
    """Return the plot of the loads at which relief adds the most margin."""
    loads = solution.loads
    return [ranked("Loads ranked by sensitivity", "MW of margin per MW curtailed", loads, -loads["sensitivity"])]


def optimal_power_flow(solution: Solution) -> list[Panel]:
    """Return the plots of the prices, and of where relief most eases the costliest congested line."""
    panels = [ranked("Locational prices", "price", solution.buses, solution.buses["price"])]
    if len(congested := solution.congested):
        line = congested.loc[congested["shadow_price"].idxmin(), ["branch", "from_bus", "to_bus"]].astype(int)
        loads = solution.flow_sensitivities[solution.flow_sensitivities["branch"] == line["branch"]]
        title = f"Relief for line {line['from_bus']}-{line['to_bus']}"
        panels.append(ranked(title, "flow removed per MW curtailed", loads, loads["sensitivity"]))
    return panels
