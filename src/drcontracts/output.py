"""The one way from a solution to its display and its files.

A `Solution` prints, plots and saves itself, although `report` and `files` stand above `core`. It does so
through these four functions, and through nothing else. Each imports what it needs when it is called, so
that printing a solution loads neither Matplotlib nor the readers of studies.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from drcontracts.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_text(solution: Solution) -> str:
    """Return the solution as a terminal shows it."""
    from drcontracts.report.terminal import describe

    return describe(solution)


def as_html(solution: Solution) -> str:
    """Return the solution as a notebook shows it."""
    from drcontracts.report.page import fragment

    return fragment(solution)


def plot(solution: Solution) -> Figure:
    """Return the solution's plots as one figure."""
    from drcontracts.report import plots

    return plots.plot(solution)


def save(solution: Solution, folder: str | PathLike[str]) -> None:
    """Write the solution's folder."""
    from drcontracts.files.results.saving import write_results

    write_results(solution, folder)
