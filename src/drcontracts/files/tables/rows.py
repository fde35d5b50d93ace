"""Tell a table's data from the totals, units and notes among it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from itertools import chain, pairwise

import numpy as np

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.tables.headers import WORDS, Header, cell_kinds, text, words
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.sheets import Cell, Sheet

Row = tuple[int, list[Cell]]

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean) ?(\(.*\))?:?", re.IGNORECASE)
_RULE = re.compile(r"[-=_*~#+ ]{3,}")
TITLE_ROWS = 4  # at most, above a repeated header
_TOTAL_WORD = re.compile(r"\b(totals?|all|overall|sum)\b", re.IGNORECASE)


def data_rows(
    sheet: Sheet, header: Header, origin: str, warnings: list[str], last_named: int, later_headers: Collection[int] = ()
) -> list[Row]:
    """Return the rows under the header that are data, and warn of those that are left out.

    `last_named` is the last column that was asked for by its position, and so needs no heading. `later_headers` are
    the numbers of rows that are known to head further blocks.
    """
    width, body = len(header.headings), sheet.rows[header.end :]
    for _, cells in body:
        cells += [""] * (width - len(cells))
    dropped = _not_data(body, header, later_headers, warnings, origin)
    for reason in dict.fromkeys(dropped.values()):
        numbers = listing(number for number, why in dropped.items() if why == reason)
        warnings.append(f"Left out row {numbers} of {origin}: {reason}.")
    body = [row for row in body if row[0] not in dropped]
    named = max([last_named, *(k + 1 for k, heading in enumerate(header.headings) if heading.parts)])
    for number, cells in body if sheet.delimiter else []:
        # A number under no heading suggests a value split in two; a remark there does no harm.
        if len(cells) > named and (any(cells[width:]) or any(map(parse, cells[named:]))):
            only_a_title = number == body[0][0] and named == 1
            raise InputError(
                f"{origin}, row {number}: has more cells than the header has names; put quotes around any "
                f"value that contains {sheet.delimiter!r}"
                + (". If the table has no header, set `header = false`" if only_a_title else "")
            )
    return body


def other_headers(body: list[Row], header: list[Cell]) -> list[Row]:
    """Return the rows that head further blocks, if any of them differs from the first header.

    Such a row has words just where the header has, and shares some of them.
    """
    kinds, said = cell_kinds(header), set(words(" ".join(map(text, header))))
    if kinds.count(WORDS) < 2:
        return []
    found = [
        (number, (cells + [""] * len(header))[: len(header)])
        for number, cells in body[1:]
        if not any(map(parse, cells[: len(kinds)]))
        and cell_kinds(cells) == kinds
        and said & set(words(" ".join(map(text, cells))))
    ]
    return found if any(cells != header for _, cells in found) else []


def why_not_data(label: str) -> str | None:
    """Return what a row is, if its first cell shows that it is not data."""
    if _TOTAL.fullmatch(label):
        return "a totals row"
    return "a rule between blocks" if _RULE.fullmatch(label) else "a comment" if label.startswith("# ") else None


def _not_data(
    body: list[Row], header: Header, later_headers: Collection[int], warnings: list[str], origin: str
) -> dict[int, str]:
    """Return the numbers of the rows that are not data, each with what it is."""
    width = len(header.headings)
    dropped = dict.fromkeys(_notes_below(body) if width > 1 else [], "a note under the table")
    last = next((number for number, _ in reversed(body) if number not in dropped), None)
    for position, (number, cells) in enumerate(body):
        label = cells[0] or next(cell for cell in cells if cell != "")
        if number in dropped:
            continue
        if number in later_headers or (header.cells and cells[: len(header.cells)] == header.cells):
            dropped[number] = "the header of a block" if later_headers else "the header again"
            for above, title in reversed(body[max(position - TITLE_ROWS, 0) : position]):
                if width < 2 or any(title[1:]) or parse(title[0]) or str(title[0])[:1].isdigit():
                    break
                dropped.setdefault(above, "a title")
        elif isinstance(label, str) and _RULE.fullmatch(label) and all(_RULE.fullmatch(str(c)) for c in cells if c):
            dropped[number] = "a rule between blocks"
        elif position == 0 and len(body) > 1 and _gives_units(cells, body[1][1]):
            dropped[number] = "it seems to give units"
        elif isinstance(label, str) and label.startswith("#") and not any(map(parse, cells)):
            dropped[number] = "a comment"
        elif (isinstance(label, str) and _TOTAL.fullmatch(label)) or (
            number == last and _TOTAL_WORD.search(str(label)) and any(_column_sums(cells, body[:position]))
        ):
            dropped[number] = "a totals row"
        elif number == last and position > 2 and all(_column_sums(cells, body[:position]) or [False]):
            if any(cell == "" and above != "" for cell, above in zip(cells, body[position - 1][1])):
                dropped[number] = "a totals row"
            else:
                warnings.append(
                    f"Row {number} of {origin} is the sum of the rows above it. If it is a total, remove it."
                )
    return dict(sorted((dict.fromkeys(_subtotals(body), "a totals row") | dropped).items()))


def _notes_below(body: list[Row]) -> list[int]:
    """Return the numbers of the last rows, as far as each is one piece of text without a number."""
    notes = []
    for number, cells in reversed(body):
        filled = {cell for cell in cells if cell != ""}
        sentence = len(filled) == 1 or str(cells[0]).startswith("#")
        if not sentence or any(map(parse, filled)) or is_missing(cells[0] or "x"):
            break
        notes.append(number)
    return notes


def _subtotals(body: list[Row]) -> list[int]:
    """Return the numbers of rows such as "North Total", which add up a block beside them or the whole table."""
    # A label on several rows is a name, as in "All Saints School".
    once = [label for label, times in Counter(cells[0] for _, cells in body).items() if times == 1]
    labels = {label for label in once if isinstance(label, str) and _TOTAL_WORD.search(label)}
    marked = [position for position, (_, cells) in enumerate(body) if cells[0] in labels]
    edges = [-1, *marked, len(body)]
    blocks = [body[above + 1 : below] for above, below in pairwise(edges)]
    found = []
    for k, position in enumerate(marked):
        number, cells = body[position]
        choices = [blocks[k], blocks[k + 1]] + ([list(chain(*blocks))] if k in (0, len(marked) - 1) else [])
        # Any figure may happen to equal that of one neighbour.
        fewest = 1 if str(cells[0]).casefold().endswith("total") else 2
        if any(len(block) >= fewest and any(_column_sums(cells, block)) for block in choices):
            found.append(number)
    return found


def _gives_units(cells: list[Cell], following: list[Cell]) -> bool:
    """Say whether a row has short words without digits where the next row has numbers."""
    short = all(isinstance(cell, str) and len(cell) < 16 and not re.search("[0-9]", cell) for cell in cells)
    above_numbers = [cell for cell, below in zip(cells, following) if parse(below) and str(cell).casefold() != "nan"]
    return short and bool(above_numbers) and (not all(map(is_missing, above_numbers)) or all(map(is_missing, cells)))


def _column_sums(cells: list[Cell], above: list[Row]) -> list[bool]:
    """Say, for each number in the row but zero, whether it is the sum of those above, with either decimal mark."""

    def is_sum(column: int, reading: str) -> bool:
        total = sum(getattr(parse(row[column]), reading, 0) or 0 for _, row in above if column < len(row))
        return bool(np.isclose(total, getattr(parse(cells[column]), reading) or np.nan))

    numbers = [
        k for k, cell in enumerate(cells) if (written := parse(cell)) and (written.with_point or written.with_comma)
    ]
    return [is_sum(column, "with_point") or is_sum(column, "with_comma") for column in numbers]
