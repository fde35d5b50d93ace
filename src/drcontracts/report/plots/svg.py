"""One panel as SVG that can stand in a page beside others, at a size that a phone can show."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from dataclasses import replace
from xml.dom.minidom import Element

import matplotlib
import numpy as np
from defusedxml.minidom import parseString
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drcontracts.core.panels import Panel
from drcontracts.report.plots.canvas import STYLE, paint

SIZE = (4.8, 3.6)  # inches; on a phone, the text is then about 10 pixels high
LEGEND_ROW = 0.2  # inches that are added for each row of a legend below the plot
WIDEST_NAME = 0.85  # of a series in the legend, as a share of the figure's width; a wider one is broken into lines
AXIS_LABEL_WIDTH, TICK_LABEL_WIDTH, SERIES_NAME_WIDTH, LEGEND_WIDTH = 42, 24, 30, 56  # characters to a line
MOST_BYTES = 60_000  # for a plot's marks as shapes; beyond that they become one picture, and the text stays text
BYTES_PER_POINT, BYTES_PER_SHAPE = 25, 130
PICTURE_DOTS_PER_INCH = 150
# Text stays text, so the browser's fonts supply any letter. A fixed salt gives the same page for the same result.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "drcontracts", "svg.image_inline": True}


def as_svg(panel: Panel, prefix: str) -> str:
    """Return the panel as an <svg> element whose ids all begin with `prefix`. The page writes the title above it."""
    x_label, y_label = (textwrap.fill(text, AXIS_LABEL_WIDTH) for text in (panel.x_label, panel.y_label))
    stream = io.StringIO()
    with (
        matplotlib.rc_context(STYLE | _SVG_STYLE),  # type: ignore[arg-type]
        warnings.catch_warnings(action="ignore", category=UserWarning),  # letters that Matplotlib's font lacks
    ):
        figure = Figure(figsize=SIZE, layout="constrained")
        axes = figure.add_subplot()
        paint(replace(panel, title="", x_label=x_label, y_label=y_label), axes)
        _wrap_long_tick_labels(axes)
        _move_legend_below(figure, axes)
        for drawn in figure.axes:
            if _estimated_bytes(drawn) > MOST_BYTES:
                for mark in (*drawn.lines, *drawn.collections, *drawn.patches):
                    mark.set_rasterized(True)
        figure.savefig(stream, format="svg", dpi=PICTURE_DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.05)
    return _for_a_page(stream.getvalue(), prefix, panel.title)


def _wrap_long_tick_labels(axes: Axes) -> None:
    """Break long names beside the plot into lines, since they would leave it no room."""
    names = [text.get_text() for text in axes.get_yticklabels()]
    if any(len(name) > TICK_LABEL_WIDTH and "\\math" not in name for name in names):
        axes.set_yticks(axes.get_yticks(), [textwrap.fill(name, TICK_LABEL_WIDTH) for name in names], fontsize=9)


def _move_legend_below(figure: Figure, axes: Axes) -> None:
    """Put the legend under the plot, where it hides no data and takes none of a narrow screen's width."""
    if (legend := axes.get_legend()) is None or not legend.get_texts():
        return
    names = [text.get_text() for text in legend.get_texts()]
    if max(text.get_window_extent().width for text in legend.get_texts()) > WIDEST_NAME * figure.bbox.width:
        names = [textwrap.fill(name, SERIES_NAME_WIDTH) for name in names]
    handles = [handle for handle in legend.legend_handles if handle is not None]
    key_width = 7  # characters that a series' mark and its gaps take
    columns = max(LEGEND_WIDTH // (max(map(len, names)) + key_width), 1)
    title = legend.get_title().get_text() or None
    lines = sum(name.count("\n") + 1 for name in names)
    figure.set_figheight(SIZE[1] + LEGEND_ROW * (math.ceil(lines / columns) - 1))
    figure.legend(handles, names, title=title, loc="outside lower center", ncols=columns, frameon=False)
    legend.remove()


def _estimated_bytes(axes: Axes) -> int:
    """Return roughly how much SVG the marks on the axes would take, without drawing them."""
    shapes, points = len(axes.patches) + len(axes.lines), 0
    for line in axes.lines:
        points += np.size(line.get_xdata())
        shapes += np.size(line.get_xdata()) if line.get_marker() not in (None, "None", "none", "") else 0
    for collection in axes.collections:
        paths = collection.get_paths()
        shapes += max(len(paths), len(np.asarray(collection.get_offsets())))
        points += sum(map(len, paths))
    return BYTES_PER_SHAPE * shapes + BYTES_PER_POINT * points


def _for_a_page(document: str, prefix: str, title: str) -> str:
    """Return an SVG file's root element, scaled by the page, with ids of its own and no style for the whole page."""
    root: Element = parseString(document[document.index("<svg") :]).documentElement
    for element in root.getElementsByTagName("*"):
        if element.tagName in ("metadata", "style") and element.parentNode is not None:
            element.parentNode.removeChild(element)
        for name, value in element.attributes.items():
            if name == "id" and element.tagName == "g":  # nothing refers to a group
                element.removeAttribute(name)
            elif name == "id":
                element.setAttribute(name, f"{prefix}-{value}")
            elif name.endswith("href") and value.startswith("#"):
                element.setAttribute(name, f"#{prefix}-{value[1:]}")
            else:
                element.setAttribute(name, value.replace("url(#", f"url(#{prefix}-"))
    for name in ("width", "height", "xmlns", "xmlns:xlink"):  # a page needs no namespaces
        root.removeAttribute(name)
    root.setAttribute("role", "img")
    root.setAttribute("aria-label", title)
    return root.toxml()
