"""A Python file that extends a model. It runs only when the user names it on the command line."""

from __future__ import annotations

import inspect
import runpy
from pathlib import Path

from drcontracts.core.extension import Extension, describe_failure
from drcontracts.errors import InputError


def load_extension(path: Path) -> Extension:
    """Run a Python file, and return its function `extend`, or else its only function."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        names = runpy.run_path(str(path), run_name="extension")
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: could not be run{describe_failure(error)}") from error
    own = [value for value in names.values() if inspect.isfunction(value) and value.__module__ == "extension"]
    if not callable(function := names.get("extend", own[0] if len(own) == 1 else None)):
        raise InputError(f"{path}: must define a function extend(model)")
    return function
