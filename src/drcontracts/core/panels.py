"""What a kind describes its plots with. Matplotlib itself loads only when they are drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drcontracts.core.text import figure as rounded
from drcontracts.core.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"
MOST_SERIES = 8


@dataclass(frozen=True)
class Panel:
    """One plot of a result, as a kind's `plot_panels` returns it.

    Args:
        title: Written above the plot.
        x_label: Text, or the name of a column, which then gets that column's words and unit.
        y_label: Likewise.
        paint: A function that draws on the Matplotlib axes that it is given. Labelled series get a legend.
        wide: Whether `solution.plot()` gives a panel that stands alone the width of two.

    Example:
        >>> dr.Panel("The day", "hour", "load", lambda axes: axes.plot([70, 92, 100])).title
        'The day'
    """

    title: str
    x_label: str
    y_label: str
    paint: Callable[[Axes], object]
    wide: bool = False


def label(text: object, longest: int = 40) -> str:
    """Return a user's text, shortened, and safe from being read as mathematics or hidden for a leading underscore."""
    short = printable(str(text))
    short = short if len(short) <= longest else short[: longest - 1] + "…"
    return (f" {short}" if short.startswith("_") else short).replace("$", r"\$")


def bars(
    axes: Axes,
    names: Iterable[object],
    lengths: Iterable[float],
    colour: str | list[str] = BLUE,
    *,
    figures: bool = False,
) -> None:
    """Draw horizontal bars, with the first on top. With `figures`, each has its length written beside it."""
    labels = [label(name) for name in names]
    drawn = axes.barh(range(len(labels)), list(lengths), color=colour)
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    if figures:
        axes.bar_label(drawn, fmt=rounded, padding=3)
        axes.margins(x=0.18)
