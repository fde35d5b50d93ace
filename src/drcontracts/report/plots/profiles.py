"""Performance profiles."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from drcontracts.report.plots.canvas import MOST_SERIES, Panel, draw, label


def profiles(ratios: pd.DataFrame) -> Figure:
    """A method counts only the studies that have its formulation."""
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    factors = np.unique([1.0, *finite, 1.5 * finite.max(initial=1.5)])

    def paint(axes: Axes) -> None:
        for k, (method, column) in enumerate(ratios.items()):
            share = (column.dropna().to_numpy()[:, None] <= factors).mean(axis=0)
            style = ("-", "--", ":")[k // MOST_SERIES % 3]
            axes.step(
                factors, share, style, where="post", alpha=0.85, label=f"{label(method)} ({column.count()} studies)"
            )
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.set_ylim(-0.03, 1.03)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return draw(
        [
            Panel(
                "Performance profiles",
                "time, as a multiple of the fastest",
                "share of studies solved",
                paint,
                wide=True,
            )
        ]
    )
