"""Performance profiles, which compare solvers over many studies.

A method's curve gives the share of studies that it solved within each multiple of the fastest time. Higher is better.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from drcontracts.core.panels import MOST_SERIES, Panel, label
from drcontracts.core.text import count
from drcontracts.report.plots.canvas import draw


def profiles(ratios: dict[str, pd.DataFrame]) -> Figure:
    """Return a performance profile for each table, which has a row for each study and a column for each method."""
    axis_labels = "time, as a multiple of the fastest", "share of studies solved"
    return draw(
        [
            Panel(f"{title} ({count(len(table), 'study', 'studies')})", *axis_labels, partial(_paint, table))
            for title, table in ratios.items()
        ]
    )


def _paint(ratios: pd.DataFrame, axes: Axes) -> None:
    """Draw, for each method, the share of studies that it solved within each multiple of the fastest time."""
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    factors = np.unique([1.0, *finite, 4 * finite.max(initial=1.0)])
    for k, (method, column) in enumerate(ratios.items()):
        share = (column.to_numpy()[:, None] <= factors).mean(axis=0)
        axes.step(factors, share, ("-", "--", ":")[k // MOST_SERIES % 3], where="post", alpha=0.85, label=label(method))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.set_ylim(-0.03, 1.03)
    axes.legend(loc="center right", fontsize=8)
