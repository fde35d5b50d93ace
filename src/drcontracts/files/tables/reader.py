"""The one table reader. It reads a file as people save it, or says which cell it cannot read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.reading import read_unpacked
from drcontracts.files.tables.headers import NUMBER, Header, Heading, cell_kinds, find_header, key, text, words
from drcontracts.files.tables.rows import Row, data_rows, other_headers
from drcontracts.files.tables.sheets import Cell, Sheet, read_sheets
from drcontracts.files.tables.table import Table, as_columns, position

BLOCK = "block"  # the heading of the column that is added to name each row's block


@dataclass(frozen=True)
class Options:
    """The keys that say how a table's file is to be read. `header` is a row's number, or False if there is none."""

    sheet: str | int | None = None
    member: str | None = None
    header: int | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if not (self.header is None or self.header is False or (type(self.header) is int and self.header > 0)):
            raise InputError(f"header must be the number of a row, from 1, or false for none; not {self.header!r}")

    @classmethod
    def of(cls, section: Mapping[str, Any]) -> Options:
        return cls(**{name: section.get(name) for name in cls.__dataclass_fields__})


def read_table(path: Path, names: Iterable[str | int], warnings: list[str], options: Options | None = None) -> Table:
    """Return the table in a file. `names` are columns that the caller will look for, which help to find the header."""
    options, names = options or Options(), list(names)
    table = read_cells(read_unpacked(path, options.member), path, names, warnings, options)
    if header_looks_like_data(table, names):
        warnings.append(
            f"Row {table.header_row} of {table.origin} is read as the header, but looks like the rows below it. If "
            "the table has no header, set `header = false`."
        )
    return table


def read_cells(
    data: bytes, path: Path, names: list[str | int], warnings: list[str], options: Options, *, in_blocks: bool = False
) -> Table:
    """Return the table in a file's contents, looking at every row for titles, totals and notes.

    With `in_blocks`, the rows may come in blocks under different headers, and a last column then names the block.
    """
    sheets = [page for page in read_sheets(data, path, warnings, options.sheet, options.encoding) if page.rows]
    if not sheets:
        raise InputError(f"{path}: the table is empty")
    headers = [find_header(page, map(str, names), options.header) for page in sheets]
    page, header = max(zip(sheets, headers), key=lambda pair: pair[1].wanted_names)
    if len(sheets) > 1:
        others = listing(repr(other.name) for other in sheets if other is not page)
        warnings.append(f"Read only the sheet {page.name!r} of {path.name}, not {others}. Set sheet to choose.")
    origin = f"{path}, sheet {page.name!r}" if page.name else str(path)
    later_headers = other_headers(page.rows[header.end :], header.cells) if in_blocks else []
    table = table_under(header, page, origin, names, warnings, options, later_headers)
    if later_headers:
        _name_the_blocks(table, [(0, header.cells), *later_headers])
    return table


def table_under(
    header: Header,
    page: Sheet,
    origin: str,
    names: list[str | int],
    warnings: list[str],
    options: Options,
    later_headers: Iterable[Row] = (),
) -> Table:
    """Return the rows of data under a sheet's header as a table."""
    last_named = len(header.headings) if options.header is False else max(map(position, names), default=0)
    body = data_rows(page, header, origin, warnings, last_named, {number for number, _ in later_headers})
    if not body:
        raise InputError(f"{origin}: the table is empty")
    if options.header is False and header.end:
        warnings.append(
            f"Left out row {listing(number for number, _ in page.rows[: header.end])} of {origin}: a title."
        )
    return Table(
        origin,
        list(header.headings),
        np.array([number for number, _ in body]),
        as_columns([cells for _, cells in body], len(header.headings)),
        page.delimiter,
        options.decimal,
        above=[cells for _, cells in page.rows[: header.start]],
        below=list(takewhile(lambda row: row[0] > body[-1][0], reversed(page.rows)))[::-1],
        header_row=page.rows[header.end - 1][0] if options.header is None else None,
    )


def header_looks_like_data(table: Table, names: Iterable[str | int]) -> bool:
    """Say whether a header that was found has numbers just where the row below it has, and no name that was sought."""
    if table.header_row is None or any(key(str(name)) in h.keys[1] - {""} for name in names for h in table.headings):
        return False
    kinds = cell_kinds([str(heading) for heading in table.headings])
    return NUMBER in kinds and kinds == cell_kinds([table.cells(k, slice(1))[0] for k in range(len(kinds))])


def _name_the_blocks(table: Table, headers: list[Row]) -> None:
    """Add a column that names each row's block by the words in which its header differs from the others."""

    def written(cells: list[Cell]) -> tuple[str, ...]:
        return tuple(" ".join(text(cell).split()) for cell in cells[: len(table.headings)])

    said = {written(cells): words(" ".join(written(cells))) for _, cells in headers}
    shared = set.intersection(*map(set, said.values()))
    names = {header: " ".join(dict.fromkeys(w for w in used if w not in shared)) for header, used in said.items()}
    if not all(names.values()) or len(set(names.values())) < len(names):
        names = {header: str(k) for k, header in enumerate(names, 1)}
    block = np.searchsorted([number for number, _ in headers], table.row_numbers) - 1
    labels = np.array([names[written(cells)] for _, cells in headers], dtype=object)[block]
    table.blocks = {name: [Heading((cell,) if cell else ()) for cell in header] for header, name in names.items()}
    table.columns.append(pd.Series(labels, dtype=object))
    table.headings.append(Heading((BLOCK,)))
