"""Plots of a menu of schedules."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.panels import BLUE, GREY, MOST_SERIES, ORANGE, Panel, label
from drcontracts.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TICKS = 8
DIGITS = 6  # so that a solver's noise does not choose between equal contracts
HEADROOM = 0.25  # above the bars, for the legend


def multi_screening(solution: Solution) -> list[Panel]:
    """Return panels of the schedules and the value of relief, and with two periods a map of the types."""
    contracts, periods = solution.contracts, solution.periods
    shape, along = (len(contracts), len(periods)), np.arange(len(periods))
    schedules, theta = (solution.schedules[name].to_numpy().reshape(shape) for name in ("curtailment", "theta"))

    def name_periods(axes: Axes) -> None:
        shown = along[:: -(-len(along) // MOST_TICKS)]
        axes.set_xticks(shown, [label(name, 10) for name in periods["period"].iloc[shown]])

    def by_type(axes: Axes) -> None:
        """Draw a few schedules, spread from the smallest contract to the largest."""
        taking_part = contracts[contracts["contract"] > 0].drop_duplicates("contract")
        order = taking_part["curtailment"].round(DIGITS).sort_values(kind="stable").index.to_numpy()
        chosen = order[np.unique(np.linspace(0, len(order) - 1, min(len(order), MOST_SERIES - 2)).round().astype(int))]
        for i in chosen:
            name = label(contracts["type"][i])
            axes.plot(along, schedules[i], marker="o", markersize=3, label=f"type {name}" if name.isdecimal() else name)
        if len(chosen):
            title = f"{len(chosen)} of {len(order):,} contracts" if len(chosen) < len(order) else None
            axes.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1))
        name_periods(axes)

    def worth(axes: Axes) -> None:
        axes.bar(along, periods["value"], color=GREY, label="value")
        if (extra := -periods["shadow_price"].clip(upper=0)).any():
            axes.bar(along, extra, bottom=periods["value"], color=ORANGE, label="shadow price of the least relief")
            axes.set_ylim(0, (1 + HEADROOM) * (periods["value"] + extra).max())
        name_periods(axes)

    def type_map(axes: Axes) -> None:
        """Mark each type at its two willingnesses, coloured by whether it stays out or shares a contract."""
        number = contracts["contract"]
        shared = number.duplicated(keep=False) & (number > 0)
        groups = {"stays out": (number == 0, GREY), "shares a contract": (shared, ORANGE)}
        groups["has its own"] = (number > 0) & ~shared, BLUE
        size = float(np.clip(200 / np.sqrt(len(number)), 2, 9))
        for text, (rows, colour) in groups.items():
            if rows.any():
                axes.plot(*theta[rows].T, "s", color=colour, markersize=size, label=text)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    panels = [
        Panel("Schedules", "period", "curtailment", by_type),
        Panel("The value of relief", "period", "value", worth),
    ]
    if len(periods) == 2:
        first, second = (f"willingness in period {name}" for name in periods["period"])
        panels.append(Panel("The map of types", first, second, type_map))
    return panels
