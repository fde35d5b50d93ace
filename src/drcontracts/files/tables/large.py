"""Large tables of readings. Their first rows are read cell by cell, as any table's are, and the rest by pandas."""

from __future__ import annotations

import codecs
import io
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np
import pandas as pd

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files import reading
from drcontracts.files.reading import MEGABYTE, decode
from drcontracts.files.tables import sheets
from drcontracts.files.tables.headers import DATE_OR_TIME, NUMBER, Header, cell_kinds, find_header
from drcontracts.files.tables.numbers import MISSING, is_missing, parse, proven_marks
from drcontracts.files.tables.reader import Options, read_cells, table_under
from drcontracts.files.tables.rows import why_not_data
from drcontracts.files.tables.sheets import Cell, clean, delimited, is_workbook
from drcontracts.files.tables.table import Table

LARGE = 200_000  # bytes, from which pandas is quicker
MAX_CELLS = 100_000_000
HEAD_LINES = 120  # in which the header is found, and each column's type is judged
TAIL_LINES = 20  # in which notes and totals under the table are looked for
NARROW = 20  # columns; in so narrow a table, whole numbers may be names, and are kept as they were written

_NOT_A_NUMBER = sorted({spelt(word) for word in {*MISSING, "nan"} for spelt in (str, str.upper, str.title)} | {"NaN"})
_AS_WRITTEN = {
    "header": None,
    "index_col": False,
    "keep_default_na": False,
    "skip_blank_lines": False,  # so that rows keep their numbers
    "skipinitialspace": True,
}


class _Irregular(Exception):
    """The rows are not plain enough for pandas. The argument says why."""


def read_readings(data: bytes, path: Path, names: list[str | int], warnings: list[str], options: Options) -> Table:
    """Return the table of readings in a file's contents. One that is small or irregular is read cell by cell."""
    if len(data) >= LARGE and options.sheet is None and not is_workbook(data):
        said: list[str] = []
        try:
            table = _read_by_pandas(_as_utf8(data, path, said, options.encoding), path, names, said, options)
        except _Irregular as why:
            if len(data) > reading.MAX_BYTES or data.count(b"\n") > sheets.MAX_ROWS:
                raise InputError(
                    f"{path}: {why}. A file of over {reading.MAX_BYTES // MEGABYTE:,} MB or {sheets.MAX_ROWS:,} rows "
                    "must be a plain table"
                ) from None
        else:
            warnings += said
            return table
    return read_cells(data, path, names, warnings, options, in_blocks=True)


def _as_utf8(data: bytes, path: Path, warnings: list[str], encoding: str | None) -> bytes:
    """Return the contents as UTF-8 with a line feed after each line, without a copy if they are so already."""
    if encoding is None and b"\0" not in data and data.count(b"\r") == data.count(b"\r\n"):
        checker = codecs.getincrementaldecoder("utf-8")()
        with suppress(UnicodeError):
            for start in range(0, len(data), MEGABYTE):
                checker.decode(data[start : start + MEGABYTE], final=start + MEGABYTE >= len(data))
            return data
    return decode(data, path, warnings, encoding).encode()


def _read_by_pandas(data: bytes, path: Path, names: list[str | int], warnings: list[str], options: Options) -> Table:
    """Return the table in UTF-8 contents, or raise _Irregular if its rows need to be read one by one."""
    stream = io.BytesIO(data)
    lines = list(islice(stream, HEAD_LINES + (options.header or 0)))
    head = delimited(path, decode(b"".join(lines), path, warnings))
    if not head.rows:
        raise _Irregular("it begins with empty rows")
    header = find_header(head, map(str, names), options.header)
    # The first few rows show whether a row of units comes before the data.
    opening = replace(head, rows=head.rows[: header.end + 3])
    table = table_under(header, opening, str(path), names, warnings, options)
    first = int(table.row_numbers[0])
    start = sum(map(len, lines[: first - 1]))
    end = _end_of_data(data, head.delimiter)
    count = data.count(b"\n", start, end) + 1
    sample = [cells for number, cells in head.rows if number >= first]
    width = max(len(header.headings), *map(len, sample))
    if count * width > MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {MAX_CELLS:,} cells")
    if data.find(b'"', start, end) < 0 and data.count(head.delimiter.encode(), start, end) > count * (width - 1):
        raise _Irregular("a row has more cells than the header has names")

    mark = options.decimal or _decimal_mark(sample, head.delimiter)
    numeric = [
        k for k in range(width) if mark and _plain_numbers([row[k] for row in sample if k < len(row)], mark, width)
    ]
    layout = {"sep": head.delimiter, "decimal": mark or ".", "names": range(width), "nrows": count}
    table.columns = _columns(data, start, numeric, layout)
    table.row_numbers = np.arange(first, first + count, dtype=np.int32)
    table.decimal = mark if numeric else options.decimal  # the floats no longer show their mark
    _drop_other_rows(table, header, numeric, warnings)
    if data[end:].strip(b"\r\n\x1a " + head.delimiter.encode()):
        warnings.append(f"Left out what follows row {first + count - 1} of {path}: totals or notes under the table.")
    return table


def _end_of_data(data: bytes, delimiter: str) -> int:
    """Return the position at which the last row of data ends, before any empty rows, totals or notes."""
    end = len(data)
    for _ in range(TAIL_LINES):
        start = data.rfind(b"\n", 0, end) + 1
        cells: list[Cell] = [clean(cell).strip('"') for cell in data[start:end].decode().split(delimiter)]
        if not why_not_data(str(cells[0])) and {NUMBER, DATE_OR_TIME} & set(cell_kinds(cells)):
            break
        end = max(start - 1, 0)
    return end


def _decimal_mark(sample: list[list[Cell]], delimiter: str) -> str | None:
    """Return the decimal mark that the first rows prove, or that a comma-separated file implies, or else None."""
    marks = proven_marks({cell for row in sample[:TAIL_LINES] for cell in row})
    if len(marks) == 1:
        return marks.pop()
    return "." if delimiter == "," and not marks else None


def _plain_numbers(cells: list[Cell], mark: str, width: int) -> bool:
    """Say whether a column's first cells are numbers that lose nothing as floats, as a name like 007 would."""
    filled = [str(cell) for cell in cells if cell not in _NOT_A_NUMBER]
    plain = re.compile(rf"-?(0|[1-9]\d{{0,11}})([{mark}]\d+)?([eE][-+]?\d+)?")
    return all(map(plain.fullmatch, filled)) and (width > NARROW or any(mark in cell for cell in filled))


def _columns(data: bytes, start: int, numeric: list[int], layout: dict[str, Any]) -> list[pd.Series]:
    """Return the columns from a position in the contents on: as floats where they prove to be, else as categories."""

    def read(**how: object) -> pd.DataFrame:
        stream = io.BytesIO(data)
        stream.seek(start)
        with catch_warnings(action="ignore"):  # of a column with mixed types, which is read again below
            try:
                return pd.read_csv(stream, **_AS_WRITTEN, **layout, **how)
            except ValueError as error:
                raise _Irregular(f"its rows differ in length, or a quote is left open ({str(error).strip()})") from None

    as_text = dict.fromkeys(set(layout["names"]) - set(numeric), object)
    frame = read(dtype=as_text, na_values=dict.fromkeys(numeric, _NOT_A_NUMBER))
    columns = dict(frame.items())
    if mixed := [k for k in numeric if columns[k].dtype.kind not in "if"]:
        columns |= dict(read(dtype=object, usecols=mixed).items())
    if len(frame) != layout["nrows"]:
        raise _Irregular("a quoted cell runs over several lines")
    return [_cleaned(column) if column.dtype == object else column.astype(float) for column in columns.values()]


def _cleaned(column: pd.Series) -> pd.Series:
    """Return a column of text as categories, without spaces around its cells, and with "" where a row was short."""
    codes, distinct = pd.factorize(column.to_numpy())
    written = [*distinct, ""]  # the code of an absent cell is -1
    if any("\n" in cell for cell in written):
        raise _Irregular("a quoted cell runs over several lines")
    merged, cells = pd.factorize(np.array(list(map(clean, written)), dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(cells, dtype=object)))


def _drop_other_rows(table: Table, header: Header, numeric: list[int], warnings: list[str]) -> None:
    """Drop empty rows, repeated headers, totals and comments. Raise _Irregular at other rows that are not data."""
    filled = [(column.notna() if column.dtype == float else column != "").to_numpy() for column in table.columns]
    if any(column.any() for column in filled[len(table.headings) :]):
        raise _Irregular("a row has more cells than the header has names")
    del table.columns[len(table.headings) :]
    only_first = ~np.any(filled[1:], axis=0)
    dropped = only_first & ~filled[0]
    if not table.holds_floats(0):
        first = table.columns[0]
        reasons = {label: why for label in first.cat.categories if (why := why_not_data(label))}
        if header.cells and header.cells[0]:
            reasons[header.cells[0]] = "the header again"
        for why in dict.fromkeys(reasons.values()):
            rows = first.isin([label for label in reasons if reasons[label] == why]).to_numpy()
            if why == "the header again":  # unless a household has that name
                rows = rows & _repeats_header(table, header)
            if rows.any():
                warnings.append(f"Left out row {listing(table.row_numbers[rows])} of {table.origin}: {why}.")
                dropped |= rows
        alone = first[only_first & ~dropped].unique().tolist()
        if titles := [label for label in alone if len(filled) > 1 and not label[:1].isdigit()]:
            raise _Irregular(f"{titles[0]!r} stands alone in its row")
    if dropped.any():
        table.keep(np.flatnonzero(~dropped))
    for k in (k for k in numeric if k < len(table.columns) and not table.holds_floats(k)):
        odd = [cell for cell in table.distinct(k) if not (parse(cell) or is_missing(cell) or cell in _NOT_A_NUMBER)]
        if odd and len(table) <= sheets.MAX_ROWS:  # perhaps another block's header
            raise _Irregular(f"the column '{table.name(k)}' holds {odd[0]!r} among its numbers")


def _repeats_header(table: Table, header: Header) -> np.ndarray:
    """Say for each row whether it has the header's text. Headings that are numbers were read as floats, and pass."""
    written = [(k, cell) for k, cell in enumerate(header.cells) if cell and not table.holds_floats(k)]
    return np.all([(table.columns[k] == cell).to_numpy() for k, cell in written], axis=0)
