"""Plots of contract menus."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

import pandas as pd

from drcontracts.core.panels import BLUE, GREY, MOST_SERIES, ORANGE, RED, Panel, bars, label
from drcontracts.core.solution import Solution
from drcontracts.screening.inputs.calibration import in_plain_words
from drcontracts.screening.inputs.options import MenuScope

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curves(axes: Axes, table: pd.DataFrame, x: str, y: str, by: str = "location", name: str = "proposed") -> None:
    """Draw y against x, with one line for each of the first few values of the column `by`."""
    groups = table.groupby(by, sort=False) if by in table else [(None, table)]
    for value, rows in islice(groups, MOST_SERIES):
        text = name if value is None else f"value {value:.4g}" if isinstance(value, float) else label(value)
        rows = rows.sort_values(x)
        axes.plot(rows[x], rows[y], marker="o" if len(table) <= 60 else None, markersize=5, label=text)
    if len(groups) > MOST_SERIES:
        axes.annotate(f"first {MOST_SERIES} of {len(groups):,}", (0.99, 0.02), xycoords="axes fraction", ha="right")
    axes.update_datalim([(0, 0)])


def screening(solution: Solution, menu: MenuScope) -> list[Panel]:
    """Return the plots of the menu, and of which type takes which contract."""
    contracts = solution.contracts
    by = "none" if menu == "single" else "location" if "location" in contracts else "value"
    return [
        Panel(
            "The menu",
            "curtailment",
            "payment",
            lambda axes: curves(axes, solution.menu, "curtailment", "payment"),
        ),
        Panel(
            "Who takes what",
            "theta",
            "curtailment",
            lambda axes: curves(axes, contracts, "theta", "curtailment", by),
        ),
    ]


def redesign(solution: Solution) -> list[Panel]:
    """Return the plots of the menu beside today's contracts, and of how the gain depends on what is assumed."""
    contracts = solution.contracts
    size = contracts.get("size", 1.0)
    x, y = ("share_of_size", "payment_per_size") if "size" in contracts else ("curtailment", "payment")

    def against_existing(axes: Axes) -> None:
        existing = contracts["existing_curtailment"] / size, contracts["existing_payment"] / size
        axes.plot(*existing, "x", color=GREY, label="existing")
        curves(axes, solution.menu, x, y)

    def gains(axes: Axes) -> None:
        fitted = solution.gain_range.dropna(subset="gain")
        colours = [BLUE if note == "used" else GREY for note in fitted["note"]]
        bars(axes, fitted["assumption"].map(in_plain_words), fitted["gain"], colours)

    def by_headroom(axes: Axes) -> None:
        axes.axhline(0, color=GREY, linestyle="--", label="today's contracts")
        axes.plot(solution.headroom["headroom"], solution.headroom["gain"], "o-", label="the menu")
        if (even := solution.summary["break_even_headroom"]) > 1:
            axes.plot(even, 0, "D", color=RED, label=f"breaks even at {even:.3g}")

    def moves(axes: Axes) -> None:
        top = contracts["existing_curtailment"].max()
        axes.plot([0, top], [0, top], color=GREY, linestyle="--", label="no change")
        axes.plot(contracts["existing_curtailment"], contracts["curtailment"], "o", color=ORANGE, label="a customer")

    panels = [Panel("The menu against the existing contracts", x, y, against_existing)]
    if "gain_range" in solution.tables:
        panels.append(Panel("The gain by assumption (used: blue)", "gain", "", gains))
    if "headroom" in solution.tables:
        panels.append(
            Panel("The gain against headroom", "headroom: size over largest curtailment", "gain", by_headroom)
        )
    if len(panels) != 2:
        panels.append(Panel("What each customer is asked for", "existing_curtailment", "curtailment", moves))
    return panels


def continuous_screening(solution: Solution) -> list[Panel]:
    """Return the plots of the schedules, and of what each type curtails."""
    schedule, contracts = solution.schedule, solution.contracts
    return [
        Panel(
            "Payment for each curtailment",
            "curtailment",
            "payment",
            lambda a: curves(a, schedule, "curtailment", "payment", "value"),
        ),
        Panel(
            "Who takes what", "theta", "curtailment", lambda a: curves(a, contracts, "theta", "curtailment", "value")
        ),
    ]


def nonlinear_pricing(solution: Solution) -> list[Panel]:
    return [
        Panel("The menu", "quantity", "bill", lambda axes: curves(axes, solution.contracts, "quantity", "bill")),
        Panel(
            "Who takes what", "theta", "quantity", lambda axes: curves(axes, solution.contracts, "theta", "quantity")
        ),
    ]


def model_risk(solution: Solution) -> list[Panel]:
    """Return the plot of what each design earns under each cost that might be true."""

    def spread(axes: Axes) -> None:
        """Draw a row for each design, with a dot for what it earns under each true cost."""
        designs = list(solution.outcomes["designed_under"].unique())
        for truth, rows in solution.outcomes.groupby("true_cost", sort=False):
            axes.plot(
                rows["utility_benefit"], range(len(designs)), "o", alpha=0.8, label=f"true: {in_plain_words(truth)}"
            )
        axes.axvline(solution.summary["existing_benefit"], color=GREY, linestyle="--", label="existing contracts")
        axes.set_yticks(range(len(designs)), [in_plain_words(name).replace(", ", ",\n") for name in designs])
        axes.invert_yaxis()
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return [Panel("Each design under each true cost", "utility_benefit", "designed under", spread, wide=True)]
