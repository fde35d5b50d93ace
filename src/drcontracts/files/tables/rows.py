"""Tell a table's data from the totals, units and notes among it."""

from __future__ import annotations

import re
from collections import Counter
from itertools import chain, pairwise

import numpy as np

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.tables.headers import Heading
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.sheets import Cell, Sheet

Row = tuple[int, list[Cell]]

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean) ?(\(.*\))?:?", re.IGNORECASE)
_RULE = re.compile(r"[-=_*~#+ ]{3,}")
TITLE_ROWS = 4  # at most, above a repeated header
_TOTAL_WORD = re.compile(r"\b(totals?|all|overall|sum)\b", re.IGNORECASE)


def data_rows(
    sheet: Sheet, start: int, headings: list[Heading], origin: str, warnings: list[str], chosen: int
) -> list[Row]:
    """`chosen` is the last column that was asked for by its position, and so needs no heading."""
    width, header = len(headings), sheet.rows[start - 1][1]
    body = sheet.rows[start:]
    for _, cells in body:
        cells += [""] * (width - len(cells))
    dropped = _not_data(body, header, warnings, origin)
    for reason in dict.fromkeys(dropped.values()):
        numbers = listing(number for number, why in dropped.items() if why == reason)
        warnings.append(f"Left out row {numbers} of {origin}: {reason}.")
    body = [row for row in body if row[0] not in dropped]
    named = max([chosen, *(k + 1 for k, heading in enumerate(headings) if heading.parts)])
    for number, cells in body if sheet.delimiter else []:
        # A number under no heading suggests a value split in two; a remark there does no harm.
        if len(cells) > named and (any(cells[width:]) or any(map(parse, cells[named:]))):
            raise InputError(
                f"{origin}, row {number}: has more cells than the header has names; put quotes around any "
                f"value that contains {sheet.delimiter!r}"
            )
    return body


def _not_data(body: list[Row], header: list[Cell], warnings: list[str], name: str) -> dict[int, str]:
    dropped = {}
    for number, cells in reversed(body):
        filled = {cell for cell in cells if cell != ""}
        sentence = len(filled) == 1 or str(cells[0]).startswith("#")
        if not (sentence and len(header) > 1 and not any(map(parse, filled)) and not is_missing(cells[0] or "x")):
            break
        dropped[number] = "a note under the table"
    last = next((number for number, _ in reversed(body) if number not in dropped), None)
    for position, (number, cells) in enumerate(body):
        label = cells[0] or next(cell for cell in cells if cell != "")
        if number in dropped:
            continue
        if cells[: len(header)] == header:
            dropped[number] = "the header again"
            for above, title in reversed(body[max(position - TITLE_ROWS, 0) : position]):
                if len(header) < 2 or any(title[1:]) or parse(title[0]) or str(title[0])[:1].isdigit():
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
                warnings.append(f"Row {number} of {name} is the sum of the rows above it. If it is a total, remove it.")
    return dict(sorted((dict.fromkeys(_subtotals(body), "a totals row") | dropped).items()))


def _subtotals(body: list[Row]) -> list[int]:
    """Rows such as "North Total" that add up the block above them or below them, or the whole table."""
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
    """Short words without digits, where the next row has numbers."""
    words = all(isinstance(cell, str) and len(cell) < 16 and not re.search("[0-9]", cell) for cell in cells)
    above_numbers = [cell for cell, below in zip(cells, following) if parse(below) and str(cell).casefold() != "nan"]
    return words and bool(above_numbers) and (not all(map(is_missing, above_numbers)) or all(map(is_missing, cells)))


def _column_sums(cells: list[Cell], above: list[Row]) -> list[bool]:
    """For each number in the row but zero, whether it is the sum of those above, with either decimal mark."""

    def is_sum(column: int, reading: str) -> bool:
        total = sum(getattr(parse(row[column]), reading, 0) or 0 for _, row in above if column < len(row))
        return bool(np.isclose(total, getattr(parse(cells[column]), reading) or np.nan))

    numbers = [
        k for k, cell in enumerate(cells) if (written := parse(cell)) and (written.with_point or written.with_comma)
    ]
    return [is_sum(column, "with_point") or is_sum(column, "with_comma") for column in numbers]
