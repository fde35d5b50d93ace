"""What all plots share."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from drcontracts.core.text import figure as rounded
from drcontracts.report.terminal import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"
MOST_SERIES = 8

_STYLE = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", GREY]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.hspace": 0.08,
    "figure.constrained_layout.wspace": 0.05,
    "grid.alpha": 0.25,
    "legend.fontsize": 9,
    "text.usetex": False,
}


@dataclass(frozen=True)
class Panel:
    """An axis that is named as a column is gets that column's words and unit."""

    title: str
    x_label: str
    y_label: str
    paint: Callable[[Axes], object]
    wide: bool = False


class _Figure(Figure):
    """Shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def draw(panels: list[Panel]) -> Figure:
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = _Figure(figsize=(7 if columns == 1 and not panels[0].wide else 10.8, 3.9 * rows), layout="constrained")
        for position, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, position)
            panel.paint(axes)
            axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            if len(axes.get_legend_handles_labels()[0]) > 1 and axes.get_legend() is None:
                axes.legend()
    return figure


def label(text: object, longest: int = 40) -> str:
    """A user's text, safe from being read as mathematics or hidden for a leading underscore."""
    short = printable(str(text))
    short = short if len(short) <= longest else short[: longest - 1] + "…"
    return " " * short.startswith("_") + short.replace("$", r"\$")


def bars(
    axes: Axes,
    names: Iterable[object],
    lengths: Iterable[float],
    colour: str | list[str] = BLUE,
    *,
    figures: bool = False,
) -> None:
    """Horizontal, with the first on top."""
    labels = [label(name) for name in names]
    drawn = axes.barh(range(len(labels)), list(lengths), color=colour)
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    if figures:
        axes.bar_label(drawn, fmt=rounded, padding=3)
        axes.margins(x=0.18)
