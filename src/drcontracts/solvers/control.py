"""Stopping a solve: at the time limit, or at Ctrl-C. And letting only one thread solve at a time."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from queue import SimpleQueue
from typing import TypeVar

from drcontracts.errors import SolveError

PATIENCE = 1.0  # seconds that Ctrl-C waits for a solver to wind down before leaving it behind
_POLL = 0.1  # an endless wait cannot be interrupted on Windows

_ONE_AT_A_TIME = threading.RLock()  # neither Pyomo nor Ipopt's linear solver is safe under threads
_deadline = ContextVar("deadline", default=math.inf)
_interrupted = threading.Event()

T = TypeVar("T")


@contextmanager
def solving(time_limit: float | None) -> Iterator[float]:
    """Let this thread alone solve for a while, and yield the deadline, which is never later than an outer one."""
    with _ONE_AT_A_TIME, _remembering_ctrl_c():
        deadline = min(_deadline.get(), math.inf if time_limit is None else time.perf_counter() + time_limit)
        token = _deadline.set(deadline)
        try:
            yield deadline
        finally:
            _deadline.reset(token)


@contextmanager
def _remembering_ctrl_c() -> Iterator[None]:
    """Keep a record of Ctrl-C, so that it can be raised again. CasADi may swallow it, or call it an error."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def remember(number: int, frame: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _interrupted.is_set():
            _interrupted.clear()
            raise KeyboardInterrupt from None


def check_time() -> None:
    """Raise a SolveError once the time limit has passed. It is for the loops between and around solves."""
    if _interrupted.is_set():
        raise KeyboardInterrupt
    if time.perf_counter() > _deadline.get():
        raise SolveError("the solver stopped before it reached an optimum (time limit reached)", "stopped")


def interruptibly(work: Callable[[], T], cancel: Callable[[], object], *, same_thread: bool = False) -> T:
    """Run a solver's own code on another thread, so that this one can notice Ctrl-C."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        if same_thread:
            _lasting_thread(os.getpid()).put(run)
        else:
            threading.Thread(target=run, daemon=True).start()
        while not wait([outcome], _POLL).done:
            continue
    except BaseException:
        cancel()
        wait([outcome], PATIENCE)
        raise
    return outcome.result()


@cache
def _lasting_thread(process: int) -> SimpleQueue[Callable[[], None]]:
    """Return the queue of a thread that never ends. A forked process has none of its parent's, so it gets its own."""
    tasks: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def serve() -> None:
        while True:
            tasks.get()()

    threading.Thread(target=serve, daemon=True).start()
    return tasks
