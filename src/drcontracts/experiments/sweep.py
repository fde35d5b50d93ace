"""Vary a study's keys over a grid. Each result goes to a journal at once, so that a sweep can resume."""

from __future__ import annotations

import hashlib
import itertools
import json
import logging
import math
import os
import time
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from drcontracts.core import inputs
from drcontracts.errors import InputError, SolveError
from drcontracts.experiments.workers import Job, failure, run_job, start_pool, stop_pool
from drcontracts.files.extension import load_extension
from drcontracts.files.reading import read_bytes
from drcontracts.files.results.formats import to_csv, to_json
from drcontracts.files.studies.study import FORMAT_VERSION, load, override, read_study
from drcontracts.files.writing import refuse_inputs, write_files

MAX_POINTS = 1_000_000
_CLUSTER_LOGS = ("distributed", "distributed.client", "tornado.application", "asyncio")
_TRIED_AGAIN = ("crashed", "stopped", "missing")  # these say more about the machine than about the point

Point = dict[str, Any]
_Results = Generator[tuple[Point, dict[str, Any]], None, None]


def sweep(
    job: Job, grid: Mapping[str, Sequence[Any]], folder: Path, jobs: int = 1, scheduler: str | None = None
) -> tuple[pd.DataFrame, int]:
    """The table, which is also folder/sweep.csv, and how many of its points were done already."""
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points; the limit is {MAX_POINTS:,}")
    inputs.whole("jobs", jobs, 1, 1024)
    inputs.optional("time_limit", job.time_limit, inputs.POSITIVE)
    points = {_key(point): point for point in (dict(zip(grid, values)) for values in itertools.product(*grid.values()))}
    files = _input_files(job, list(points.values()))
    journal, target = folder / "sweep.jsonl", folder / "sweep.csv"
    refuse_inputs([journal, target], files)
    done = _open_journal(journal, _fingerprint(job, files))
    waiting = [point for key, point in points.items() if key not in done or done[key]["status"] in _TRIED_AGAIN]

    def save() -> pd.DataFrame:
        table = _tidy([(point, done[key]) for key, point in points.items() if key in done], list(grid))
        write_files({target: to_csv(table)})
        return table

    job = replace(job, study=job.study.resolve(), extensions=tuple(path.resolve() for path in job.extensions))
    results = _on_cluster(job, waiting, scheduler) if scheduler else _on_processes(job, waiting, jobs)
    progress = tqdm(total=len(points), initial=len(points) - len(waiting), unit="point", disable=None)
    next_save = 0.0
    try:
        with journal.open("a", encoding="utf-8") as stream, progress, closing(results):
            for point, result in results:
                stream.write(to_json({"point": point, "result": result}) + "\n")
                stream.flush()
                os.fsync(stream.fileno())
                done[_key(point)] = result
                progress.update()
                if (now := time.monotonic()) > next_save:
                    save()
                    next_save = now + max(1.0, 20 * (time.monotonic() - now))
    except OSError as error:
        raise InputError(f"{journal}: cannot be written ({error.strerror})") from None
    finally:
        table = save()
    return table, len(points) - len(waiting)


def _key(point: Point) -> str:
    return to_json(sorted(point.items()))


def _input_files(job: Job, points: list[Point]) -> list[Path]:
    """Refuses at once what would fail at every point."""
    override(read_study(job.study, []), job.overrides | points[0])
    for path in job.extensions:
        load_extension(path)
    files = [job.study]
    for point in [*points[:: max(len(points) // 20, 1)], {}]:
        try:
            files = load(job.study, job.overrides | point)._source.files
            break
        except InputError as error:
            if "unknown key" in str(error) or not point:
                raise
    named = {job.study.parent / value for point in points for value in point.values() if isinstance(value, str)}
    return [*dict.fromkeys([*files, *filter(Path.is_file, sorted(named))]), *job.extensions]


def _fingerprint(job: Job, files: list[Path]) -> dict[str, Any]:
    settings = to_json([job.overrides, job.solver, job.options, [path.name for path in job.extensions]])
    digests = {
        f"{path.parent.resolve().name}/{path.name}": hashlib.sha256(read_bytes(path)).hexdigest() for path in files[1:]
    }
    return {
        "format_version": FORMAT_VERSION,
        "study": repr(read_study(job.study, [])),
        "settings": settings,
        "files": digests,
    }


def _open_journal(path: Path, fingerprint: dict[str, Any]) -> dict[str, dict[str, Any]]:
    if not path.exists():
        if path.with_suffix(".csv").exists():
            raise InputError(f"{path.with_suffix('.csv')}: exists without its journal; choose another --out")
        write_files({path: (to_json(fingerprint) + "\n").encode()})
    data, entries = path.read_bytes(), []
    for line in data.splitlines():
        try:
            entries.append(json.loads(line))
        except ValueError:  # cut short by a kill; that point is solved again
            continue
    if not entries or entries[0] != fingerprint:
        raise InputError(f"{path}: holds a sweep of another study, data, extension or solver; choose another --out")
    if not data.endswith(b"\n"):
        with path.open("ab") as stream:
            stream.write(b"\n")
    return {_key(entry["point"]): entry["result"] for entry in entries[1:]}


def _tidy(results: list[tuple[Point, dict[str, Any]]], keys: list[str]) -> pd.DataFrame:
    def row(point: Point, result: dict[str, Any]) -> dict[str, Any]:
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


def _as_finished(
    executor: Executor, job: Job, waiting: deque[Point], running: dict[Future[Any], Point], width: int
) -> _Results:
    while waiting or running:
        while waiting and len(running) < width:
            running[executor.submit(run_job, replace(job, overrides=job.overrides | waiting[0]))] = waiting[0]
            waiting.popleft()
        for future in sorted(wait(running, return_when=FIRST_COMPLETED).done, key=lambda f: f.exception() is not None):
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise error
            yield running.pop(future), failure("crashed", repr(error)) if error else future.result()


def _on_processes(job: Job, points: list[Point], size: int) -> _Results:
    waiting = deque(points)
    while waiting:
        pool, running = start_pool(size), dict[Future[Any], Point]()
        try:
            yield from _as_finished(pool, job, waiting, running, size)
        except BrokenProcessPool:
            # One dead worker takes the others with it, so only a point that ran alone is to blame.
            for point in running.values():
                yield from (
                    [(point, failure("crashed", "its process died"))] if size == 1 else _on_processes(job, [point], 1)
                )
        finally:
            stop_pool(pool)


def _on_cluster(job: Job, points: list[Point], address: str) -> _Results:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    logs = {log: log.level for log in map(logging.getLogger, _CLUSTER_LOGS)}
    lost = f"lost the Dask scheduler at {address}. Finished points are saved; run again to resume"
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)  # they would report the loss once for each point
    try:
        with client:
            width = 2 * max(sum(client.nthreads().values()), 4)
            for point, result in _as_finished(client.get_executor(pure=False), job, deque(points), {}, width):
                if result["status"] == "crashed" and client.status != "running":
                    raise SolveError(lost, "stopped")
                yield point, result
    except Exception as error:
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise SolveError(lost, "stopped") from None
        raise
    finally:
        for log, level in logs.items():
            log.setLevel(level)
