"""A stored result, back as a solution."""

from __future__ import annotations

import json
import math
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.audit import Audit, Check
from drcontracts.core.inputs import as_path
from drcontracts.core.problem import Source
from drcontracts.core.solution import Duals, Solution
from drcontracts.errors import InputError
from drcontracts.files.reading import read_bytes
from drcontracts.files.results.stored import stored_problem
from drcontracts.files.studies.study import FORMAT_VERSION

Record = dict[str, Any]  # a JSON object
Value = TypeVar("Value")


def read_result(path: str | PathLike[str]) -> Solution:
    """Open a result that `Solution.save` or the command line wrote. Nothing is solved.

    Args:
        path: The result's folder, or its result.json.

    Returns:
        A `Solution` without a model, which prints, plots and saves again. Its `problem` can be solved
        again, unless that needs Python code which a result does not hold.

    Raises:
        InputError: The file is missing, damaged or not a result.

    Example:
        >>> dr.solve(dr.load("models/screening.toml")).save("stored")
        >>> len(dr.read_result("stored").contracts)
        5
    """
    file = as_path("path", path)
    file = file / "result.json" if file.is_dir() else file
    data = read_bytes(file)
    try:
        record = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is not valid JSON ({error})") from None
    if not isinstance(record, dict) or "format_version" not in record:
        raise InputError(f"{file}: is not a result of drcontracts")
    if record["format_version"] != FORMAT_VERSION:
        raise InputError(f"{file}: this release reads version {FORMAT_VERSION}, not {record['format_version']!r}")
    try:
        return _solution(record)
    except KeyError as error:
        raise InputError(f"{file}: is damaged: {error} is missing") from None
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{file}: is damaged: {error}") from None


def _solution(record: Record) -> Solution:
    """Return the solution that a result.json holds. Keys that the first release did not write may be missing."""
    source = Source(files=list(map(Path, _lines(record, "inputs"))))
    study = _typed(record, "study", dict) | {"kind": _typed(record, "kind", str)}
    columns, infinite = record.get("columns", {}), record.get("infinite", {})
    solution = Solution(
        problem=stored_problem(study, record.get("based_on"), source),
        status=_typed(record, "status", str),
        solver=_typed(record, "solver", str),
        objective=_number(record["objective"]),
        objective_name=str(record.get("objective_name", "")),
        optimality=record.get("optimality"),
        bound=None if record.get("bound") is None else float(record["bound"]),
        answer=_lines(record, "answer"),
        summary=_typed(record, "summary", dict),
        tables={
            name: _table(name, rows, columns.get(name), infinite.get(name, []))
            for name, rows in _typed(record, "tables", dict).items()
        },
        audit=Audit(tuple(map(_check, _typed(_typed(record, "audit", dict), "checks", list)))),
        assumptions=_lines(record, "assumptions"),
        warnings=_lines(record, "warnings"),
        duals=Duals.of({name: _dual(name, stored) for name, stored in record.get("duals", {}).items()}),
        idle_limits=_lines(record, "idle_limits") if "idle_limits" in record else [],
        iterations=record["iterations"],
        build_seconds=_number(record["build_seconds"]),
        solve_seconds=_number(record["solve_seconds"]),
    )
    inputs.store(solution, _versions=_typed(record, "versions", dict))
    return solution


def _typed(record: Record, name: str, kind: type[Value]) -> Value:
    if not isinstance(value := record[name], kind):
        raise InputError(f"must be a {kind.__name__}, not {type(value).__name__}", name)
    return value


def _lines(record: Record, name: str) -> list[str]:
    if not all(isinstance(line, str) for line in _typed(record, name, list)):
        raise InputError("must be a list of texts", name)
    return record[name]


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _check(row: Record) -> Check:
    name, violation = _typed(row, "check", str), _number(row["violation"])
    return Check(name, violation, row["detail"], row["applies"], float(row["tolerance"]))


def _table(name: str, rows: list[Record], types: dict[str, str] | None, infinite: list[list[Any]]) -> pd.DataFrame:
    """Return a stored table. Without stored types, a column of nulls is taken for numbers."""
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError("must be a list of rows", f"tables.{name}")
    columns = {}
    for column in types or (rows[0] if rows else ()):
        cells = [row[column] for row in rows]
        guessed = "float64" if all(cell is None for cell in cells) else None
        columns[column] = pd.Series(cells, dtype=types[column] if types else guessed)
    table = pd.DataFrame(columns)
    for row, column, sign in infinite:
        table.loc[row, column] = math.copysign(math.inf, sign)
    return table


def _dual(name: str, stored: Record | float | None) -> float | pd.Series:
    if not isinstance(stored, dict):
        return _number(stored)
    index = [tuple(key) if isinstance(key, list) else key for key in stored["index"]]
    return pd.Series(dict(zip(index, stored["values"], strict=True)), name=name, dtype=float)
