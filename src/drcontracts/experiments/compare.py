"""Solvers against formulations, with repeats."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from drcontracts.core import inputs
from drcontracts.core.extension import Extension
from drcontracts.core.problem import Problem
from drcontracts.core.solve import as_extensions
from drcontracts.errors import InputError
from drcontracts.experiments.jobs import Job, Outcome, Study, as_source, failure, run_job
from drcontracts.experiments.workers import job_at, start_pool, stop_pool, submit
from drcontracts.tolerances import ACCEPTED_GAP, NEGLIGIBLE

GRACE = 10.0  # seconds beyond twice the time limit, for reading and building, before a run counts as stalled
MAX_REPEATS = 1000

Runner = Callable[[Job], Outcome]

_COLUMNS = [
    "study", "solver", "formulation", "status", "objective", "gap", "audit_violation", "iterations", "build_seconds",
    "solve_seconds", "message", "optimality", "bound",
]  # fmt: skip


def compare(
    problems: Study | Iterable[Study] | Mapping[str, Study],
    solvers: str | Iterable[str] = ("highs", "piqp", "ipopt", "ipopt-casadi", "scip"),
    repeats: int = 3,
    *,
    formulations: str | Iterable[str] | None = None,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = 60.0,
) -> pd.DataFrame:
    """Run each solver on each formulation of each problem, in this process. A run that fails is a row.

    Args:
        problems: A problem or a study's path, a list of them, or a mapping from your names to them.
        solvers: Their names, as for `solve`.
        repeats: How many times each is run. The times reported are medians.
        formulations: Their names. Left out, all that a problem has.
        extend: A function that changes each Pyomo model before it is solved, or a list of them.
        time_limit: In seconds, for each run.

    Returns:
        A row for each problem, solver and formulation: `study`, `solver`, `formulation`, `status`,
        `objective`, `gap` (relative, to the best objective that passed its audit), `audit_violation`,
        `iterations`, `build_seconds`, `solve_seconds`, `message`, `optimality` and `bound`.

    Raises:
        InputError: A study cannot be read, or no problem has one of the formulations.

    Example:
        >>> table = dr.compare("models/screening.toml", ["highs"], 1, formulations=["compact", "downward"])
        >>> table["status"].tolist()
        ['optimal', 'audit-failed']
    """
    extensions = tuple(as_extensions(extend))
    jobs = {name: Job(study, {}, extensions, time_limit=time_limit) for name, study in _named(problems).items()}
    chosen = None if formulations is None else _names("formulations", formulations)
    return compare_jobs(jobs, _names("solvers", solvers), chosen, repeats, run_job)


def _named(problems: Study | Iterable[Study] | Mapping[str, Study]) -> dict[str, Path | Problem]:
    """Return the problems by name. A study goes by its path, and a problem by its kind and its place in the list."""
    if isinstance(problems, Mapping):
        named = {str(name): as_source("problems", study) for name, study in problems.items()}
    else:
        many = list(problems) if isinstance(problems, Iterable) and not isinstance(problems, str) else [problems]
        named = {}
        for number, study in enumerate((as_source("problems", each) for each in many), 1):
            place = f" {number}" if len(many) > 1 else ""
            named[str(study) if isinstance(study, Path) else study.kind + place] = study
    if not named:
        raise InputError("give at least one", "problems")
    return named


def _names(field: str, given: str | Iterable[str]) -> list[str]:
    names = given.split(",") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if not (names and all(isinstance(name, str) for name in names)):
        raise InputError("must be a name, or a list of them", field)
    return list(dict.fromkeys(name.strip() for name in names))


@contextmanager
def isolated() -> Iterator[Runner]:
    """Yield a runner that solves each job in another process, which is replaced if it dies or stalls."""
    pool = start_pool(1)

    def run(job: Job) -> Outcome:
        """Return the job's outcome. The time that a new process takes to start does not count towards a stall."""
        nonlocal pool
        patience = None if job.time_limit is None else 2 * job.time_limit + GRACE
        try:
            pool.submit(int).result()
            return submit(pool, job).result(patience)
        except TimeoutError:
            outcome = failure("stalled", f"no answer in {patience:g} s")
        except BrokenProcessPool:
            outcome = failure("crashed", "its process died")
        stop_pool(pool)
        pool = start_pool(1)
        return outcome

    try:
        yield run
    finally:
        stop_pool(pool)


def _repeated(job: Job, repeats: int, runner: Runner) -> Outcome:
    """Return a job's last outcome with its median times. A job that gives no objective is not run again."""
    runs: list[Outcome] = []
    while len(runs) < repeats and all("objective" in run for run in runs):
        runs.append(runner(job))
    times = {key: np.median([run.get(key, np.nan) for run in runs]) for key in ("build_seconds", "solve_seconds")}
    return runs[-1] | times | ({"message": ""} if runs[-1]["status"] == "optimal" else {})


def compare_jobs(
    jobs: Mapping[str, Job], solvers: Sequence[str], formulations: Sequence[str] | None, repeats: int, runner: Runner
) -> pd.DataFrame:
    """Run each job on each solver and formulation through the runner, and return the table of `compare`."""
    inputs.whole("repeats", repeats, 1, MAX_REPEATS)
    offered = {name: job.problem().formulations for name, job in jobs.items()}
    for job in jobs.values():
        inputs.optional("time_limit", job.time_limit, inputs.POSITIVE)
        job.functions()
    if unknown := set(formulations or ()).difference(*offered.values()):
        raise InputError(f"no study here has the formulation {min(unknown)!r}")
    cells = [
        (study, solver, formulation)
        for study, names in offered.items()
        for solver, formulation in itertools.product(
            solvers, [name for name in names if not formulations or name in formulations] or [""]
        )
    ]
    rows = []
    for study, solver, formulation in tqdm(cells, unit="run", disable=None, leave=False):
        job = job_at(replace(jobs[study], solver=solver), {"formulation": formulation} if formulation else {})
        rows.append(_repeated(job, repeats, runner) | {"study": study, "solver": solver, "formulation": formulation})
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "minimises"])
    cost = table["objective"] * np.where(table["minimises"].eq(True), 1, -1)
    best = cost.where(table["status"] == "optimal").groupby(table["study"]).transform("min")
    table["gap"] = (cost - best) / best.abs().where(best.abs() > NEGLIGIBLE, 1.0)
    return table[_COLUMNS].astype({"iterations": "Int64"})


def time_ratios(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the tables of Dolan and Moré's profiles, by title.

    Each holds every method's time over the fastest on each study, or infinity where it failed. Formulations are
    compared only among studies that share them.
    """
    solved = (table["status"] == "optimal") & (table["gap"] <= ACCEPTED_GAP)
    table = table.assign(
        seconds=(table["build_seconds"] + table["solve_seconds"]).where(solved, np.inf),
        method=table["solver"] + " " + table["formulation"],
        family=table.groupby("study")["formulation"].transform(lambda names: ", ".join(names.unique())),
    )

    def ratios(runs: pd.DataFrame, by: str) -> pd.DataFrame:
        times = runs.pivot_table("seconds", "study", by, "min", sort=False)
        return times.div(times.min(axis=1).replace(np.inf, 1.0), axis=0)

    families = {name: runs for name, runs in table.groupby("family") if "," in name and runs["study"].nunique() > 1}
    best = {"Solvers, at their best formulations": ratios(table, "solver")}
    return best | {name.capitalize(): ratios(runs, "method") for name, runs in families.items()}
