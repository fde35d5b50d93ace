"""Progress, through `logging` under the name "drcontracts". Nothing is shown unless a program or `--verbose` asks."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# A worker of `sweep` or `compare` is a new process. It learns of `--verbose` from this variable, which it inherits.
_INHERITED = "DRCONTRACTS_VERBOSE"

_log = logging.getLogger("drcontracts")


def set_up() -> None:
    """Give the package's logger its first handler, which shows nothing except in a worker of a verbose command."""
    _log.addHandler(logging.NullHandler())
    if (inherited := os.environ.get(_INHERITED)) in ("1", "2"):
        _show(int(inherited))


@contextmanager
def shown(verbosity: int) -> Iterator[None]:
    """Show progress on standard error for a while: none at 0, the steps at 1, and from 2 the solvers' own logs too."""
    if not verbosity or _INHERITED in os.environ:
        yield
        return
    level = _log.level
    handler = _show(verbosity)
    os.environ[_INHERITED] = str(min(verbosity, 2))
    try:
        yield
    finally:
        del os.environ[_INHERITED]
        _log.removeHandler(handler)
        _log.setLevel(level)


def _show(verbosity: int) -> logging.Handler:
    """Send the package's log to standard error, and return the handler that does so."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    _log.addHandler(handler)
    _log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    return handler
