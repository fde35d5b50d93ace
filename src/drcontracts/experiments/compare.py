"""Solvers against formulations, with repeats."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from drcontracts.core import inputs
from drcontracts.errors import InputError
from drcontracts.experiments.workers import Job, failure, run_job, start_pool, stop_pool
from drcontracts.files.extension import load_extension
from drcontracts.files.studies.study import load

GRACE = 10.0  # seconds beyond twice the time limit, for starting and building, before a run counts as stalled
SOLVED_GAP = 1e-6

_COLUMNS = [
    "study", "solver", "formulation", "status", "objective", "gap", "audit_violation", "iterations", "build_seconds",
    "solve_seconds", "message", "optimality", "bound",
]  # fmt: skip


def compare(
    jobs: Sequence[Job], solvers: Sequence[str], formulations: Sequence[str] | None, repeats: int
) -> pd.DataFrame:
    """Times are medians. The gap is to the best objective that passed its audit."""
    inputs.whole("repeats", repeats, 1, 1000)
    problems = [load(job.study, job.overrides) for job in jobs]
    for job in jobs:
        inputs.number("time_limit", job.time_limit, inputs.POSITIVE)
        for path in job.extensions:
            load_extension(path)
    for name in set(formulations or ()).difference(*(problem.formulations for problem in problems)):
        raise InputError(f"no study here has the formulation {name!r}")
    cells = [
        (job, solver, formulation)
        for job, problem in zip(jobs, problems)
        for solver, formulation in itertools.product(
            solvers, [name for name in problem.formulations if not formulations or name in formulations] or [""]
        )
    ]
    rows, pool = [], start_pool(1)
    try:
        for job, solver, formulation in tqdm(cells, unit="run", disable=None, leave=False):
            task = replace(
                job, solver=solver, overrides=job.overrides | ({"formulation": formulation} if formulation else {})
            )
            runs: list[dict[str, Any]] = []
            while len(runs) < repeats and all("objective" in run for run in runs):
                patience = 2 * (job.time_limit or 0) + GRACE
                try:
                    runs.append(pool.submit(run_job, task).result(patience))
                except (TimeoutError, BrokenProcessPool) as error:
                    stalled = isinstance(error, TimeoutError)
                    runs.append(
                        failure("stalled", f"no answer in {patience:g} s")
                        if stalled
                        else failure("crashed", "its process died")
                    )
                    stop_pool(pool)
                    pool = start_pool(1)
            times = {
                key: np.median([run.get(key, np.nan) for run in runs]) for key in ("build_seconds", "solve_seconds")
            }
            quiet = {"message": ""} if runs[-1]["status"] == "optimal" else {}
            rows.append(
                runs[-1] | times | quiet | {"study": str(job.study), "solver": solver, "formulation": formulation}
            )
    finally:
        stop_pool(pool)
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "minimises"])
    cost = table["objective"] * np.where(table["minimises"].eq(True), 1, -1)
    best = cost.where(table["status"] == "optimal").groupby(table["study"]).transform("min")
    table["gap"] = (cost - best) / best.abs().where(best.abs() > 1e-9, 1.0)
    return table[_COLUMNS].astype({"iterations": "Int64"})


def time_ratios(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For Dolan and Moré's profiles: each method's time over the fastest on each study; inf where it failed.

    Formulations are compared only among studies that share them.
    """
    solved = (table["status"] == "optimal") & (table["gap"] <= SOLVED_GAP)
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
