"""Solve a study in another process, so that a crash or a stall is only a row."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drcontracts.core.solve import describe_failures, solve
from drcontracts.errors import InputError
from drcontracts.files.extension import load_extension
from drcontracts.files.studies.study import load
from drcontracts.solvers.control import solving
from drcontracts.solvers.selection import SolverRefused
from drcontracts.solvers.structure import active_objective


@dataclass(frozen=True)
class Job:
    study: Path
    overrides: dict[str, Any] = field(default_factory=dict)
    extensions: tuple[Path, ...] = ()
    solver: str | None = None
    time_limit: float | None = None
    options: dict[str, Any] = field(default_factory=dict)


def run_job(job: Job) -> dict[str, Any]:
    try:
        with solving(None):  # a Dask worker may have threads
            problem, extend = load(job.study, job.overrides), [load_extension(path) for path in job.extensions]
            solution = solve(
                problem, job.solver, extend=extend, time_limit=job.time_limit, options=job.options, strict=False
            )
    except SolverRefused as error:
        return failure(error.status, str(error))
    except InputError as error:
        return failure("bad-input", str(error))
    except Exception as error:
        return failure("failed", repr(error))
    if not solution.tables:
        return failure(solution.status, solution.answer[0])
    sense = -1 if solution.model is None else int(active_objective(solution.model).sense)
    return {
        "status": solution.status,
        "objective": solution.objective,
        "optimality": solution.optimality,
        "bound": solution.bound,
        "solver": solution.solver,
        "minimises": problem._minimises or sense > 0,
        "audit_violation": solution.audit.violation,
        "iterations": solution.iterations,
        "build_seconds": solution.build_seconds,
        "solve_seconds": solution.solve_seconds,
        "summary": solution.summary,
        "message": " ".join(solution.warnings) if solution.audit.passed else describe_failures(solution.audit),
    }


def failure(status: str, message: str) -> dict[str, Any]:
    return {"status": status, "message": message}


def start_pool(size: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _prepare_worker)


def stop_pool(pool: ProcessPoolExecutor) -> None:
    """A solver inside its own C code would ignore a polite request."""
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    def die_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # whatever a solver prints stays out of the parent's answer
    threading.Thread(target=die_with_parent, daemon=True).start()
