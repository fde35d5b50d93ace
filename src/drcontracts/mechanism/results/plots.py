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


def panels(
    tables: dict[str, pd.DataFrame], outcomes: Collection[str], columns: Collection[str], seen: Collection[str]
) -> list[Panel]:
    """Return a panel for each outcome and for rent. `columns` are those of the types, and `seen` of the signals."""
    types, names, found = tables["outcomes"], list(outcomes)[:MOST_OUTCOMES], []
    if len(types) > 1 or "signals" not in tables:
        along = _telling_column(types, columns, ["group"] if "group" in types else []) or "type"
        mean = "expected " if {"signals", "profiles"} & tables.keys() else ""
        for name in [*names, "rent"]:
            found.append(Panel(_title(mean + name, "type"), along, name, partial(_by_type, types, along, name)))
    if "signals" in tables:
        signals = tables["signals"]
        along = "signal" if "name" in seen else _telling_column(signals, seen, ["type"]) or "signal"
        found += [
            Panel(_title(name, "signal"), along, name, partial(_by_signal, signals, along, name)) for name in names
        ]
    return found


def _title(name: str, against: str) -> str:
    """Return a panel's title. A name of one letter is a symbol, and keeps its case."""
    return f"{name[0].upper() + name[1:].replace('_', ' ') if len(name) > 1 else name} by {against}"


def _telling_column(table: pd.DataFrame, columns: Collection[str], within: list[str]) -> str | None:
    """Return the first of the user's columns that tells the rows apart, among those that agree in `within`."""
    numeric = [name for name in table if name in columns and name != "probability" and table[name].dtype.kind in "fi"]
    return next((str(name) for name in numeric if not table.duplicated([*within, name]).any()), None)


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


def _by_signal(signals: pd.DataFrame, along: str, name: str, axes: Axes) -> None:
    """Draw an outcome against the signal for some types. Markers shrink, so that types with one contract all show."""
    types = list(
        (signals if along == "signal" else signals.sort_values(along, kind="stable")).groupby("type", sort=False)
    )
    chosen = np.unique(np.linspace(0, len(types) - 1, MOST_SERIES - 2).round().astype(int))
    for size, k in zip(range(3 + 3 * len(chosen), 0, -3), chosen):
        text, rows = types[k]
        shown = f"type {label(text)}" if str(text).isdecimal() else label(text)
        places = range(len(rows)) if along == "signal" else rows[along]
        axes.plot(places, rows[name], marker="o", markersize=size / 1.5, label=shown if len(types) > 1 else None)
    if along == "signal":
        _name_ticks(axes, types[0][1]["signal"])


def _name_ticks(axes: Axes, names: pd.Series) -> None:
    shown = np.arange(len(names))[:: -(-len(names) // MOST_TICKS)]
    axes.set_xticks(shown, [label(name, 12) for name in names.iloc[shown]])
