"""Draw panels as one figure."""

from __future__ import annotations

import io

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import AutoLocator

from drcontracts.core.panels import BLUE, GREEN, GREY, ORANGE, RED, Panel

NARROW, WIDE, ROW_HEIGHT = 7.0, 10.8, 3.9  # inches: one panel, two side by side, and each row
SHORT_TICKS = (0.1, 1e4)  # an axis that ends outside this range has labels of five characters or more

STYLE = {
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


class _Figure(Figure):
    """Shows itself in a notebook, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def draw(panels: list[Panel]) -> Figure:
    """Return a figure of the panels, two to a row, in the project's colours."""
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        width = NARROW if columns == 1 and not panels[0].wide else WIDE
        figure = _Figure(figsize=(width, ROW_HEIGHT * rows), layout="constrained")
        for position, panel in enumerate(panels, 1):
            paint(panel, figure.add_subplot(rows, columns, position))
    return figure


def paint(panel: Panel, axes: Axes) -> None:
    """Draw the panel on the axes, with its labels, and with a legend if it has several labelled series."""
    panel.paint(axes)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    _thin_long_ticks(axes)
    if len(axes.get_legend_handles_labels()[0]) > 1 and axes.get_legend() is None:
        axes.legend()


def _thin_long_ticks(axes: Axes) -> None:
    """Give the horizontal axis fewer ticks where its figures are so long that they would run into each other."""
    reach = max(map(abs, axes.get_xlim()))
    if (
        isinstance(locator := axes.xaxis.get_major_locator(), AutoLocator)
        and not SHORT_TICKS[0] < reach < SHORT_TICKS[1]
    ):
        locator.set_params(nbins=3)
