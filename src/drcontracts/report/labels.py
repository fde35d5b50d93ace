"""A kind's report style, applied: which tables lead, and their captions, headings and cells as a reader sees them."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.solution import Solution
from drcontracts.core.style import ReportStyle
from drcontracts.tolerances import NEGLIGIBLE

SHADOW_PRICES = "shadow_prices"
_COLUMNS_OF_NAMES = ("total", "figure")  # their cells are the names of figures
_CAPTIONS_OF_ANY_KIND = {
    SHADOW_PRICES: "Shadow prices: the objective's change per unit rise in each limit",
    "deviations": "Who would take another's contract",
}


def words(solution: Solution, name: str) -> str:
    """Return the plain words for the name of a field, a column or a figure."""
    plain = {"gain_percent": "gain", **solution.problem.report_style().words}
    return plain.get(name) or " ".join(plain.get(word, word) for word in name.split("_"))


def heading(solution: Solution, name: str) -> str:
    """Return the heading of a column, a figure or an axis: its plain words, and its unit if it has one."""
    problem = solution.problem
    unit = problem.unit_labels.label(problem.report_style().column_units.get(name, ""))
    return f"{words(solution, name)} ({unit})" if unit else words(solution, name)


def readable(solution: Solution, name: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the solution's table of that name, or the one given, with headings and cells for a reader."""
    style, cells = solution.problem.report_style(), {}
    table = solution.tables[name] if table is None else table
    if _holds_shadow_prices(solution, name):
        table = table[_binds(solution)]
        limits = [_limit_in_words(solution, style, limit) for limit in table["constraint"]]
        return pd.DataFrame({"limit": limits, "shadow price": table["shadow_price"].to_numpy()})
    for column, values in table.items():
        if column in _COLUMNS_OF_NAMES and pd.api.types.infer_dtype(values) == "string":
            values = values.map(lambda figure: heading(solution, figure))
        if style.format_cells is not None:
            values = style.format_cells(str(column), values)
        cells[heading(solution, str(column))] = values
    return pd.DataFrame(cells)


def _limit_in_words(solution: Solution, style: ReportStyle, row_name: str) -> str:
    """Return a limit's row in words. A family's only row is stored without its index, which its dual still has."""
    if row_name in style.words:
        return style.words[row_name]
    duals = solution.duals.get(row_name) if row_name in style.priced_constraints else None
    if isinstance(duals, pd.Series) and len(duals) == 1:
        row_name = f"{row_name}[{duals.index[0]}]"
    return style._limit_in_words(row_name, solution.tables)


def remark(solution: Solution, name: str) -> str:
    """Return a sentence on the rows that `readable` leaves out of a table, or nothing if it leaves out none."""
    if not _holds_shadow_prices(solution, name) or (binds := _binds(solution)).all():
        return ""
    return "No other limit binds: the rest have a shadow price of 0." if binds.any() else "No limit binds."


def _holds_shadow_prices(solution: Solution, name: str) -> bool:
    return name == SHADOW_PRICES and list(solution.tables[name]) == ["constraint", "shadow_price"]


def _binds(solution: Solution) -> pd.Series:
    """Return which limits have a shadow price beyond rounding noise. One that is unknown counts, and so is shown."""
    prices = solution.tables[SHADOW_PRICES]
    sizes = prices["shadow_price"].abs()
    return ~((sizes <= NEGLIGIBLE * sizes.max()) | prices["constraint"].isin(solution.idle_limits))


def leading_tables(solution: Solution) -> list[str]:
    """Return the names of the tables that are printed: those that the kind chooses, and then the shadow prices."""
    chosen = solution.problem.report_style().leading_tables
    leading = solution.tables if chosen is None else chosen
    return [name for name in dict.fromkeys([*leading, *_CAPTIONS_OF_ANY_KIND]) if len(solution.tables.get(name, ()))]


def customer_tables(solution: Solution) -> list[str]:
    """Return the tables that are too wide to lead in a terminal, but that a page shows before its audit."""
    leading = leading_tables(solution)
    return [name for name in ("contracts", "consumers") if name in solution.tables and name not in leading]


def caption(solution: Solution, name: str) -> str:
    """Return a table's caption: the kind's own, or else the table's name in words."""
    own = solution.problem.report_style().captions.get(name)
    return own or _CAPTIONS_OF_ANY_KIND.get(name, name.replace("_", " ").capitalize())
