"""The one table reader. It reads a file as people save it, or says which cell it cannot."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.headers import Heading, find_header, matching, text
from drcontracts.files.numbers import is_missing, parse, proven_marks
from drcontracts.files.sheets import Cell, read_sheets

FILE_KEYS = ("file", "sheet", "decimal", "encoding")

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaal|totale|sum|summe|gesamt|average|mean) ?(\(.*\))?:?", re.IGNORECASE)


@dataclass
class Table:
    origin: str
    headings: list[Heading]
    row_numbers: list[int]
    rows: list[list[Cell]]
    delimiter: str
    decimal: str | None

    def place(self, column: int, row: int | None = None) -> str:
        where = "" if row is None else f", row {self.row_numbers[row]}"
        return f"{self.origin}{where}, column '{self.headings[column]}'"

    def find(self, name: str) -> int | None:
        found = matching(self.headings, name)
        if len(found) > 1:
            options = listing((repr(str(self.headings[k])) for k in found), 8)
            raise InputError(f"{self.origin}: {name!r} could be any of the columns {options}")
        return found[0] if found else None

    def require(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(f"{self.origin}: there is no column {name!r}. {self.describe_columns()}")
        return column

    def describe_columns(self) -> str:
        return f"The columns are {listing((repr(str(heading)) for heading in self.headings if heading.parts), 40)}"

    def labels(self, column: int) -> np.ndarray:
        return np.array([text(row[column]) for row in self.rows], dtype=object)

    def numbers(self, column: int, *, allow_missing: bool = False, also_missing: Sequence[str] = ()) -> np.ndarray:
        """Missing cells are NaN, where they are allowed."""
        cells = [row[column] for row in self.rows]
        distinct = dict.fromkeys(cells)
        marks = {self.decimal} if self.decimal else proven_marks(distinct)
        values: dict[Cell, float] = {}
        units: set[str] = set()

        def refuse(cell: Cell, reason: str) -> InputError:
            return InputError(f"{self.place(column, cells.index(cell))}: {reason}")

        if len(marks) > 1:
            point, comma = (next(c for c in distinct if proven_marks([c]) == {mark}) for mark in ".,")
            raise refuse(comma, f"{comma!r} has a decimal comma, but {point!r} has a decimal point")
        for cell in distinct:
            if is_missing(cell) or str(cell).casefold() in also_missing:
                if not allow_missing:
                    raise refuse(cell, f"a number is needed, but the cell is {repr(cell) if cell else 'empty'}")
                values[cell] = np.nan
                continue
            written = parse(cell)
            if written is None:
                raise refuse(cell, f"{str(cell)[:40]!r} is not a number")
            if written.with_point != written.with_comma and not marks:
                marks = self._usual_marks(str(cell))
                if len(marks) != 1:
                    readings = f"{written.with_point:g} or {written.with_comma:g}"
                    raise refuse(cell, f"{cell!r} could be {readings}; set decimal to '.' or ','")
            value = written.with_comma if marks == {","} else written.with_point
            if value is None or not np.isfinite(value):
                raise refuse(
                    cell,
                    f"{cell!r} is not a finite number with the decimal mark {marks.pop() if marks else '.'!r}",
                )
            units.update(filter(None, [written.unit]))
            if len(units) > 1:
                raise refuse(cell, f"the column mixes the units {' and '.join(sorted(units))}")
            values[cell] = value
        return np.array([values[cell] for cell in cells])

    def _usual_marks(self, cell: str) -> set[str]:
        """Where a column leaves the decimal mark open, the rest of the table may settle it."""
        return {"."} if self.delimiter == "," and not self._marks and "," not in cell else set(self._marks)

    @cached_property
    def _marks(self) -> set[str]:
        marks = proven_marks(cell for row in self.rows[:2000] for cell in row)
        return {"."} if len(marks) > 1 and self.delimiter == "," else marks


def read_table(
    path: Path,
    names: Iterable[str],
    warnings: list[str],
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """`names` are columns that the caller will look for; they help to find the header and the sheet."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    sheets = [page for page in read_sheets(path, warnings, sheet, encoding) if page.rows]
    if not sheets:
        raise InputError(f"{path}: the table is empty")
    names = list(names)
    found = [find_header(page, names) for page in sheets]
    chosen = max(range(len(sheets)), key=lambda k: found[k][2][0])
    page, (headings, start, _) = sheets[chosen], found[chosen]
    if len(sheets) > 1:
        others = listing(repr(other.name) for other in sheets if other is not page)
        warnings.append(f"Read only the sheet {page.name!r} of {path.name}, not {others}. Set sheet to choose.")
    origin = f"{path}, sheet {page.name!r}" if page.name else str(path)

    width, header = len(headings), page.rows[start - 1][1]
    body = [(number, cells + [""] * (width - len(cells))) for number, cells in page.rows[start:]]
    dropped = _not_data(body, header, warnings, path.name)
    for reason in dict.fromkeys(dropped.values()):
        rows = listing(number for number, why in dropped.items() if why == reason)
        warnings.append(f"Left out row {rows} of {path.name}: {reason}.")
    body = [(number, cells) for number, cells in body if number not in dropped]
    named = max((k + 1 for k, heading in enumerate(headings) if heading.parts), default=0)
    for number, cells in body:
        if page.delimiter and any(
            cells[width:] + (cells[named:] if named < len(header) and _shifted(cells, named) else [])
        ):
            raise InputError(
                f"{origin}, row {number}: has more cells than the header has names; put quotes around any "
                f"value that contains {page.delimiter!r}"
            )
    if not body:
        raise InputError(f"{origin}: the table is empty")
    return Table(origin, headings, [n for n, _ in body], [cells for _, cells in body], page.delimiter, decimal)


def _shifted(cells: list[Cell], named: int) -> bool:
    """A number under no heading suggests a value split in two; a remark there does no harm."""
    return any(map(parse, cells[named:]))


def _not_data(body: list[tuple[int, list[Cell]]], header: list[Cell], warnings: list[str], name: str) -> dict[int, str]:
    dropped = {}
    for number, cells in reversed(body):
        filled = {cell for cell in cells if cell != ""}
        sentence = len(filled) == 1 or str(cells[0]).startswith("#")
        if not (sentence and len(header) > 1 and not any(map(parse, filled)) and not is_missing(cells[0] or "x")):
            break
        dropped[number] = "a note under the table"
    last = next((number for number, _ in reversed(body) if number not in dropped), None)
    for position, (number, cells) in enumerate(body):
        label = next(cell for cell in cells if cell != "")
        if number in dropped:
            continue
        if cells[: len(header)] == header:
            dropped[number] = "the header again"
        elif position == 0 and len(body) > 1 and _gives_units(cells, body[1][1]):
            dropped[number] = "it seems to give units"
        elif isinstance(label, str) and label.startswith("#") and not any(map(parse, cells)):
            dropped[number] = "a comment"
        elif isinstance(label, str) and _TOTAL.fullmatch(label):
            dropped[number] = "a totals row"
        elif number == last and position > 2 and _sums_those_above(cells, [row for _, row in body[:position]]):
            if any(cell == "" and above != "" for cell, above in zip(cells, body[position - 1][1])):
                dropped[number] = "a totals row"
            else:
                warnings.append(f"Row {number} of {name} is the sum of the rows above it. If it is a total, remove it.")
    return dict(sorted(dropped.items()))


def _gives_units(cells: list[Cell], following: list[Cell]) -> bool:
    """Short words without digits, where the next row has numbers."""
    words = all(isinstance(cell, str) and len(cell) < 16 and not re.search("[0-9]", cell) for cell in cells)
    above_numbers = [cell for cell, below in zip(cells, following) if parse(below) and str(cell).casefold() != "nan"]
    return words and bool(above_numbers) and (not all(map(is_missing, above_numbers)) or all(map(is_missing, cells)))


def _sums_those_above(cells: list[Cell], above: list[list[Cell]]) -> bool:
    def sums(reading: str) -> bool:
        columns = [(k, getattr(written, reading)) for k, cell in enumerate(cells) if (written := parse(cell))]
        return any(total for _, total in columns) and all(
            total is not None
            and np.isclose(sum(getattr(parse(row[k]), reading, 0) or 0 for row in above if k < len(row)), total)
            for k, total in columns
        )

    return sums("with_point") or sums("with_comma")
