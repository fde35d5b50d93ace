"""The parts that a study file is made of. Each reads its keys into a problem's fields, and writes them back."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from drcontracts.core.problem import Source
from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.files.tables.filters import keep_rows, mixed_statuses, read_conditions
from drcontracts.files.tables.table import Table, read_table

Place = Callable[[int | None], str]  # where a field, or one of its rows, came from


@dataclass
class Reading:
    """One study on its way to a problem."""

    name: str
    folder: Path
    source: Source
    places: dict[str, Place] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as the tables' headings give them

    def error(self, key: str, reason: str) -> InputError:
        return InputError(f"{self.at(key)}: {reason}")

    def at(self, key: str) -> str:
        return f"{self.name}: {key}" if self.name else key.rpartition(".")[2]

    def placed(self, error: InputError) -> InputError:
        """The same error, pointing at the key or cell that its field came from."""
        if error.field in self.places:
            return InputError(f"{self.places[error.field](error.row)}: {error.reason}")
        return InputError(f"{self.name}: {error}") if self.name and error.field else error

    def locate(self, name: str, key: str) -> None:
        self.places[name] = lambda row: self.at(key) + ("" if row is None else f", row {row + 1}")

    def section(self, value: Any, key: str, known: Collection[str] | None) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.error(key, f"must be a table, written [{key}]")
        for name in value:
            if known is not None and name not in known:
                raise self.error(f"{key}.{name}".lstrip("."), f"unknown key; {suggestion(name, list(known))}")
        return value

    def path(self, value: Any, key: str) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise self.error(key, "must be a file name in quotes")
        path = self.folder / value
        if "\\" in value and not path.exists():
            path = self.folder / value.replace("\\", "/")
        if path not in self.source.files:
            self.source.files.append(path)
        return path

    def table(self, section: Mapping[str, Any], key: str, names: Iterable[str | int]) -> Table:
        options = {name: section.get(name) for name in ("sheet", "decimal", "encoding")}
        try:
            conditions = read_conditions(section.get("where", []))
        except InputError as error:
            raise self.error(f"{key}.where", error.reason) from None
        path = self.path(section.get("file"), f"{key}.file")
        table = read_table(path, [*names, *(each.column for each in conditions)], self.source.warnings, **options)
        self.source.notes += keep_rows(table, conditions)
        how = f'write where = "{{}}" under [{key}]' if self.name else 'use --where "{}"'
        self.source.warnings += mixed_statuses(table, how)
        return table

    def construct(self, kind: Any, values: dict[str, Any], key: str) -> Any:
        """Build a small object from one table of the study."""
        try:
            return kind(**values)
        except InputError as error:
            row = "" if error.row is None else f", row {error.row + 1}"
            raise self.error(f"{key}.{error.field}{row}".lstrip(".") if error.field else key, error.reason) from None


class Part(Protocol):
    @property
    def keys(self) -> Collection[str]: ...

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]: ...

    def write(self, problem: Any) -> dict[str, Any]: ...


def read_parts(kind: Any, parts: list[Part], study: dict[str, Any], reading: Reading, within: str = "") -> Any:
    reading.section(study, within, [key for part in parts for key in part.keys])
    fields: dict[str, Any] = {}
    for part in parts:
        fields |= part.read(study, reading)
    try:
        for missing in (name for name in required_fields(kind) if name not in fields):
            raise InputError("is missing", missing)
        return kind(**fields)
    except InputError as error:
        raise reading.placed(error) from None


def write_parts(parts: list[Part], problem: Any) -> dict[str, Any]:
    return {key: value for part in parts for key, value in part.write(problem).items()}


def plain(value: Any) -> Any:
    """A value as TOML and JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float) else f"<Python {type(value).__name__}>"


def required_fields(kind: Any) -> list[str]:
    fields = dataclasses.fields(kind)
    return [f.name for f in fields if f.default is dataclasses.MISSING and f.default_factory is dataclasses.MISSING]


@dataclass(frozen=True)
class Keys:
    """Plain values, at the top of the study or in one section."""

    names: tuple[str, ...]
    section: str = ""

    @property
    def keys(self) -> Collection[str]:
        return [self.section] if self.section else self.names

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        given = reading.section(study.get(self.section, {}), self.section, self.names) if self.section else study
        for name in self.names:
            reading.locate(name, f"{self.section}.{name}".lstrip("."))
        return {name: given[name] for name in self.names if name in given}

    def write(self, problem: Any) -> dict[str, Any]:
        values = plain({name: getattr(problem, name) for name in self.names})
        return {self.section: values} if self.section and values else values


@dataclass(frozen=True)
class Nested:
    """A section that becomes a small dataclass, or with `many` a list of them."""

    key: str
    kind: type
    many: bool = False

    @property
    def keys(self) -> Collection[str]:
        return [self.key]

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        reading.locate(self.key, self.key)
        if self.key not in study:
            return {}
        given = study[self.key]
        if self.many and isinstance(given, list):
            return {self.key: [self.one(item, f"{self.key}.{k}", reading) for k, item in enumerate(given, 1)]}
        one = self.one(given, self.key, reading)
        return {self.key: [one] if self.many else one}

    def one(self, value: Any, key: str, reading: Reading) -> Any:
        values = reading.section(value, key, [f.name for f in dataclasses.fields(self.kind)])
        for name in required_fields(self.kind):
            if name not in values:
                raise reading.error(f"{key}.{name}", "is missing")
        return reading.construct(self.kind, values, key)

    def write(self, problem: Any) -> dict[str, Any]:
        def values(item: Any) -> dict[str, Any]:
            return plain({f.name: getattr(item, f.name) for f in dataclasses.fields(item)})

        held = getattr(problem, self.key)
        return {} if held is None else {self.key: [values(item) for item in held] if self.many else values(held)}
