"""Vary a problem's keys over a grid. Each result can go to a journal at once, so that a sweep can resume."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from drcontracts.core import inputs
from drcontracts.core.extension import Extension
from drcontracts.core.inputs import as_path
from drcontracts.core.solve import as_extensions
from drcontracts.errors import InputError
from drcontracts.experiments.jobs import Job, Outcome, Study, as_source, run_job
from drcontracts.experiments.journal import fingerprint, open_journal, point_key, record
from drcontracts.experiments.workers import Point, Results, job_at, on_processes
from drcontracts.files.results.formats import to_csv, to_json
from drcontracts.files.studies.study import override, read_study
from drcontracts.files.writing import refuse_inputs, write_files

MAX_POINTS = 1_000_000
MAX_JOBS = 1024
TRIAL_POINTS = 20  # tried for one that loads, before the sweep starts
SAVE_SECONDS = 1.0  # the least time between two writes of the table
WORK_PER_SAVE = 20  # so that writing a long table takes at most a twentieth of the time
_TRIED_AGAIN = ("crashed", "stopped", "missing")  # these say more about the machine than about the point

Runner = Callable[[Job, list[Point]], Results]


def sweep(
    problem: Study,
    grid: Mapping[str, Iterable[object]],
    *,
    solver: str | None = None,
    extend: Extension | Sequence[Extension] | None = None,
    time_limit: float | None = None,
    options: Mapping[str, object] | None = None,
    jobs: int = 1,
    folder: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """Solve the problem at every combination of the grid's values. A point that fails is a row.

    Args:
        problem: Any kind of problem, or a study's path.
        grid: The values of each key, in that key's unit. A key is a study's, such as "types.value",
            or for a problem also a field's name, such as "value".
        solver: As for `solve`.
        extend: A function that changes each Pyomo model before it is solved, or a list of them.
        time_limit: In seconds, for each point.
        options: For the solver, under its own names.
        jobs: How many processes solve at once. With 1, this process does.
        folder: Where to keep sweep.csv and a journal, from which the same call resumes. Left out, nothing is written.

    Returns:
        A row for each point, with the last key changing fastest: the keys, `status`, `objective`, the
        summary's figures, `optimality`, `bound`, `solver` and `message`.

    Raises:
        InputError: A key is not known, or the folder holds another sweep.

    Example:
        >>> table = dr.sweep("models/screening.toml", {"types.value": [1.5, 2.0]})
        >>> table["status"].tolist(), table["objective"].is_monotonic_increasing
        (['optimal', 'optimal'], True)
    """
    job = Job(as_source("problem", problem), {}, tuple(as_extensions(extend)), solver, time_limit, options or {})
    jobs = inputs.whole("jobs", jobs, 1, MAX_JOBS)
    runner: Runner = _in_this_process if jobs == 1 else partial(on_processes, size=jobs)
    return sweep_job(job, _as_grid(grid), runner, None if folder is None else as_path("folder", folder))[0]


def sweep_job(
    job: Job, grid: Mapping[str, Sequence[object]], runner: Runner, folder: Path | None
) -> tuple[pd.DataFrame, int]:
    """Solve the grid's points that are not done yet. Return the table, and how many points were done already.

    With a folder, each result goes to its journal at once, and the table to sweep.csv from time to time.
    """
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points; the limit is {MAX_POINTS:,}")
    inputs.optional("time_limit", job.time_limit, inputs.POSITIVE)
    combinations = (dict(zip(grid, values)) for values in itertools.product(*grid.values()))
    points = {point_key(point): point for point in combinations}
    keys = {id(point): key for key, point in points.items()}
    files = _input_files(job, list(points.values()))
    done: dict[str, Outcome] = {}
    if folder:
        refuse_inputs([folder / "sweep.jsonl", folder / "sweep.csv"], files)
        done = open_journal(folder / "sweep.jsonl", fingerprint(job, files))
    waiting = [point for key, point in points.items() if key not in done or done[key]["status"] in _TRIED_AGAIN]

    def save() -> pd.DataFrame:
        table = _as_table([(point, done[key]) for key, point in points.items() if key in done], list(grid))
        if folder:
            write_files({folder / "sweep.csv": to_csv(table)})
        return table

    results = runner(_with_absolute_paths(job), waiting)
    progress = tqdm(total=len(points), initial=len(points) - len(waiting), unit="point", disable=None)
    next_save = 0.0
    try:
        with progress, closing(results):
            for point, outcome in results:
                if folder:
                    record(folder / "sweep.jsonl", point, outcome)
                done[keys[id(point)]] = outcome
                progress.update()
                if folder and (now := time.monotonic()) > next_save:
                    save()
                    next_save = now + max(SAVE_SECONDS, WORK_PER_SAVE * (time.monotonic() - now))
    finally:
        table = save()
    return table, len(points) - len(waiting)


def _as_grid(grid: Mapping[str, Iterable[object]]) -> dict[str, list[object]]:
    """Return the grid with each key's values as a list of plain values, or raise an InputError."""
    if not (isinstance(grid, Mapping) and grid and all(isinstance(key, str) for key in grid)):
        raise InputError('must give the values of each key, as in {"types.value": [1.5, 2.0]}', "grid")
    lists = {}
    for key, values in grid.items():
        listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str | Mapping) else []
        if not listed:
            raise InputError("must be a list of at least one value", key)
        lists[key] = [each.tolist() if isinstance(each, np.ndarray | np.generic) else each for each in listed]
    return lists


def _in_this_process(job: Job, points: list[Point]) -> Results:
    for point in points:
        yield point, run_job(job_at(job, point))


def _with_absolute_paths(job: Job) -> Job:
    """Return the job with paths that also hold for a worker in another working folder."""
    study = job.study.resolve() if isinstance(job.study, Path) else job.study
    extensions = tuple(each.resolve() if isinstance(each, Path) else each for each in job.extensions)
    return replace(job, study=study, extensions=extensions)


def _input_files(job: Job, points: list[Point]) -> list[Path]:
    """Return the files that the sweep reads, and refuse at once what would fail at every point."""
    if isinstance(job.study, Path):
        override(read_study(job.study, []), job.overrides | points[0])
    job.functions()
    for point in [*points[:: max(len(points) // TRIAL_POINTS, 1)], {}]:
        try:
            files = job_at(job, point).problem()._source.files
            break
        except InputError as error:
            if "unknown key" in str(error) or not point:
                raise
        except Exception:  # a user's own validation; that point's row will tell
            if not point:
                raise
    if not isinstance(job.study, Path):
        return []
    named = {job.study.parent / value for point in points for value in point.values() if isinstance(value, str)}
    scripts = [each for each in job.extensions if isinstance(each, Path)]
    return [*dict.fromkeys([*files, *filter(Path.is_file, sorted(named))]), *scripts]


def _as_table(results: list[tuple[Point, Outcome]], keys: list[str]) -> pd.DataFrame:
    """Return a row for each point. Only a point whose status is "optimal" shows its objective and its summary."""

    def row(point: Point, result: Outcome) -> dict[str, object]:
        trusted = result["status"] == "optimal"
        summary = {
            f"summary.{name}" if name in point else name: value for name, value in result.get("summary", {}).items()
        }
        given = {key: to_json(value) if isinstance(value, list | dict) else value for key, value in point.items()}
        return given | {"status": result["status"]} | ({"objective": result["objective"]} | summary if trusted else {})

    table = pd.DataFrame(itertools.starmap(row, results))
    table = table.reindex(columns=list(dict.fromkeys([*keys, "status", "objective", *table.columns])))
    blanks = {"optimality": None, "bound": math.nan, "solver": "", "message": ""}
    table = table.assign(**{name: [found.get(name, blank) for _, found in results] for name, blank in blanks.items()})
    return table.astype({"bound": float})
