"""A path that a caller gave."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from drcontracts.errors import InputError


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"must be a path, not {type(value).__name__}", name)
    return Path(value)
