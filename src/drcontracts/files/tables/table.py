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
from drcontracts.files.tables.headers import Heading, find_header, matching, text
from drcontracts.files.tables.numbers import is_missing, parse, proven_marks
from drcontracts.files.tables.rows import data_rows
from drcontracts.files.tables.sheets import Cell, read_sheets
from drcontracts.solvers.control import collection_paused

FILE_KEYS = ("file", "sheet", "decimal", "encoding", "where")


@dataclass
class Table:
    origin: str
    headings: list[Heading]
    row_numbers: list[int]
    rows: list[list[Cell]]
    delimiter: str
    decimal: str | None
    above: Sequence[list[Cell]] = ()  # the rows before the header

    def place(self, column: int, row: int | None = None) -> str:
        name = str(self.headings[column]) or f"#{column + 1}"
        where = "" if row is None else f", row {self.row_numbers[row]}"
        return f"{self.origin}{where}, column '{name}'"

    def find(self, name: str) -> int | None:
        found = matching(self.headings, name)
        if len(found) > 1:
            options = listing((f"{str(self.headings[k])!r} (#{k + 1})" for k in found), 8)
            raise InputError(f'{self.origin}: {name!r} could be any of the columns {options}; name one as "#N"')
        return found[0] if found else None

    def require(self, name: str | int) -> int:
        """By its heading; or failing that by its position from 1, as "#3" or 3."""
        as_written = any(str(heading) == str(name) for heading in self.headings)
        if not as_written and 1 <= (place := position(name)) <= len(self.headings):
            return place - 1
        column = self.find(str(name))
        if column is None:
            raise InputError(f"{self.origin}: there is no column {name!r}. {self.describe_columns()}")
        return column

    def describe_columns(self) -> str:
        return f"The columns are {listing((repr(str(heading)) for heading in self.headings if heading.parts), 40)}"

    def keep(self, rows: np.ndarray) -> None:
        self.row_numbers, self.rows = [self.row_numbers[k] for k in rows], [self.rows[k] for k in rows]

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
                raise refuse(cell, f"{cell!r} is not a finite number with the decimal mark {min(marks or '.')!r}")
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


def position(name: str | int) -> int:
    """0 unless the name is a column's position."""
    if isinstance(name, str):
        return int(name[1:]) if re.fullmatch(r"#[0-9]{1,5}", name) else 0
    return name if type(name) is int else 0


@collection_paused()
def read_table(
    path: Path,
    names: Iterable[str | int],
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
    found = [find_header(page, map(str, names)) for page in sheets]
    chosen = max(range(len(sheets)), key=lambda k: found[k][2][0])
    page, (headings, start, _) = sheets[chosen], found[chosen]
    if len(sheets) > 1:
        others = listing(repr(other.name) for other in sheets if other is not page)
        warnings.append(f"Read only the sheet {page.name!r} of {path.name}, not {others}. Set sheet to choose.")
    origin = f"{path}, sheet {page.name!r}" if page.name else str(path)

    body = data_rows(page, start, headings, origin, warnings, max(map(position, names), default=0))
    if not body:
        raise InputError(f"{origin}: the table is empty")
    levels = max(len(heading.parts) for heading in headings)
    above = [cells for _, cells in page.rows[: max(start - levels, 0)]]
    return Table(origin, headings, [n for n, _ in body], [cells for _, cells in body], page.delimiter, decimal, above)
