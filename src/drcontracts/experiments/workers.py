"""Solve in other processes, so that a crash or a stall is only a row."""

from __future__ import annotations

import dataclasses
import io
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType

import cloudpickle

from drcontracts.errors import InputError, SolveError
from drcontracts.experiments.jobs import Job, Outcome, failure, run_job

CONNECT_SECONDS = 10
QUEUED_PER_THREAD = 2  # so that no worker waits for its next point
FEWEST_THREADS = 4  # assumed of a cluster whose workers have yet to join
_CLUSTER_LOGS = ("distributed", "distributed.client", "tornado.application", "asyncio")

Point = dict[str, object]
Results = Generator[tuple[Point, Outcome], None, None]


class _Process(SpawnProcess):
    """Starts without running the caller's script again, which then needs no guard."""

    def start(self) -> None:
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Context(SpawnContext):
    Process = _Process


class _Pickler(cloudpickle.Pickler):
    """A dataclass that travels by value must still know which of its fields have no default."""

    def reducer_override(self, value: object) -> object:
        return (getattr, (dataclasses, "MISSING")) if value is dataclasses.MISSING else super().reducer_override(value)


def job_at(job: Job, point: Point) -> Job:
    return dataclasses.replace(job, overrides=job.overrides | point)


def submit(executor: Executor, job: Job) -> Future[Outcome]:
    stream = io.BytesIO()
    try:
        _Pickler(stream).dump(job)
    except Exception as error:
        raise InputError(f"the problem or an extension cannot go to another process ({error}); use jobs=1") from None
    return executor.submit(_run_pickled, stream.getvalue())


def _run_pickled(job: bytes) -> Outcome:
    return run_job(cloudpickle.loads(job))


def start_pool(size: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(size, _Context(), _prepare_worker)


def stop_pool(pool: ProcessPoolExecutor) -> None:
    """Kill the pool's processes, since a solver inside its own C code would ignore a polite request."""
    for process in list((pool._processes or {}).values()):
        process.kill()
    pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Make a worker ignore Ctrl-C, keep off standard output, and end when its parent does."""

    def die_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # whatever a solver prints stays out of the parent's answer
    threading.Thread(target=die_with_parent, daemon=True).start()


def _as_finished(
    executor: Executor, job: Job, waiting: deque[Point], running: dict[Future[Outcome], Point], width: int
) -> Results:
    """Yield each point with its outcome as it finishes, with at most `width` of them under way.

    If the pool breaks, `running` is left holding the points that were lost.
    """
    while waiting or running:
        while waiting and len(running) < width:
            running[submit(executor, job_at(job, waiting[0]))] = waiting[0]
            waiting.popleft()
        for future in sorted(wait(running, return_when=FIRST_COMPLETED).done, key=lambda f: f.exception() is not None):
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise error
            yield running.pop(future), failure("crashed", repr(error)) if error else future.result()


def on_processes(job: Job, points: list[Point], size: int) -> Results:
    """Yield each point with its outcome, from a pool of `size` processes that is replaced if one dies."""
    waiting = deque(points)
    while waiting:
        pool, running = start_pool(size), dict[Future[Outcome], Point]()
        try:
            yield from _as_finished(pool, job, waiting, running, size)
        except BrokenProcessPool:
            # One dead worker takes the others with it, so only a point that ran alone is to blame.
            for point in running.values():
                yield from (
                    [(point, failure("crashed", "its process died"))] if size == 1 else on_processes(job, [point], 1)
                )
        finally:
            stop_pool(pool)


def on_cluster(job: Job, points: list[Point], address: str) -> Results:
    """Yield each point with its outcome, from a Dask cluster. Raise a SolveError if its scheduler is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    logs = {log: log.level for log in map(logging.getLogger, _CLUSTER_LOGS)}
    lost = f"lost the Dask scheduler at {address}. Finished points are saved; run again to resume"
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)  # they would report the loss once for each point
    try:
        with client:
            width = QUEUED_PER_THREAD * max(sum(client.nthreads().values()), FEWEST_THREADS)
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
