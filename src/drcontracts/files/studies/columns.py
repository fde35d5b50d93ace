"""A table in a study: inline columns, or a file."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from drcontracts.core.declare import Key
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.keys import plain
from drcontracts.files.tables.filters import telling_columns
from drcontracts.files.tables.headers import Heading
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.heading_units import power_unit, table_units, with_cell_unit
from drcontracts.files.tables.sheets import Percentage
from drcontracts.files.tables.table import FILE_KEYS, Table

NEAR_SPELLING = 0.85  # difflib's likeness of a heading that is a letter or two off
_FRACTIONS = ("forced_outage_rate", "probability", "share")


@dataclass(frozen=True)
class Columns:
    """A table, inline or in a file. With a file, a key's text names its column, and a list names columns to add up."""

    key: str
    numbers: tuple[str, ...]
    labels: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()  # plain values that sit in the same section
    usual_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    renamed: Mapping[str, str] = field(default_factory=dict)  # fields whose names differ from their keys
    required: tuple[str, ...] = ()
    rarely_given: tuple[str, ...] = ()
    only_if_named: tuple[str, ...] = ()  # columns that change the problem, so they are never looked for
    fields: tuple[Key, ...] = ()

    @classmethod
    def declared(cls, name: str, keys: list[Key]) -> Self:
        """Return the reader of the section `name`, whose columns and settings are these declared keys."""

        def named(chosen: Callable[[Key], bool]) -> tuple[str, ...]:
            return tuple(key.study_name for key in keys if chosen(key))

        return cls(
            name,
            numbers=named(lambda key: key.shape in ("numbers", "matrix")),
            labels=named(lambda key: key.shape == "labels"),
            settings=named(lambda key: key.shape not in ("numbers", "matrix", "labels")),
            usual_names={key.study_name: key.headings for key in keys},
            renamed={key.study_name: key.name for key in keys},
            required=named(lambda key: key.required or key.column == "needed"),
            only_if_named=named(lambda key: key.column == "only if named"),
            fields=tuple(keys),
        )

    @property
    def keys(self) -> Collection[str]:
        return [self.key]

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the section's values by field, reading its file if it names one."""
        own = (*self.numbers, *self.labels, *self.settings)
        section = reading.section(study.get(self.key, {}), self.key, [*own, *self.reader_keys()])
        for name in own:
            reading.locate(self.renamed.get(name, name), f"{self.key}.{name}")
        values = {name: value for name, value in section.items() if name in own}
        if "file" in section:
            values |= self.from_file(section, reading)
        elif stray := sorted(section.keys() - own):
            raise reading.error(f"{self.key}.{stray[0]}", "applies only to a table read from a file")
        return {self.renamed.get(name, name): value for name, value in values.items()}

    def reader_keys(self) -> tuple[str, ...]:
        return FILE_KEYS

    def open(self, section: dict[str, Any], reading: Reading) -> tuple[Table, dict[str, int]]:
        """Read the section's file, and return the table with the column of each key that it supplies.

        A column that the study does not name is looked for under its usual headings. Every role is noted for the user.
        """
        keys = (*self.numbers, *self.labels)
        named = {name: section[name] for name in keys if isinstance(section.get(name), str)}
        sought = {
            name: (name, *self.usual_names.get(name, ()))
            for name in keys
            if name not in (*section, *self.only_if_named)
        }
        listed = {name: section[name] for name in self.numbers if _lists_columns(section.get(name))}
        wanted = [*named.values(), *(n for names in (*listed.values(), *sought.values()) for n in names)]
        table = reading.table(section, self.key, wanted)
        columns = {name: table.require(heading) for name, heading in named.items()}
        parts = {table.require(heading): name for name, headings in listed.items() for heading in headings}
        for name, names in sought.items():
            taken = {*columns.values(), *parts}
            found = [k for k in dict.fromkeys(map(table.find, names)) if k is not None and k not in taken]
            if len(found) > 1 and name in self.numbers and table.find(name) is None:
                options = " or ".join(repr(str(table.headings[k])) for k in found)
                raise InputError(f"{table.origin}: the {name} could be {options}; {self.how_to_name(name, reading)}")
            if found:
                columns[name] = found[0]
        columns |= {name: _add_up(table, headings) for name, headings in listed.items()}
        by_column = parts | {k: name for name, k in columns.items()}
        unused = {name_key(str(h)): str(h) for k, h in enumerate(table.headings) if k not in by_column}
        for name in (name for name in sought if name not in columns):
            near = difflib.get_close_matches(name_key(name), unused, n=1, cutoff=NEAR_SPELLING)
            if name in self.required or (near and name in self.numbers and name not in self.rarely_given):
                hint = f"Is it {unused[near[0]]!r}?" if near else f"{table.describe_columns()}."
                raise InputError(
                    f"{table.origin}: found no {name} column. {hint} To say which, {self.how_to_name(name, reading)}"
                )
        for name in (name for name in keys if section.get(name) is not None and name not in columns):
            if matches := [h for h in table.headings if name_key(name) in h.keys[1]]:
                reading.source.warnings.append(f"The {name} given is used, not the file's column '{matches[0]}'.")
        for name, column in columns.items():
            reading.places[self.renamed.get(name, name)] = partial(table.place, column)
        units, warnings = table_units(table, columns)
        reading.units |= units
        reading.source.warnings += warnings
        reading.source.warnings += telling_columns(table, by_column)
        roles = [(str(heading), by_column.get(k, "not used")) for k, heading in enumerate(table.headings)]
        reading.source.describe(table.origin, roles)
        used = listing((f"{name} from '{table.headings[k]}'" for name, k in columns.items()), 10)
        reading.source.notes.append(f"Read {len(table):,} rows of {Path(section['file']).name}: {used}.")
        return table, columns

    def from_file(self, section: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the values that the section's file supplies. Warn if it lacks one while other columns go unused."""
        table, columns = self.open(section, reading)
        absent = [
            name for name in self.numbers if name not in (*columns, *section, *self.rarely_given, *self.only_if_named)
        ]
        added = [table.require(h) for name in self.numbers if _lists_columns(section.get(name)) for h in section[name]]
        unused = [
            repr(str(h)) for k, h in enumerate(table.headings) if h.parts and k not in (*columns.values(), *added)
        ]
        if absent and unused:
            reading.source.warnings.append(
                f"{Path(section['file']).name} has no column for {listing(absent)}. Not used: {listing(unused)}."
            )
        return {
            name: table.labels(k) if name in self.labels else self.read_numbers(table, name, k, reading)
            for name, k in columns.items()
        }

    def read_numbers(self, table: Table, name: str, column: int, reading: Reading) -> np.ndarray:
        """Return a column's numbers.

        A fraction is divided by 100 if its heading says per cent and its cell does not.
        """
        values, heading = table.numbers(column), table.headings[column]
        if name not in _FRACTIONS or not in_per_cent(heading):
            return values
        reading.source.notes.append(f"The column '{heading}' is read in per cent.")
        cells = table.cells(column)
        return np.where([isinstance(cell, Percentage) or "%" in str(cell) for cell in cells], values, values / 100)

    def how_to_name(self, name: str, reading: Reading) -> str:
        return f'write {name} = "COLUMN" under [{self.key}]' if reading.name else f"use --{name} COLUMN"

    def write(self, problem: Any) -> dict[str, Any]:
        names = (*self.labels, *self.numbers, *self.settings)
        values = plain({name: getattr(problem, self.renamed.get(name, name)) for name in names})
        return {self.key: values} if values else {}


def _lists_columns(given: object) -> bool:
    return isinstance(given, list) and bool(given) and all(isinstance(item, str) for item in given)


def _add_up(table: Table, headings: list[str]) -> int:
    """Give the table a column that is the sum of these, and return it. A row with an empty cell has no sum."""
    parts = [table.require(heading) for heading in headings]
    if len(set(parts)) < len(parts):
        raise InputError(f"{table.origin}: the columns to add up, {listing(map(repr, headings))}, name one twice")
    if len(units := {power_unit(with_cell_unit(table, k)) for k in parts} - {""}) > 1:
        raise InputError(f"{table.origin}: the columns to add up are in different units, {listing(sorted(units))}")
    total = np.sum([table.numbers(k, allow_missing=True) for k in parts], axis=0)
    table.headings = [*table.headings, Heading((" + ".join(str(table.headings[k]) for k in parts),))]
    table.columns, table.blocks = [*table.columns, pd.Series(total)], {}
    return len(table.columns) - 1


def in_per_cent(heading: object) -> bool:
    return bool(re.search(r"%|per ?cent|(?<![a-z])pct", str(heading), re.IGNORECASE))
