"""The plots of each kind of solution, drawn from its tables alone."""

from __future__ import annotations

import io
import warnings
from dataclasses import replace

from matplotlib.figure import Figure

from drcontracts.core.panels import Panel, label
from drcontracts.core.solution import Solution
from drcontracts.errors import InputError
from drcontracts.report.labels import heading
from drcontracts.report.plots.canvas import draw

LONGEST_AXIS_LABEL = 80
DOTS_PER_INCH = 110


def plot(solution: Solution) -> Figure:
    """Return the kind's panels as one figure."""
    return draw(labelled_panels(solution))


def labelled_panels(solution: Solution) -> list[Panel]:
    """Return the kind's panels, with plain words and units on their axes."""
    if not solution.tables:
        raise InputError(f"there is nothing to plot: the status is {solution.status}")

    def axis(name: str) -> str:
        return label(heading(solution, name), longest=LONGEST_AXIS_LABEL)

    panels = solution.problem.plot_panels(solution)
    if not panels:
        raise InputError(f"the kind {solution.kind} has no plots")
    return [replace(panel, x_label=axis(panel.x_label), y_label=axis(panel.y_label)) for panel in panels]


def as_png(figure: Figure) -> bytes:
    """Return the figure as the contents of a PNG file."""
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # letters that the font lacks
        figure.savefig(stream, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
    return stream.getvalue()
