"""Which tables a reader wants first, and what they are called."""

from __future__ import annotations

from drcontracts.core.solution import Solution

_OF_ANY_KIND = {
    "shadow_prices": "Shadow prices: the objective's change per unit rise in each limit",
    "deviations": "Who would take another's contract",
}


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
