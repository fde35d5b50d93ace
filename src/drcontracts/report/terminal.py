"""A solution as short plain text."""

from __future__ import annotations

import textwrap

import numpy as np
import pandas as pd

from drcontracts.core.solution import Solution
from drcontracts.core.text import figure, listing, printable
from drcontracts.report.given import given
from drcontracts.report.labels import caption, leading_tables, readable
from drcontracts.tolerances import NEGLIGIBLE

WIDTH = 100
ROWS = 12
NARROWEST_HEADING = 10  # in a crowded table; less would put each word on a line of its own
MOST_DIGITS = 15  # that a float holds
BOUND_DIGITS = 7  # enough to show the largest accepted gap
MOST_TABLES_NAMED = 20


def show(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return figure(float(value))
    return "-" if value is None or value is pd.NA else str(value)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table's cells as text. Rounding noise, next to a column's largest figure, shows as 0."""
    shown = {}
    for name, column in table.items():
        if column.dtype.kind == "f" and not any(word in str(name) for word in ("violation", "error", "gap", "prob")):
            column = column.mask(column.abs() < NEGLIGIBLE * column[np.isfinite(column)].abs().max(), 0.0)
        shown[name] = [_reliability(value) if name == "reliability" else show(value) for value in column]
    return pd.DataFrame(shown, dtype=object)


def _reliability(value: float) -> str:
    """Return a reliability with two digits past its nines, so that 0.99995 is not shown as firm."""
    nines = int(-np.log10(1 - value)) if 0 < value < 1 else 0
    return figure(value, max(4, min(nines + 2, MOST_DIGITS)))


def format_table(table: pd.DataFrame, most: int | None = ROWS) -> str:
    """Return the table in aligned columns. One of more than `most` rows is shown by its two ends."""
    cut = most is not None and len(table) > most
    ends = pd.concat([table.head((most or 0) // 2), table.tail((most or 0) // 2)]) if cut else table
    cells = {name: [printable(cell) for cell in column] for name, column in as_text(ends).items()}
    widths = {name: max(map(len, [*column, "-"])) for name, column in cells.items()}
    crowded = sum(max(width, len(name)) + 2 for name, width in widths.items()) > WIDTH
    heads = {
        name: _heading(name, max(width, NARROWEST_HEADING)) if crowded else [name] for name, width in widths.items()
    }
    depth, columns = max(map(len, heads.values())), []
    for name, head in heads.items():
        texts = [""] * (depth - len(head)) + head + cells[name]
        pad = str.rjust if pd.api.types.is_numeric_dtype(table[name]) else str.ljust
        columns.append([pad(text, max(map(len, texts))) for text in texts])
    lines = ["  " + "  ".join(row).rstrip() for row in zip(*columns)]
    if cut:
        lines.insert(depth + len(ends) // 2, f"  ... {len(table) - len(ends):,} more rows ...")
    return "\n".join(lines)


def _heading(name: str, width: int) -> list[str]:
    return textwrap.wrap(printable(name).replace("_", " "), width, break_long_words=False)


def paragraph(text: str, first: str = "", indent: str | None = None) -> str:
    """Return the text wrapped to the terminal's width, with `first` before its first line."""
    indent = indent or " " * min(len(first), 4)
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def audit_line(solution: Solution) -> str:
    audit = solution.audit
    if not audit.checks:
        return f"No answer: the status is {solution.status}."
    if not audit.passed:
        return f"AUDIT FAILED, so do not use this answer. Not true: {'; '.join(c.name for c in audit.failures)}."
    line = f"Audit passed: {'; '.join(c.name for c in audit.checks if c.applies)}."
    waived = [f"{c.name} ({'holds' if c.passed else 'does not hold'})" for c in audit.checks if not c.applies]
    return line + (f" Not required of an extended model: {'; '.join(waived)}." if waived else "")


def optimality_line(solution: Solution) -> str:
    """Return what is proven about the answer, in words, or nothing if there is no answer."""
    meaning = {
        "global": "no answer is better",
        "local": "no small change helps, but a better answer may exist",
        "search": "the best of those tried; a better answer may exist",
    }.get(str(solution.optimality))
    if meaning is None:
        return ""
    style, name = solution.problem.report_style(), solution.objective_name
    # An objective that an extension set, or that an early release stored without a name, has no known unit.
    unit = style.column_units.get("objective", "") if name == style.objective_name else ""

    def amount(value: float) -> str:
        return solution.problem.unit_labels.show(value, unit, BOUND_DIGITS)

    objective = f"The objective is {name + ': ' if name else ''}{amount(solution.objective)}."
    if solution.solver == "none":
        return f"Optimality: {solution.optimality}, since this is arithmetic and nothing is chosen. {objective}"
    bound = "No bound on it is proven" if solution.bound is None else f"Its proven bound is {amount(solution.bound)}"
    return f"Optimality: {solution.optimality}, {meaning}. {objective} {bound}."


def opening(solution: Solution) -> str:
    """Return what comes before the warnings: the answer, the inputs, the leading tables and the assumptions."""
    blocks = [] if solution.audit.passed else [paragraph(audit_line(solution))]
    blocks.append("\n".join(map(paragraph, solution.answer)))
    if inputs := given(solution):
        blocks.append(paragraph(f"{'; '.join(inputs)}.", "Inputs. "))
    for name in leading_tables(solution):
        blocks.append(f"{caption(solution, name)}\n{format_table(readable(solution, name))}")
    return "\n\n".join(blocks + _bullets("Assumptions", solution.assumptions))


def closing(solution: Solution) -> str:
    blocks = []
    if solution.audit.passed:
        blocks.append(f"{paragraph(optimality_line(solution))}\n{paragraph(audit_line(solution))}".lstrip())
    if others := [name for name in solution.tables if name not in leading_tables(solution)]:
        blocks.append(paragraph(f"Also in the full result: {listing(others, MOST_TABLES_NAMED)}."))
    return "\n\n".join(blocks)


def describe(solution: Solution) -> str:
    return "\n\n".join([opening(solution), *_bullets("Warnings", solution.warnings), closing(solution)]).rstrip()


def _bullets(title: str, lines: list[str]) -> list[str]:
    return ["\n".join([title, *(paragraph(line, "  - ") for line in lines)])] if lines else []
