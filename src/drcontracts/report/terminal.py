"""A solution as short plain text."""

from __future__ import annotations

import textwrap

import pandas as pd

from drcontracts.core.solution import Solution
from drcontracts.core.text import listing, printable
from drcontracts.report.cells import as_text, holds_figures
from drcontracts.report.given import given
from drcontracts.report.labels import caption, leading_tables, readable, remark
from drcontracts.report.verdict import audit_line, optimality_line

WIDTH = 100
ROWS = 12
NARROWEST_HEADING = 10  # in a crowded table; less would put each word on a line of its own
MOST_TABLES_NAMED = 20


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
        pad = str.rjust if pd.api.types.is_numeric_dtype(table[name]) or holds_figures(table[name]) else str.ljust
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


def opening(solution: Solution) -> str:
    """Return what comes before the warnings: the answer, the inputs, the leading tables and the assumptions."""
    blocks = [] if solution.audit.passed else [paragraph(audit_line(solution))]
    blocks.append("\n".join(map(paragraph, solution.answer)))
    if inputs := given(solution):
        blocks.append(paragraph(f"{'; '.join(inputs)}.", "Inputs. "))
    for name in leading_tables(solution):
        table, note = readable(solution, name), remark(solution, name)
        lines = [caption(solution, name), format_table(table) if len(table) else "", note and f"  {note}"]
        blocks.append("\n".join(filter(None, lines)))
    return "\n\n".join(blocks + _bullets("Assumptions", solution.assumptions))


def closing(solution: Solution) -> str:
    """Return what comes after the warnings: what is proven, the audit, and the names of the other tables."""
    blocks = []
    if solution.audit.passed:
        blocks.append(f"{paragraph(optimality_line(solution))}\n{paragraph(audit_line(solution))}".lstrip())
    if others := [name for name in solution.tables if name not in leading_tables(solution)]:
        blocks.append(paragraph(f"Also in the full result: {listing(others, MOST_TABLES_NAMED)}."))
    return "\n\n".join(blocks)


def describe(solution: Solution) -> str:
    """Return the whole solution as text, with its warnings."""
    return "\n\n".join([opening(solution), *_bullets("Warnings", solution.warnings), closing(solution)]).rstrip()


def _bullets(title: str, lines: list[str]) -> list[str]:
    return ["\n".join([title, *(paragraph(line, "  - ") for line in lines)])] if lines else []
