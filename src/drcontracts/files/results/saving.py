"""A solution's folder: JSON, a workbook, a page, and a CSV file for each table."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from drcontracts.core.inputs import as_path
from drcontracts.core.solution import Solution
from drcontracts.errors import InputError
from drcontracts.files.results.formats import to_csv, to_json
from drcontracts.files.results.record import as_record
from drcontracts.files.writing import write_files

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_SHEET_ROWS = 1_048_575  # Excel's limit, less the headings
_LONGEST_TITLE = 31  # Excel's limit
_MEASURED_ROWS = 200  # enough to choose a column's width
_NARROWEST, _WIDEST = 13, 110  # characters


def write_results(solution: Solution, folder: str | PathLike[str], other_inputs: Iterable[Path] = ()) -> None:
    """Write the solution's files into the folder, never over the problem's inputs or `other_inputs`."""
    from drcontracts.report.page import page

    folder = as_path("folder", folder)
    if unfit := [name for name in solution.tables if not re.fullmatch(r"\w[\w .-]*", str(name))]:
        raise InputError(f"the table {unfit[0]!r} cannot be saved; name it with letters, digits and underscores")
    contents = {
        folder / "result.json": to_json(as_record(solution)).encode(),
        folder / "result.xlsx": _workbook(solution),
        folder / "report.html": page(solution).encode(errors="replace"),
    }
    contents |= {folder / f"{name}.csv": to_csv(table) for name, table in solution.tables.items()}
    write_files(contents, [*solution.problem._source.files, *other_inputs])


def _workbook(solution: Solution) -> bytes:
    """Return an xlsx file with a sheet for the answer, one for each table, and one for the audit."""
    from openpyxl import Workbook

    book, stream = Workbook(write_only=True), io.BytesIO()
    for name, table in {"answer": _overview(solution), **solution.tables, "audit": solution.audit.to_frame()}.items():
        _fill(book.create_sheet(name[:_LONGEST_TITLE]), table)
    book.save(stream)
    return stream.getvalue()


def _overview(solution: Solution) -> pd.DataFrame:
    """Return the workbook's first sheet: what is proven, the answer, its main figures, and what it rests on."""
    lines = [
        ("status", solution.status),
        ("solver", solution.solver),
        ("objective", solution.objective),
        *([("objective_name", solution.objective_name)] if solution.objective_name else []),
        ("optimality", solution.optimality),
        ("bound", solution.bound),
        *(("answer", line) for line in solution.answer),
        *solution.summary.items(),
        *(("warning", line) for line in solution.warnings),
        *(("assumption", line) for line in solution.assumptions),
    ]
    return pd.DataFrame(lines, columns=["item", "value"], dtype=object)


def _fill(sheet: WriteOnlyWorksheet, table: pd.DataFrame) -> None:
    """Write the table into the sheet, under bold headings that stay in view, in columns as wide as their text."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: object, bold: bool = False) -> object:
        value = value if pd.api.types.is_scalar(value) else str(value)
        if not isinstance(value, str):
            return None if pd.isna(value) or value in (math.inf, -math.inf) else value
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", "\ufffd", value))
        text.data_type, text.font = "s", Font(bold=bold)  # never a formula
        return text

    sheet.freeze_panes = "A2"
    for position, column in enumerate(table, 1):
        texts = [str(column), *(value for value in table[column].head(_MEASURED_ROWS) if isinstance(value, str))]
        width = max(map(len, texts)) + 2
        sheet.column_dimensions[get_column_letter(position)].width = min(max(width, _NARROWEST), _WIDEST)
    sheet.append([cell(column, bold=True) for column in table])
    for row in table.head(_SHEET_ROWS).itertuples(index=False):
        sheet.append([cell(value) for value in row])
