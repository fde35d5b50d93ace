"""A table whose columns the user names: a mechanism's types, actions or signals."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.keys import plain
from drcontracts.files.tables.table import FILE_KEYS, Table
from drcontracts.mechanism.inputs.tables import LABELS

_FORMULAS = ("utility", "principal", "outside", "constraints", "chance", "outcomes")


class OpenColumns(Columns):
    """Any columns, inline or from a file.

    A file's column is known by its heading, without a unit in brackets and with _ for a space. A key's text may name
    one, as in cost = "Bid ($/kWh)".
    """

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the table as the field of the same name, and note where each of its columns came from."""
        reading.locate(self.key, self.key)
        if self.key not in study:
            return {}
        section = reading.section(study[self.key], self.key, None)
        if "file" not in section:
            return {self.key: section}
        formulas = [study.get(key, "") for key in _FORMULAS]
        return {self.key: self._from_file(section, set(re.findall(r"\w+", str(formulas))), reading)}

    def _from_file(self, section: dict[str, Any], mentioned: set[str], reading: Reading) -> dict[str, Any]:
        """Return the file's columns that the study mentions, with its labels and probabilities and any given inline."""
        own = {name: value for name, value in section.items() if name not in FILE_KEYS}
        named = {name: heading for name, heading in own.items() if isinstance(heading, str)}
        wanted = mentioned | {*LABELS, "probability"}
        table = reading.table(section, self.key, [*named.values(), *sorted(wanted)])
        columns = {name: table.require(heading) for name, heading in named.items()}
        for column, heading in enumerate(table.headings):
            spelt = _spelt(str(heading))
            name = spelt if spelt in wanted else spelt.lower()
            if name in wanted - own.keys() and name in columns:
                raise InputError(
                    f"{table.place(column)}: two columns could be {name}; {self.how_to_name(name, reading)}"
                )
            if name in wanted - own.keys() and column not in columns.values():
                columns[name] = column
        if not columns:
            raise InputError(f"{table.origin}: the formulas use none of its columns. {table.describe_columns()}")
        self._describe(table, columns, section, reading)
        found = {
            name: table.labels(column) if name in LABELS else self.read_numbers(table, name, column, reading)
            for name, column in columns.items()
        }
        return own | found

    def _describe(self, table: Table, columns: dict[str, int], section: dict[str, Any], reading: Reading) -> None:
        """Say which column was read as what, and warn of one that may have been meant for the probabilities."""
        by_column, file = {column: name for name, column in columns.items()}, Path(section["file"]).name
        for name, column in columns.items():
            reading.places[f"{self.key}.{name}"] = partial(table.place, column)
        roles = [(str(heading), by_column.get(k, "not used")) for k, heading in enumerate(table.headings)]
        reading.source.describe(table.origin, roles)
        used = listing((f"{name} from '{table.headings[k]}'" for name, k in columns.items()), 10)
        reading.source.notes.append(f"Read {len(table):,} rows of {file}: {used}.")
        unused = [
            repr(str(heading)) for k, heading in enumerate(table.headings) if k not in by_column and heading.parts
        ]
        if self.key == "types" and unused and "probability" not in {*columns, *section}:
            reading.source.warnings.append(
                f"{file} has no column for probability, so the types are equally likely. Not used: {listing(unused)}."
            )

    def write(self, problem: Any) -> dict[str, Any]:
        columns = getattr(problem, self.key)
        return {self.key: plain(columns)} if columns else {}


def _spelt(heading: str) -> str:
    """Return the name by which a formula knows a heading."""
    return "_".join(re.findall(r"\w+", re.sub(r"\(.*?\)|\[.*?\]", " ", heading)))
