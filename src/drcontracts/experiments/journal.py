"""A sweep's journal: a line that says what is swept, then a line for each finished point."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import json
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import CodeType

import pandas as pd

from drcontracts.errors import InputError
from drcontracts.experiments.jobs import Job, Outcome
from drcontracts.experiments.workers import Point
from drcontracts.files.reading import read_bytes
from drcontracts.files.results.formats import to_json
from drcontracts.files.studies.study import FORMAT_VERSION, read_study
from drcontracts.files.writing import write_files
from drcontracts.screening.inputs.costs import Cost


def point_key(point: Point) -> str:
    return to_json(sorted((name, _content(value)) for name, value in point.items()))


def fingerprint(job: Job, files: list[Path]) -> dict[str, object]:
    """Return what must stay the same for a sweep to resume: its study, settings, extensions and data files."""
    extensions = [each.name if isinstance(each, Path) else _digest(each) for each in job.extensions]
    return {
        "format_version": FORMAT_VERSION,
        "study": repr(read_study(job.study, [])) if isinstance(job.study, Path) else _digest(job.study),
        "settings": to_json([job.overrides, job.solver, dict(job.options), extensions]),
        "files": {
            f"{path.parent.resolve().name}/{path.name}": hashlib.sha256(read_bytes(path)).hexdigest()
            for path in files[1:]
        },
    }


def open_journal(path: Path, expected: dict[str, object]) -> dict[str, Outcome]:
    """Return the finished points by their `point_key`, starting a journal if there is none.

    Raise an InputError if the journal is that of another sweep.
    """
    if not path.exists():
        if path.with_suffix(".csv").exists():
            raise InputError(f"{path.with_suffix('.csv')}: exists without its journal; choose another --out")
        write_files({path: (to_json(expected) + "\n").encode()})
    data, entries = path.read_bytes(), []
    for line in data.splitlines():
        try:
            entries.append(json.loads(line))
        except ValueError:  # cut short by a kill; that point is solved again
            continue
    if not entries or entries[0] != expected:
        raise InputError(f"{path}: holds a sweep of another study, data, extension or solver; choose another --out")
    if not data.endswith(b"\n"):
        _append(path, "")
    return {point_key(entry["point"]): entry["result"] for entry in entries[1:]}


def record(path: Path, point: Point, outcome: Outcome) -> None:
    _append(path, to_json({"point": _content(point), "result": outcome}))


def _append(path: Path, line: str) -> None:
    try:
        with path.open("a", encoding="utf-8") as stream:
            stream.write(line + "\n")
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def _digest(value: object) -> str:
    return hashlib.sha256(repr(_content(value)).encode()).hexdigest()


def _content(value: object, within: tuple[int, ...] = ()) -> object:
    """Return plain data that stands for a value, and is the same in every process.

    `within` holds the ids of the values that this one is inside, which ends a cycle.
    """
    if value is None or isinstance(value, str | int | float):
        return value
    if id(value) in within:
        return "itself"
    inner = partial(_content, within=(*within, id(value)))
    if isinstance(value, Mapping):
        return {str(name): inner(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    return inner(_parts(value))


def _parts(value: object) -> object:
    """Return what an object is made of. A user's function is made of its code and of the values that it reads."""
    if inspect.ismodule(value):
        return value.__name__
    if isinstance(value, type):
        own = [vars(base) for base in value.__mro__ if _is_users_code(base)]
        methods = [{n: m for n, m in body.items() if callable(m) and not n.startswith("__")} for body in own]
        return [value.__qualname__, methods]
    if inspect.isfunction(value):
        if not _is_users_code(value):
            return value.__qualname__
        read = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, read]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, Cost):
        return [value.form, value.formula, value.constants]
    if isinstance(value, pd.DataFrame):
        return value.to_dict("split")
    if hasattr(value, "tolist"):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        return [type(value), {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}]
    return [type(value), getattr(value, "__dict__", None)] if _is_users_code(type(value)) else repr(value)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))]


def _is_users_code(value: object) -> bool:
    """Return whether a class or function is the user's own, and not of this package, Python or a library."""
    name = getattr(value, "__module__", None) or ""
    package = name.partition(".")[0]
    installed = "site-packages" in (getattr(sys.modules.get(name), "__file__", None) or "")
    return not (installed or package == "drcontracts" or package in sys.stdlib_module_names)
