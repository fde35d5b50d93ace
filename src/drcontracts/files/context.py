"""One study on its way to a problem: its files, and where each value came from."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drcontracts.core.problem import Source
from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.files.tables.filters import Condition, keep_rows, mixed_statuses, read_conditions
from drcontracts.files.tables.reader import Options, read_table
from drcontracts.files.tables.table import Table

Place = Callable[[int | None], str]  # where a field, or one of its rows, came from


@dataclass
class Reading:
    """The state of reading one study: its name and folder, and the place that each field's value came from."""

    name: str
    folder: Path
    source: Source
    places: dict[str, Place] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # as the tables' headings give them
    periods: Sequence[object] = ()  # their names, for a later table that has a column for each

    def error(self, key: str, reason: str) -> InputError:
        return InputError(f"{self.at(key)}: {reason}")

    def at(self, key: str) -> str:
        return f"{self.name}: {key}" if self.name else key.rpartition(".")[2]

    def placed(self, error: InputError) -> InputError:
        """Return the same error, pointing at the key or the cell that its field came from."""
        if error.field in self.places:
            return InputError(f"{self.places[error.field](error.row)}: {error.reason}")
        return InputError(f"{self.name}: {error}") if self.name and error.field else error

    def locate(self, name: str, key: str) -> None:
        self.places[name] = lambda row: self.at(key) + ("" if row is None else f", row {row + 1}")

    def section(self, value: Any, key: str, known: Collection[str] | None) -> dict[str, object]:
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
        """Return the table that a section names, with the rows that its `where` keeps."""
        conditions = self.conditions(section, key)
        names = [*names, *(each.column for each in conditions)]
        path = self.path(section.get("file"), f"{key}.file")
        table = read_table(path, names, self.source.warnings, Options.of(section))
        self.source.notes += keep_rows(table, conditions)
        how = f'write where = "{{}}" under [{key}]' if self.name else 'use --where "{}"'
        self.source.warnings += mixed_statuses(table, how)
        return table

    def conditions(self, section: Mapping[str, Any], key: str) -> list[Condition]:
        try:
            return read_conditions(section.get("where", []))
        except InputError as error:
            raise self.error(f"{key}.where", error.reason) from None

    def construct(self, kind: Any, values: dict[str, object], key: str) -> Any:
        """Build a small object from one table of the study."""
        try:
            return kind(**values)
        except InputError as error:
            row = "" if error.row is None else f", row {error.row + 1}"
            raise self.error(f"{key}.{error.field}{row}".lstrip(".") if error.field else key, error.reason) from None
