"""A table that has been read: its headings, and its columns as labels or numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.tables.headers import Heading, matching, text
from drcontracts.files.tables.numbers import is_missing, parse, proven_marks
from drcontracts.files.tables.sheets import Cell

FILE_KEYS = ("file", "sheet", "member", "header", "decimal", "encoding", "where")
ROWS_FOR_MARKS = 2000  # from which the whole table's decimal mark is judged


@dataclass
class Table:
    """The rows under a header, held by column.

    A column holds its cells as they were written. In a large file or a DataFrame, a column of plain numbers is held
    as floats, with NaN for an empty cell, and any other column as categories.
    """

    origin: str  # the file, as messages name it
    headings: list[Heading]
    row_numbers: np.ndarray  # as the user's editor shows them
    columns: list[pd.Series]
    delimiter: str = ","
    decimal: str | None = None
    above: Sequence[list[Cell]] = ()  # the rows before the header
    below: Sequence[tuple[int, list[Cell]]] = ()  # the notes and totals after the data, with their rows' numbers
    header_row: int | None = None  # its number, if it was found and not given
    # Where the file has blocks under different headers, a last column names each row's block.
    blocks: dict[str, list[Heading]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def name(self, column: int) -> str:
        """Return a name by which a key can ask for this column: its heading, or its position if that is not unique."""
        heading = str(self.headings[column])
        return heading if heading and self._written.count(heading) == 1 else f"#{column + 1}"

    @property
    def _written(self) -> list[str]:
        return [heading.written for heading in self.headings]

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
        """Return the column with this heading, or failing that at this position from 1, given as "#3" or 3."""
        written = self._written
        if written.count(str(name)) == 1:
            return written.index(str(name))
        if str(name) not in written and 1 <= (place := position(name)) <= len(written):
            return place - 1
        column = self.find(str(name))
        if column is None:
            raise InputError(f"{self.origin}: there is no column {name!r}. {self.describe_columns()}")
        return column

    def describe_columns(self) -> str:
        named = [repr(str(heading)) for heading in self.headings if heading.parts]
        return f"The columns are {listing(named or map(self.name, range(len(self.headings))), 40)}"

    def keep(self, rows: np.ndarray) -> None:
        """Drop all rows but those at these positions. If they lie in one block, its header becomes the table's."""
        self.row_numbers, self.columns = self.row_numbers[rows], [column.iloc[rows] for column in self.columns]
        if self.blocks and len(left := self.distinct(-1)) == 1:
            self.headings, self.blocks = [*self.blocks[left[0]], self.headings[-1]], {}

    def holds_floats(self, column: int) -> bool:
        return bool(self.columns[column].dtype == float)

    def cells(self, column: int, rows: slice | np.ndarray = slice(None)) -> list[Cell]:
        return ["" if cell != cell else cell for cell in np.asarray(self.columns[column].array[rows]).tolist()]

    def coded(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a code for each row, and the distinct labels that the codes stand for, in the order of the file."""
        codes, cells = self._distinct_cells(column)
        merged, labels = pd.factorize(np.array(list(map(text, cells)), dtype=object))
        return (codes if len(labels) == len(cells) else merged[codes]), labels

    def distinct(self, column: int) -> list[str]:
        return list(self.coded(column)[1])

    def labels(self, column: int) -> np.ndarray:
        codes, labels = self.coded(column)
        return labels[codes]

    def _distinct_cells(self, column: int) -> tuple[np.ndarray, list[Cell]]:
        codes, cells = pd.factorize(self.columns[column], use_na_sentinel=False)
        return codes.astype(np.int32), ["" if cell != cell else cell for cell in cells.tolist()]

    def numbers(self, column: int, *, allow_missing: bool = False, also_missing: Sequence[str] = ()) -> np.ndarray:
        """Return the column's numbers, or refuse the first cell that is not one. A missing cell, if allowed, is NaN."""
        if self.holds_floats(column):
            floats = self.columns[column].to_numpy()
            if not (np.isinf(floats) if allow_missing else ~np.isfinite(floats)).any():
                return floats
        codes, cells = self._distinct_cells(column)

        def refuse(cell: Cell, reason: str) -> InputError:
            return InputError(f"{self.place(column, int(np.argmax(codes == cells.index(cell))))}: {reason}")

        missing = [cell for cell in cells if is_missing(cell) or str(cell).casefold() in also_missing]
        if missing and not allow_missing:
            found = repr(missing[0]) if missing[0] else "empty"
            raise refuse(missing[0], f"a number is needed, but the cell is {found}")
        values = self._values([cell for cell in cells if cell not in missing], refuse)
        return np.array([values.get(cell, np.nan) for cell in cells], dtype=float)[codes]

    def _values(self, cells: list[Cell], refuse: Callable[[Cell, str], InputError]) -> dict[Cell, float]:
        """Return the number that each of a column's distinct cells stands for, with one decimal mark and one unit."""
        marks = {self.decimal} if self.decimal else proven_marks(cells)
        if len(marks) > 1:
            point, comma = (next(c for c in cells if proven_marks([c]) == {mark}) for mark in ".,")
            raise refuse(comma, f"{comma!r} has a decimal comma, but {point!r} has a decimal point")
        values: dict[Cell, float] = {}
        units: set[str] = set()
        for cell in cells:
            written = parse(cell)
            if written is None:
                raise refuse(cell, f"{str(cell)[:40]!r} is not a number")
            if written.with_point != written.with_comma and not marks:
                marks = self._usual_marks(str(cell))
                if len(marks) != 1:
                    readings = f"{written.with_point:g} or {written.with_comma:g}"
                    raise refuse(cell, f"{cell!r} could be {readings}; set decimal to '.' or ','")
            value = written.with_comma if marks == {","} else written.with_point
            if value is None or not math.isfinite(value):
                raise refuse(cell, f"{cell!r} is not a finite number with the decimal mark {min(marks or '.')!r}")
            units.update(filter(None, [written.unit]))
            if len(units) > 1:
                raise refuse(cell, f"the column mixes the units {' and '.join(sorted(units))}")
            values[cell] = value
        return values

    def _usual_marks(self, cell: str) -> set[str]:
        """Return the decimal marks of the rest of the table, for a column that leaves its own open."""
        return {"."} if self.delimiter == "," and not self._marks and "," not in cell else set(self._marks)

    @cached_property
    def _marks(self) -> set[str]:
        written = [k for k in range(len(self.columns)) if not self.holds_floats(k)]
        marks = proven_marks({cell for k in written for cell in self.cells(k, slice(ROWS_FOR_MARKS))})
        return {"."} if len(marks) > 1 and self.delimiter == "," else marks


def as_columns(rows: Sequence[list[Cell]], width: int) -> list[pd.Series]:
    return [pd.Series([row[k] for row in rows], dtype=object) for k in range(width)]


def position(name: str | int) -> int:
    """Return the position from 1 that a name such as "#3" gives, or 0 if it gives none."""
    if isinstance(name, str):
        return int(name[1:]) if re.fullmatch(r"#[0-9]{1,5}", name) else 0
    return name if type(name) is int else 0
