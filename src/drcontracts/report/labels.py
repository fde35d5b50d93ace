"""A kind's report style, applied: which tables lead, and their captions, headings and cells as a reader sees them."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.solution import Solution

_NAME_FIGURES = ("total", "figure")  # columns whose cells are names of figures
_OF_ANY_KIND = {
    "shadow_prices": "Shadow prices: the objective's change per unit rise in each limit",
    "deviations": "Who would take another's contract",
}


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


def leading_tables(solution: Solution) -> list[str]:
    chosen = solution.problem.report_style().leading_tables
    leading = solution.tables if chosen is None else chosen
    return [name for name in dict.fromkeys([*leading, *_OF_ANY_KIND]) if len(solution.tables.get(name, ()))]


def customer_tables(solution: Solution) -> list[str]:
    """Return the tables that are too wide to lead in a terminal, but that a page shows before its audit."""
    leading = leading_tables(solution)
    return [name for name in ("contracts", "consumers") if name in solution.tables and name not in leading]


def caption(solution: Solution, name: str) -> str:
    own = solution.problem.report_style().captions.get(name)
    return own or _OF_ANY_KIND.get(name, name.replace("_", " ").capitalize())
