"""The parts that a study file is made of. Each reads its keys into a problem's fields, and writes them back."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from drcontracts.core.declare import Key
from drcontracts.errors import InputError
from drcontracts.files.context import Reading

NOT_STORED = "<Python "  # how a value that a file cannot hold begins


class Part(Protocol):
    @property
    def keys(self) -> Collection[str]: ...

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]: ...

    def write(self, problem: Any) -> dict[str, Any]: ...


def read_parts(kind: Any, parts: list[Part], study: dict[str, Any], reading: Reading, within: str = "") -> Any:
    """Return a problem of this kind from the study's parts. An error names the key or the cell at fault."""
    reading.section(study, within, [key for part in parts for key in part.keys])
    fields: dict[str, Any] = {}
    for part in parts:
        fields |= part.read(study, reading)
    try:
        if missing := [name for name in required_fields(kind) if name not in fields]:
            raise InputError("is missing", missing[0])
        return kind(**fields)
    except InputError as error:
        raise reading.placed(error) from None


def write_parts(parts: list[Part], problem: Any) -> dict[str, Any]:
    return {key: value for part in parts for key, value in part.write(problem).items()}


def plain(value: Any) -> Any:
    """Return a value as TOML and JSON can hold it. Any other Python object becomes a text that names its class."""
    if hasattr(value, "tolist"):
        return plain(value.tolist()) if getattr(value, "dtype", float) == "O" else value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float) else f"{NOT_STORED}{type(value).__name__}>"


def required_fields(kind: Any) -> list[str]:
    fields = dataclasses.fields(kind)
    return [f.name for f in fields if f.default is dataclasses.MISSING and f.default_factory is dataclasses.MISSING]


@dataclass(frozen=True)
class Keys:
    """Plain values, at the top of the study or in one section."""

    declared: tuple[Key, ...]
    section: str = ""

    @property
    def names(self) -> list[str]:
        return [key.name for key in self.declared]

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
