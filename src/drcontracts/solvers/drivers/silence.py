"""Keep what a solver prints from its own code off the user's screen, unless the user has asked for its log."""

from __future__ import annotations

import ctypes
import io
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress

from pyomo.common import tee

_STDOUT, _STDERR = 1, 2
_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


def log_is_wanted() -> bool:
    """Return whether the solvers' own logs are to be shown: whether the logger "drcontracts" itself is set to DEBUG."""
    return logging.NOTSET < logging.getLogger("drcontracts").level <= logging.DEBUG


@contextmanager
def silence(*, unless: bool = False) -> Iterator[None]:
    """Send standard output and error nowhere. A log that is wanted goes to standard error, clear of any JSON.

    Pyomo would capture a solver's output through a pipe, on which some hang for good once it is full.
    """
    if unless:
        yield
        return
    _flush()
    # A stream that the program was started without is opened on nowhere for good, so that no file takes its number.
    while (nowhere := os.open(os.devnull, os.O_WRONLY)) <= _STDERR:
        continue
    saved, mode = {stream: os.dup(stream) for stream in (_STDOUT, _STDERR)}, tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        for stream in saved:
            os.dup2(saved[_STDERR] if log_is_wanted() else nowhere, stream)
        with _python_streams():
            yield
    finally:
        _flush()
        tee.OVERRIDE_CAPTURE_OUTPUT = mode
        os.close(nowhere)
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)


@contextmanager
def _python_streams() -> Iterator[None]:
    """Stand in for `sys.stdout` and `sys.stderr` where there are none, as under pythonw. Pyomo writes to both."""
    with redirect_stdout(sys.stdout or io.StringIO()), redirect_stderr(sys.stderr or io.StringIO()):
        yield


def _flush() -> None:
    """Empty Python's buffer and the C library's, so that what was printed goes where the streams pointed then."""
    with suppress(AttributeError, OSError, ValueError):  # there may be no standard output, or a closed one
        sys.stdout.flush()
    if _C_LIBRARY is not None:
        _C_LIBRARY.fflush(None)
