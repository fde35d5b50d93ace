"""Keep what a solver prints from its own code off the user's screen."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo.common import tee


@contextmanager
def silence() -> Iterator[None]:
    """Pyomo would capture the solver's output through a pipe, on which some hang for good once it is full."""
    sys.stdout.flush()
    saved, mode = {stream: os.dup(stream) for stream in (1, 2)}, tee.OVERRIDE_CAPTURE_OUTPUT
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        with Path(os.devnull).open("w") as nowhere:
            for stream in saved:
                os.dup2(nowhere.fileno(), stream)
            yield
    finally:
        sys.stdout.flush()
        tee.OVERRIDE_CAPTURE_OUTPUT = mode
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)
