"""Study files. They are data: nothing in one is ever run."""

from __future__ import annotations

import copy
import logging
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from drcontracts.core import inputs
from drcontracts.core.problem import Problem, Source
from drcontracts.core.text import listing, suggestion
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.reading import decode, read_bytes
from drcontracts.files.studies.keys import read_parts, write_parts
from drcontracts.files.studies.layout import kinds, parts_of

FORMAT_VERSION = 1

log = logging.getLogger(__name__)


def load(path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Problem:
    """Read a study file, and the tables that it names.

    Args:
        path: The study, a TOML file. Paths in it are relative to it.
        overrides: Keys to replace, by their dotted names, as in {"types.value": 1.5}.

    Returns:
        The problem, of the class that the study's `kind` names.

    Example:
        >>> dr.load("models/screening.toml", {"types.value": 1.5}).value[0].item()
        1.5
    """
    path = Path(path)
    log.info("Reading the study %r.", str(path))
    source = Source(files=[path])
    study = read_study(path, source.warnings)
    return build_problem(override(study, overrides or {}), Reading(str(path), path.parent, source))


def read_study(path: Path, warnings: list[str]) -> dict[str, Any]:
    """Return a study file's keys, or raise an InputError that says why it is not TOML."""
    if path.suffix.lower() in (".csv", ".xlsx"):
        raise InputError(f"{path}: is a table, not a study file; try `drcontracts design {path} --value V`")
    text = decode(read_bytes(path), path, warnings)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if any(mark in text for mark in "\u201c\u201d\u2018\u2019\u00a0"):
            hint = ". The file has curly quotes or no-break spaces; use plain ones"
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None


def override(study: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the study with these dotted keys replaced. A number in a dotted name picks a list's entry, from 1."""
    study = copy.deepcopy(study) if overrides else study
    for dotted, value in overrides.items():
        holder: Any = study
        steps = dotted.split(".")
        for depth, step in enumerate(steps, 1):
            key: str | int = step
            if isinstance(holder, list) and step.isdecimal() and 1 <= int(step) <= len(holder):
                key = int(step) - 1
            elif not isinstance(holder, dict):
                entries = f"; use a number from 1 to {len(holder)}" if isinstance(holder, list) else ""
                raise InputError(f"{dotted}: {'.'.join(steps[: depth - 1])} has no {step!r}{entries}")
            if depth == len(steps):
                holder[key] = value
            else:
                holder = holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key]
    return study


def build_problem(study: dict[str, Any], reading: Reading) -> Problem:
    """Return the problem that a study's keys state, with a record of what was read for it."""
    version = study.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise reading.error("format_version", f"this release reads version {FORMAT_VERSION}, not {version!r}")
    name, known = study.get("kind"), kinds()
    if name is None:
        raise reading.error("kind", f"is missing; choose from {listing(known, 20)}")
    if not isinstance(name, str) or name not in known:
        raise reading.error("kind", f"{name!r} is not known; {suggestion(name, list(known))}")
    rest = {key: value for key, value in study.items() if key not in ("kind", "format_version")}
    if "where" in rest:
        _filter_the_only_table(rest, reading)
    problem = read_parts(known[name], parts_of(known[name]), rest, reading)
    inputs.store(problem, _source=reading.source)
    return problem


def _filter_the_only_table(study: dict[str, Any], reading: Reading) -> None:
    """Move a `where` at the top of a study into the one section that reads a table from a file."""
    tables = [key for key, section in study.items() if isinstance(section, dict) and "file" in section]
    if len(tables) != 1:
        raise reading.error("where", f"the study reads {len(tables)} tables from files; set TABLE.where for one")
    if "where" in study[tables[0]]:
        raise reading.error("where", f"[{tables[0]}] has a filter of its own; set {tables[0]}.where to replace it")
    study[tables[0]] = study[tables[0]] | {"where": study.pop("where")}


def as_study(problem: Problem) -> dict[str, Any]:
    """Return a problem as a study's keys, with every default filled in and every table inline."""
    return {"format_version": FORMAT_VERSION, "kind": problem.kind} | write_parts(parts_of(type(problem)), problem)
