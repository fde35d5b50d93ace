"""A solution as JSON, CSV tables, a workbook and a page."""

from __future__ import annotations

import io
import json
import math
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drcontracts import __version__
from drcontracts.core.solution import Solution
from drcontracts.files.studies.study import FORMAT_VERSION, as_study
from drcontracts.files.writing import write_files

_PACKAGES = ("pyomo", "highspy", "cyipopt", "cyipopt-wheels", "casadi", "pyscipopt")
_SHEET_ROWS = 1_048_575


def as_record(solution: Solution) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "kind": solution.kind,
        "status": solution.status,
        "solver": solution.solver,
        "objective": solution.objective,
        "optimality": solution.optimality,
        "bound": solution.bound,
        "answer": solution.answer,
        "summary": solution.summary,
        "tables": {name: table.to_dict("records") for name, table in solution.tables.items()},
        "audit": {"passed": solution.audit.passed, "checks": solution.audit.to_frame().to_dict("records")},
        "assumptions": solution.assumptions,
        "warnings": solution.warnings,
        "iterations": solution.iterations,
        "build_seconds": solution.build_seconds,
        "solve_seconds": solution.solve_seconds,
        "versions": _versions(),
        "inputs": [str(path) for path in solution.problem._source.files],
        "study": as_study(solution.problem),
    }


def to_json(record: Any) -> str:
    """Strict JSON, with null for a number that does not exist."""

    def clean(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: clean(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [clean(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value

    return json.dumps(clean(record), allow_nan=False)


def to_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def defuse(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(defuse))
    text = safe.rename(columns=defuse).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def to_workbook(solution: Solution) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    lines: list[tuple[str, Any]] = [
        ("status", solution.status),
        ("solver", solution.solver),
        ("objective", solution.objective),
    ]
    lines += [("optimality", solution.optimality), ("bound", solution.bound)]
    lines += [("answer", line) for line in solution.answer] + list(solution.summary.items())
    lines += [("warning", line) for line in solution.warnings] + [("assumption", line) for line in solution.assumptions]
    overview = pd.DataFrame(lines, columns=["item", "value"], dtype=object)
    for name, table in {"answer": overview, **solution.tables, "audit": solution.audit.to_frame()}.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for position, column in enumerate(table, 1):
            widest = max([len(column), *(len(v) for v in table[column].head(200) if isinstance(v, str))])
            sheet.column_dimensions[get_column_letter(position)].width = min(max(widest + 2, 13), 110)

        def cell(value: Any, bold: bool = False, sheet: Any = sheet) -> Any:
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


def write_results(solution: Solution, folder: Path, other_inputs: Iterable[Path] = ()) -> None:
    from drcontracts.report.page import page

    contents = {
        folder / "result.json": to_json(as_record(solution)).encode(),
        folder / "result.xlsx": to_workbook(solution),
        folder / "report.html": page(solution).encode(errors="replace"),
    }
    contents |= {folder / f"{name}.csv": to_csv(table) for name, table in solution.tables.items()}
    write_files(contents, [*solution.problem._source.files, *other_inputs])


def _versions() -> dict[str, str]:
    versions = {"drcontracts": __version__}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
