"""Standard output holds the answer; everything else goes to standard error."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from drcontracts.core.text import printable
from drcontracts.report.terminal import paragraph


def say(line: str) -> None:
    """Print a line of the answer, without any characters that would control the terminal."""
    print(printable(line), flush=True)


def complain(label: str, message: str) -> None:
    """Print a warning or an error on standard error, after its label."""
    wrap = label == "warning" and sys.stderr.isatty()
    print(paragraph(message, f"{label}: ") if wrap else f"{label}: {printable(message)}", file=sys.stderr)


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keep what a solver or an extension prints out of the answer.

    A solver may write from C, which Python's own streams never see, so the file descriptor is redirected too.
    """
    if sys.stdout is None or sys.stderr is None:  # the program was started without one
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
