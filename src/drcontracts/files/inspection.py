"""Read a file as a study would, solve nothing, and say what was read."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drcontracts.core.problem import Problem, Source
from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.files import meter
from drcontracts.files.context import Reading
from drcontracts.files.matpower.case import read_case
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.fleet import Fleet
from drcontracts.files.studies.layout import parts_of
from drcontracts.files.studies.programme import Programme
from drcontracts.files.studies.study import load
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.table import FILE_KEYS
from drcontracts.interruptible.kinds.contract_design import ContractDesign
from drcontracts.network.inputs.case import Network
from drcontracts.screening.kinds.redesign import Redesign


@dataclass(frozen=True)
class Inspection:
    read_as: str
    source: Source


def inspect_file(path: Path, keys: Mapping[str, object]) -> Inspection:
    """Read a study, a MATPOWER case or a table, and return what it was read as.

    `keys` are a study's overrides, or for a table the keys of the section that would read it.
    """
    if path.suffix.lower() == ".toml":
        problem = load(path, keys)
        source = problem._source
        for name in ("customer", "consumer"):
            if getattr(problem, name, None) is not None:
                source.notes.append(_names(name, getattr(problem, name)))
        if (case := getattr(getattr(problem, "network", problem), "case", None)) is not None:
            _describe_network(case, source)
        return Inspection(f"a study of the kind {problem.kind}", _with_units(source, problem.units or {}))
    if path.suffix.lower() == ".m":
        return Inspection("a MATPOWER case", _describe_network(read_case(path), Source([path])))
    return _inspect_table(path, dict(keys) | {"file": str(path)})


def _inspect_table(path: Path, section: dict[str, Any]) -> Inspection:
    """Return the inspection by the first reader that accepts the table, or else with why each one refused it."""
    readers: dict[str, Callable[[dict[str, Any], Reading], None]] = {
        "meter data": _as_meter,
        "a programme's records": _as_programme,
        "a fleet": _as_fleet,
    }
    refusals = {}
    for read_as, read in readers.items():
        reading = Reading("", Path(), Source())
        try:
            read(section, reading)
        except InputError as error:
            refusals[read_as] = str(error).removeprefix(f"{path}: ").partition(". The columns are")[0]
        else:
            return Inspection(read_as, _with_units(reading.source, reading.units))
    if path.suffix.lower() == ".xml":
        raise InputError(f"{path}: {refusals['meter data']}")
    source = _plain_table({key: section[key] for key in FILE_KEYS if key in section})
    source.warnings += [f"Not read as {read_as}: {why}." for read_as, why in refusals.items()]
    return Inspection("a table whose columns need naming", source)


def _as_meter(section: dict[str, object], reading: Reading) -> None:
    read = meter.read_baselines if "hours" in section else meter.read_intervals
    read(reading.section(section, "meter", meter.KEYS), reading)


def _as_programme(section: dict[str, Any], reading: Reading) -> None:
    given = {"skip_incomplete": True} | section
    values = replace(_part(Redesign, Programme), required=("curtailment",)).read({"customers": given}, reading)
    reading.source.notes.append(_names("customer", values["customer"]))


def _as_fleet(section: dict[str, Any], reading: Reading) -> None:
    capacity = _part(ContractDesign, Fleet).read({"fleet": section}, reading)["capacity"]
    reading.source.notes.append(f"It has {count(len(capacity), 'unit')}, with a capacity of {figure(sum(capacity))}.")


def _part(kind: type[Problem], reader: type[Columns]) -> Columns:
    return next(part for part in parts_of(kind) if isinstance(part, reader))


def _plain_table(section: dict[str, object]) -> Source:
    """Return a description of any table: whether each column holds numbers or text, with its first values."""
    reading = Reading("", Path(), Source())
    table, roles = reading.table(section, "table", []), []
    for k, heading in enumerate(table.headings):
        cells = [cell for cell in dict.fromkeys(table.labels(k)) if not is_missing(cell)]
        kind = "numbers" if cells and all(map(parse, cells[:1000])) else "text"
        roles.append((str(heading) or f"#{k + 1}", f"{kind}: {listing((cell[:25] for cell in cells), 2) or 'none'}"))
    reading.source.describe(table.origin, roles)
    reading.source.notes.append(f"Read {count(len(table), 'row')}.")
    return reading.source


def _describe_network(case: Network, source: Source) -> Source:
    grid = case._grid
    source.notes.append(
        f"In service are {count(len(grid.bus), 'bus', 'buses')}, {count(len(grid.gen), 'generator')} and "
        f"{count(len(grid.branch), 'branch', 'branches')}, with {figure(grid.bus.pd.sum())} MW of load."
    )
    source.warnings += grid.warnings
    return source


def _names(noun: str, names: Any) -> str:
    distinct = list(dict.fromkeys(names))
    return f"It has {count(len(distinct), noun)}: {listing(distinct, 4)}."


def _with_units(source: Source, units: Mapping[str, str]) -> Source:
    if units:
        source.notes.append(f"Units: {', '.join(f'{name} in {unit}' for name, unit in units.items())}.")
    return source
