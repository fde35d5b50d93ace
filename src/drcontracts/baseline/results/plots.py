"""The plots of the three kinds, drawn from a solution's tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drcontracts.core.panels import BLUE, GREY, ORANGE, RED, Panel, bars, label
from drcontracts.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 15
MOST_TICKS = 8
PER_CENT = 100
TOO_NEAR = 0.08  # of the plot's size: a point with another this near to its right has its number on the left
INFLATION_TICKS = [step * 10.0**power for power in range(-2, 3) for step in (1, 2, 5)]


def settlement(solution: Solution) -> list[Panel]:
    """Return the settled energy of each event, and the households that are paid most."""
    events, households = solution.tables["events"], solution.tables["households"]
    most_paid = households.nlargest(MOST_BARS, "payment")

    def energies(axes: Axes) -> None:
        settled = events[events["settled"] > 0]
        axes.bar(settled["event"], settled["consumption"], color=BLUE, label="consumption")
        ends = settled["event"] - 0.45, settled["event"] + 0.45
        axes.hlines(settled["baseline"], *ends, color=ORANGE, linewidth=2.5, label="baseline")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)

    def payments(axes: Axes) -> None:
        bars(axes, most_paid["household"], most_paid["payment"], figures=True)

    title = "Payments" if len(households) <= MOST_BARS else f"The {MOST_BARS} households that are paid most"
    return [
        Panel("Baseline and consumption, over all households", "event", "energy", energies),
        Panel(title, "payment", "", payments),
    ]


def gaming(solution: Solution) -> list[Panel]:
    """Return the usual and the gamed load by day, in the event's hours and in any adjustment's."""
    days = solution.tables["days"]
    panels = [
        Panel(
            "Hourly use at the time of day of events", "day", "energy", lambda axes: _by_day(axes, days, ""), wide=True
        )
    ]
    if "usual_before" in days:
        panels.append(
            Panel("Hourly use in the adjustment's hours", "day", "energy", lambda axes: _by_day(axes, days, "_before"))
        )
    return panels


def _by_day(axes: Axes, days: pd.DataFrame, suffix: str) -> None:
    """Draw the usual load as bars, and the gamed load as points."""
    place, usual, gamed = np.arange(len(days)), days[f"usual{suffix}"].to_numpy(), days[f"gamed{suffix}"].to_numpy()
    is_event = days["event"].to_numpy(dtype=bool)
    axes.bar(place[~is_event], usual[~is_event], color=GREY, alpha=0.35, label="usual")
    axes.bar(place[is_event], usual[is_event], color=ORANGE, alpha=0.6, label="usual, on an event day")
    axes.vlines(place, usual, gamed, color=BLUE)
    axes.plot(place, gamed, "o", color=BLUE, markersize=4, label="gamed", clip_on=False)
    ticks = place[:: -(-len(days) // MOST_TICKS)]
    names = [label(name, 12) for name in days["day"].iloc[ticks]]
    are_long = max(map(len, names)) > 4
    axes.set_xticks(ticks, names, rotation=30 * are_long, horizontalalignment="right" if are_long else "center")
    axes.set_ylim(0, 1.05 * max(usual.max(), gamed.max()) or 1)
    axes.grid(False, axis="x")


def design(solution: Solution) -> list[Panel]:
    """Return the frontier with the given rules as points, the errors on later days, and the designed weights."""
    comparison, weights = solution.tables["comparison"], solution.tables["weights"]
    numbered = [name if row == 0 else f"{row}. {name}" for row, name in enumerate(comparison["rule"])]
    colours = [RED, *[BLUE] * (len(comparison) - 1)]

    def errors(column: str, title: str) -> Panel:
        lengths = (PER_CENT * comparison[column]).round(1)
        return Panel(title, "error (%)", "", lambda axes: bars(axes, numbered, lengths, colours, figures=True))

    def weighed(axes: Axes) -> None:
        axes.bar(weights["days_back"], weights["weight"], color=RED)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)

    if comparison["later_error"].notna().all():
        judged = [
            errors("later_error", "Later days: single households"),
            errors("later_sum_error", "Later days: the sum"),
        ]
    else:
        judged = [errors("error", "All days: single households"), errors("sum_error", "All days: the sum")]
    return [
        Panel("Error against gaming, on all days", "inflation", "error (%)", lambda axes: _frontier(axes, solution)),
        Panel("The designed rule", "weekdays back", "weight", weighed),
        *judged,
    ]


def _frontier(axes: Axes, solution: Solution) -> None:
    """Draw the least error at each inflation, and each rule as a point with its number."""
    frontier, comparison = solution.tables["frontier"], solution.tables["comparison"]
    points = comparison[np.isfinite(comparison["inflation"]) & (comparison["inflation"] > 0)]
    given, designed = points.iloc[1:], points.iloc[:1]
    widest = max(points["inflation"].max(), frontier["inflation"].max())
    # Beyond the best rule of all, more inflation buys nothing.
    line = [*frontier["inflation"], widest], PER_CENT * np.append(frontier["error"], frontier["error"].iloc[-1])
    axes.plot(*line, color=GREY, label="the best design")
    axes.plot(designed["inflation"], PER_CENT * designed["error"], "D", color=RED, label="designed")
    if len(given):
        axes.plot(given["inflation"], PER_CENT * given["error"], "o", color=BLUE, label="given rules, by number")
    place = np.column_stack([np.log(given["inflation"]) / (np.ptp(np.log(line[0])) or 1), given["error"]])
    place[:, 1] /= np.ptp([*line[1] / PER_CENT, *given["error"]]) or 1
    for own, (number, row) in zip(place, given.iterrows()):
        comes_later = (place[:, 0] > own[0]) | ((place[:, 0] == own[0]) & (given.index > number))
        has_a_neighbour = ((np.abs(place - own).max(axis=1) < TOO_NEAR) & comes_later).any()
        offset, side = ((-4, 3), "right") if has_a_neighbour else ((4, 3), "left")
        point = row["inflation"], PER_CENT * row["error"]
        axes.annotate(str(number), point, offset, textcoords="offset points", horizontalalignment=side)
    axes.set_xscale("log")
    axes.set_xticks([tick for tick in INFLATION_TICKS if min(line[0]) / 2 < tick < 2 * widest], minor=False)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.margins(0.08)
