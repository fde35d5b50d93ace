"""Plots of each outcome and of rent against type, and of outcomes against the signal."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from drcontracts.core.panels import BLUE, GREEN, GREY, MOST_SERIES, ORANGE, RED, Panel, label
from drcontracts.mechanism.results.tables import FIRST_BEST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_OUTCOMES = 5
MOST_TICKS = 10
MOST_MARKERS = 40
COLOURS = (BLUE, ORANGE, GREEN, RED)


def panels(tables: dict[str, pd.DataFrame], outcomes: Collection[str], columns: Collection[str]) -> list[Panel]:
    """Return a panel for each outcome and for rent. `columns` are the names in the user's table of types."""
    types, names, found = tables["outcomes"], list(outcomes)[:MOST_OUTCOMES], []
    if len(types) > 1 or "signals" not in tables:
        along = _telling_column(types, columns)
        mean = "Expected " if {"signals", "profiles"} & tables.keys() else ""
        for name in [*names, "rent"]:
            title = f"{mean}{name.replace('_', ' ')} by type"
            found.append(
                Panel(
                    title[0].upper() + title[1:] if len(name) > 1 else title,
                    along,
                    name,
                    partial(_by_type, types, along, name),
                )
            )
    if "signals" in tables:
        for name in names:
            title = f"{name.replace('_', ' ')} by signal"
            found.append(
                Panel(
                    title.capitalize() if len(name) > 1 else title,
                    "signal",
                    name,
                    partial(_by_signal, tables["signals"], name),
                )
            )
    return found


def _telling_column(types: pd.DataFrame, columns: Collection[str]) -> str:
    """Return the first column that tells the types of each group apart, or else "type"."""
    groups = ["group"] if "group" in types else []
    numeric = [name for name in types if name in columns and name != "probability" and types[name].dtype.kind == "f"]
    return next((str(name) for name in numeric if not types.duplicated([*groups, name]).any()), "type")


def _by_type(types: pd.DataFrame, along: str, name: str, axes: Axes) -> None:
    """Draw one column against type, a line for each group, with the first best dashed beside it."""
    placed = types.assign(_place=np.arange(len(types)) if along == "type" else types[along]).sort_values("_place")
    groups = list(placed.groupby("group", sort=False)) if "group" in types else [("the mechanism", placed)]
    joined, marker = along != "type", "o" if len(types) <= MOST_MARKERS or along == "type" else ""
    for k, (group, rows) in enumerate(groups[:MOST_SERIES]):
        colour = COLOURS[k] if len(groups) <= len(COLOURS) else f"C{k}"
        if FIRST_BEST + name in rows:
            style: dict[str, Any] = {
                "marker": marker,
                "fillstyle": "none",
                "markersize": 8,
                "linestyle": "--" if joined else "",
            }
            text = f"{label(group)}, first best" if len(groups) > 1 else "first best"
            axes.plot(
                rows["_place"], rows[FIRST_BEST + name], color=colour if len(groups) > 1 else GREY, label=text, **style
            )
        axes.plot(
            rows["_place"],
            rows[name],
            color=colour,
            marker=marker,
            markersize=4,
            linestyle="-" if joined else "",
            label=label(group) if len(groups) > 1 or FIRST_BEST + name in rows else None,
        )
    if not joined:
        _name_ticks(axes, types["type"])


def _by_signal(signals: pd.DataFrame, name: str, axes: Axes) -> None:
    """Draw an outcome against the signal, with a line for each of some types."""
    types = list(signals.groupby("type", sort=False))
    for k in np.unique(np.linspace(0, len(types) - 1, MOST_SERIES - 2).round().astype(int)):
        text, rows = types[k]
        shown = f"type {label(text)}" if str(text).isdecimal() else label(text)
        axes.plot(range(len(rows)), rows[name], marker="o", markersize=4, label=shown if len(types) > 1 else None)
    _name_ticks(axes, types[0][1]["signal"])


def _name_ticks(axes: Axes, names: pd.Series) -> None:
    shown = np.arange(len(names))[:: -(-len(names) // MOST_TICKS)]
    axes.set_xticks(shown, [label(name, 12) for name in names.iloc[shown]])
