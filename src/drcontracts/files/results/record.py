"""A solution as the plain data of result.json."""

from __future__ import annotations

from importlib import metadata

import numpy as np
import pandas as pd

from drcontracts.core.problem import Problem
from drcontracts.core.solution import Solution
from drcontracts.files.results.stored import StoredProblem
from drcontracts.files.studies.study import FORMAT_VERSION, as_study
from drcontracts.version import __version__

_PACKAGES = ("pyomo", "highspy", "cyipopt", "cyipopt-wheels", "casadi", "pyscipopt")


def as_record(solution: Solution) -> dict[str, object]:
    """Return everything that result.json holds, including the study that would solve the problem again."""
    problem, tables = solution.problem, solution.tables.items()
    return {
        "format_version": FORMAT_VERSION,
        "kind": solution.kind,
        "status": solution.status,
        "solver": solution.solver,
        "objective": solution.objective,
        "objective_name": solution.objective_name,
        "optimality": solution.optimality,
        "bound": solution.bound,
        "answer": solution.answer,
        "summary": solution.summary,
        "tables": {name: table.to_dict("records") for name, table in tables},
        "audit": {"passed": solution.audit.passed, "checks": solution.audit.to_frame().to_dict("records")},
        "assumptions": solution.assumptions,
        "warnings": solution.warnings,
        "iterations": solution.iterations,
        "build_seconds": solution.build_seconds,
        "solve_seconds": solution.solve_seconds,
        "versions": solution._versions or _versions(),
        "inputs": [str(path) for path in problem._source.files],
        "study": dict(problem.study) if isinstance(problem, StoredProblem) else as_study(problem),
        "based_on": _based_on(problem),
        "columns": {name: {str(column): str(kind) for column, kind in table.dtypes.items()} for name, table in tables},
        "infinite": {name: cells for name, table in tables if (cells := _infinite_cells(table))},
        "duals": {name: _dual(prices) for name, prices in solution.duals.items()},
        "idle_limits": solution.idle_limits,
    }


def _based_on(problem: Problem) -> str | None:
    """Return the built-in kind of which the problem's class is a user's subclass, or None."""
    if isinstance(problem, StoredProblem):
        return problem.based_on
    kinds = [base for base in type(problem).__mro__ if issubclass(base, Problem)]
    ours = next(kind for kind in kinds if kind.__module__.startswith("drcontracts."))
    return None if ours in (Problem, type(problem)) else ours.kind


def _infinite_cells(table: pd.DataFrame) -> list[tuple[int, str, float]]:
    """Return the row, column and sign of each infinite cell. JSON has no infinity, so the table holds null there."""
    numbers = table.select_dtypes("floating")
    values = numbers.to_numpy(float, na_value=np.nan)
    return [(row, str(numbers.columns[k]), np.sign(values[row, k])) for row, k in np.argwhere(np.isinf(values))]


def _dual(prices: float | pd.Series) -> object:
    return {"index": prices.index.tolist(), "values": prices.tolist()} if isinstance(prices, pd.Series) else prices


def _versions() -> dict[str, str]:
    """Return the versions of this package, and of those solvers' packages that are installed."""
    versions = {"drcontracts": __version__}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
