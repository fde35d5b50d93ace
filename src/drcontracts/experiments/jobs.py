"""One solve of an experiment, in which a failure is only a row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from drcontracts.core.extension import Extension
from drcontracts.core.problem import Problem
from drcontracts.core.solve import describe_failures, solve
from drcontracts.errors import InputError
from drcontracts.experiments.varying import vary
from drcontracts.files.extension import load_extension
from drcontracts.files.studies.study import load
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.control import solving
from drcontracts.solvers.selection import SolverRefused

Study = Problem | str | PathLike[str]
Outcome = dict[str, Any]  # as a journal holds it


@dataclass(frozen=True)
class Job:
    """All that another process needs in order to solve one problem."""

    study: Path | Problem
    overrides: dict[str, object] = field(default_factory=dict)
    extensions: tuple[Path | Extension, ...] = ()
    solver: str | None = None
    time_limit: float | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    def problem(self) -> Problem:
        return load(self.study, self.overrides) if isinstance(self.study, Path) else vary(self.study, self.overrides)

    def functions(self) -> list[Extension]:
        return [load_extension(each) if isinstance(each, Path) else each for each in self.extensions]


def as_source(name: str, study: object) -> Path | Problem:
    if isinstance(study, Problem):
        return study
    if not isinstance(study, str | PathLike):
        raise InputError(f"must be a problem or a study's path, not {type(study).__name__}", name)
    return Path(study)


def run_job(job: Job) -> Outcome:
    """Solve a job, and return its figures as plain data. Any error becomes a status and a message."""
    try:
        with solving(None):  # a Dask worker may have threads
            problem, extend = job.problem(), job.functions()
            solution = solve(
                problem, job.solver, extend=extend, time_limit=job.time_limit, options=job.options, strict=False
            )
    except SolverRefused as error:
        return failure(error.status, str(error))
    except InputError as error:
        return failure("bad-input", str(error))
    except Exception as error:
        return failure("failed", repr(error))
    if not solution.audit.checks:
        return failure(solution.status, solution.answer[0])
    sense = -1 if solution.model is None else int(active_objective(solution.model).sense)
    return {
        "status": solution.status,
        "objective": solution.objective,
        "optimality": solution.optimality,
        "bound": solution.bound,
        "solver": solution.solver,
        "minimises": problem.report_style().minimises or sense > 0,
        "audit_violation": solution.audit.violation,
        "iterations": solution.iterations,
        "build_seconds": solution.build_seconds,
        "solve_seconds": solution.solve_seconds,
        "summary": solution.summary,
        "message": " ".join(solution.warnings) if solution.audit.passed else describe_failures(solution.audit),
    }


def failure(status: str, message: str) -> Outcome:
    return {"status": status, "message": message}
