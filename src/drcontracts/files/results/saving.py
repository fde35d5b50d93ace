"""A solution's folder: JSON, a workbook, a page, and a CSV file for each table."""

from __future__ import annotations

import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from drcontracts.core.inputs import as_path
from drcontracts.core.solution import Solution
from drcontracts.errors import InputError
from drcontracts.files.results.formats import to_csv, to_json
from drcontracts.files.results.record import as_record
from drcontracts.files.results.workbook import to_workbook
from drcontracts.files.writing import write_files


def write_results(solution: Solution, folder: str | PathLike[str], other_inputs: Iterable[Path] = ()) -> None:
    """Write the solution's files into the folder, never over the problem's inputs or `other_inputs`."""
    from drcontracts.report.page import page

    folder = as_path("folder", folder)
    if unfit := [name for name in solution.tables if not re.fullmatch(r"\w[\w .-]*", str(name))]:
        raise InputError(f"the table {unfit[0]!r} cannot be saved; name it with letters, digits and underscores")
    contents = {
        folder / "result.json": to_json(as_record(solution)).encode(),
        folder / "result.xlsx": to_workbook(solution),
        folder / "report.html": page(solution).encode(errors="replace"),
    }
    contents |= {folder / f"{name}.csv": to_csv(table) for name, table in solution.tables.items()}
    write_files(contents, [*solution.problem._source.files, *other_inputs])
