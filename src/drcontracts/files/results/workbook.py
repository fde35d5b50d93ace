"""A solution as a workbook: the answer, each table, and the audit."""

from __future__ import annotations

import io
import math
import re
from typing import Any

import pandas as pd

from drcontracts.core.solution import Solution

_SHEET_ROWS = 1_048_575  # Excel's limit, less the headings
_LONGEST_TITLE = 31  # Excel's limit
_MEASURED_ROWS = 200  # enough to choose a column's width
_NARROWEST, _WIDEST = 13, 110  # characters


def to_workbook(solution: Solution) -> bytes:
    """Return an xlsx file with a sheet for the answer, one for each table, and one for the audit."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    lines: list[tuple[str, object]] = [
        ("status", solution.status),
        ("solver", solution.solver),
        ("objective", solution.objective),
    ]
    lines += [("optimality", solution.optimality), ("bound", solution.bound)]
    lines += [("answer", line) for line in solution.answer] + list(solution.summary.items())
    lines += [("warning", line) for line in solution.warnings] + [("assumption", line) for line in solution.assumptions]
    overview = pd.DataFrame(lines, columns=["item", "value"], dtype=object)
    for name, table in {"answer": overview, **solution.tables, "audit": solution.audit.to_frame()}.items():
        sheet = book.create_sheet(name[:_LONGEST_TITLE])
        sheet.freeze_panes = "A2"
        for position, column in enumerate(table, 1):
            widest = max(
                [len(str(column)), *(len(v) for v in table[column].head(_MEASURED_ROWS) if isinstance(v, str))]
            )
            sheet.column_dimensions[get_column_letter(position)].width = min(max(widest + 2, _NARROWEST), _WIDEST)

        def cell(value: object, bold: bool = False, sheet: Any = sheet) -> object:
            value = value if pd.api.types.is_scalar(value) else str(value)
            if not isinstance(value, str):
                return None if pd.isna(value) or value in (math.inf, -math.inf) else value
            text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", "\ufffd", value))
            text.data_type, text.font = "s", Font(bold=bold)  # never a formula
            return text

        sheet.append([cell(column, bold=True) for column in table])
        for row in table.head(_SHEET_ROWS).itertuples(index=False):
            sheet.append([cell(value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
