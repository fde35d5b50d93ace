"""The cells of a CSV or xlsx file, before anything is known about headers or numbers."""

from __future__ import annotations

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.reading import MAX_BYTES, MEGABYTE, ZIP_MARK, check_size, decode

MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_SPANNED_CELLS = 500_000  # the workbook reader makes an object for each cell of a merged or linked range
SHARED_TEXTS = 2**17  # equal cells share one string, which keeps a long meter file small

OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"

_SPANS = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink|comment)\s[^>]*?\bref\s*=\s*[\"']([^\"']*)")

Cell = str | float  # only a workbook has cells that are numbers already


class Percentage(float):
    """A fraction that a workbook shows in per cent."""


@dataclass
class Sheet:
    rows: list[tuple[int, list[Cell]]]  # numbered as the user's editor does; empty rows are gone
    name: str = ""
    delimiter: str = ""
    merged_rows: set[int] = field(default_factory=set)  # with a heading that spans columns


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP_MARK, OLD_EXCEL_MARK))


def read_sheets(
    data: bytes, path: Path, warnings: list[str], sheet: str | int | None, encoding: str | None
) -> list[Sheet]:
    """Return the sheet that was asked for, or a workbook's visible sheets, or a text file as one sheet."""
    check_size(path, len(data))
    if data.startswith(OLD_EXCEL_MARK):
        raise InputError(f"{path}: is an old or password-protected Excel file; save it as plain xlsx or CSV")
    if is_workbook(data):
        return _workbook(path, data, sheet)
    if sheet is not None:
        raise InputError(f"{path}: a sheet was named, but this is not an xlsx file")
    return [delimited(path, decode(data, path, warnings, encoding))]


def delimited(path: Path, text: str) -> Sheet:
    """Return the rows of CSV text, split at the delimiter that it declares or that gives the most regular rows."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows")
    declared = re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    delimiter = declared[1] if declared else max("\t;|,", key=lambda mark: _regularity(text[:200_000], mark))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[Cell]]] = []
    line = 1
    shared: Callable[[str], Cell] = lru_cache(maxsize=SHARED_TEXTS)(clean)
    try:
        for cells in reader:
            if reader.line_num > line + 1 and any(cell.count(delimiter) > 1 and "\n" in cell for cell in cells):
                _check_quotes(path, text, delimiter, line)
            if any(cleaned := list(map(shared, cells))):
                rows.append((line, cleaned))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: cannot be read as CSV ({error}); is a quote left open?") from None
    return Sheet(rows, delimiter=delimiter)


def _check_quotes(path: Path, text: str, delimiter: str, line: int) -> None:
    """Refuse a quote that is opened on this line and not closed, since it would swallow the rows after it."""
    lines = itertools.islice(io.StringIO(text), line - 1, None)
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(f"{path}, row {line}: a quote is opened and not closed") from None


def _regularity(text: str, delimiter: str) -> int:
    """Return a score for how many of the first rows this delimiter splits into the same number of cells."""
    try:
        rows = itertools.islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 200)
        widths = Counter(len(row) for row in rows if len(row) > 1)
    except csv.Error:
        return 0
    return 2 * max(widths.values(), default=0) + (delimiter == "," and not widths)


def clean(text: str) -> str:
    if text.startswith('="') and text.endswith('"'):  # Excel's way to keep leading zeros
        text = text[2:-1]
    return text.replace("\u200b", "").strip()


def _workbook(path: Path, data: bytes, wanted: str | int | None) -> list[Sheet]:
    """Return the wanted sheet of an xlsx workbook, by name or number, or else all its visible sheets."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // MEGABYTE:,} MB; save it as CSV")
        _check_spans(path, archive)
        with catch_warnings(action="ignore"):
            pages = openpyxl.load_workbook(io.BytesIO(data), data_only=True).worksheets
    except InputError:
        raise
    except Exception:
        raise InputError(f"{path}: is not a readable xlsx workbook or zip archive; save it as xlsx or CSV") from None
    if wanted is None:
        return [_page(path, page) for page in pages if page.sheet_state == "visible"]
    by_name = {page.title.strip().casefold(): page for page in pages}
    page = ({str(k): page for k, page in enumerate(pages, 1)} | by_name).get(str(wanted).strip().casefold())
    if page is None:
        raise InputError(f"{path}: has no sheet {wanted!r}; it has {listing((repr(p.title) for p in pages), 20)}")
    return [_page(path, page)]


def _check_spans(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook whose merged or linked ranges would take too much memory to open."""
    from openpyxl.utils.cell import range_boundaries

    spanned = 0
    for name in archive.namelist():
        for found in _SPANS.finditer(archive.read(name)):
            left, top, right, bottom = range_boundaries(span := found[1].decode())
            spanned += ((right or 2**14) - (left or 1) + 1) * ((bottom or 2**20) - (top or 1) + 1)
            if spanned > MAX_SPANNED_CELLS:
                raise InputError(
                    f"{path}: with {span}, its merged or linked ranges pass the limit of {MAX_SPANNED_CELLS:,} cells; "
                    "unmerge them, or save the sheet as CSV"
                )


def _page(path: Path, page: Any) -> Sheet:
    """Return a worksheet's rows, with the text of a merged cell in every cell that it covers."""
    # iter_rows() would create every cell up to a stray format in the last row of the sheet.
    cells = {place: value for place, cell in page._cells.items() if (value := _value(cell)) != ""}
    height, width = len({row for row, _ in cells}), max((column for _, column in cells), default=0)
    if height * width > MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {MAX_CELLS:,} cells")
    merged_rows = set()
    for block in page.merged_cells.ranges:
        if isinstance(heading := cells.get((block.min_row, block.min_col)), str):
            cells.update(dict.fromkeys((place for place in block.cells if place[1] <= width), heading))
            if block.max_col > block.min_col:
                merged_rows.add(block.min_row)
    numbers = sorted({row for row, _ in cells})
    rows = [(row, [cells.get((row, column), "") for column in range(1, width + 1)]) for row in numbers]
    return Sheet(rows, page.title, merged_rows=merged_rows)


def _value(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
            return Percentage(value)
        padded = re.fullmatch("00+", cell.number_format) and float(value).is_integer()
        return f"{int(value):0{len(cell.number_format)}d}" if padded else float(value)
    return "" if value is None else clean(str(value))
