"""Names and cells as a reader sees them: in plain words, with the user's units. Stored results keep the names."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.solution import Solution

_NAME_FIGURES = ("total", "figure")  # columns whose cells are names of figures


def words(solution: Solution, name: str) -> str:
    plain = {"gain_percent": "gain", **solution.problem.report_style().words}
    return plain.get(name) or " ".join(plain.get(word, word) for word in name.split("_"))


def heading(solution: Solution, name: str) -> str:
    """Return the heading of a column, a figure or an axis: its plain words, and its unit if it has one."""
    problem = solution.problem
    unit = problem.unit_labels.label(problem.report_style().column_units.get(name, ""))
    return f"{words(solution, name)} ({unit})" if unit else words(solution, name)


def readable(solution: Solution, name: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the solution's table of that name, or the one given, with headings and cells for a reader."""
    cells, format_cells = {}, solution.problem.report_style().format_cells
    for column, values in (solution.tables[name] if table is None else table).items():
        if column in _NAME_FIGURES and values.dtype.kind not in "fiu":
            values = values.map(lambda figure: heading(solution, figure))
        cells[heading(solution, str(column))] = values if format_cells is None else format_cells(str(column), values)
    return pd.DataFrame(cells)
