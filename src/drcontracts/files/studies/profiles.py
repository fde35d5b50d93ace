"""The tables of a menu over several periods: the periods, and types whose theta may have a column for each."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.price_series import SERIES_KEYS, read_periods
from drcontracts.files.tables.period_columns import by_name, in_order
from drcontracts.files.tables.table import Table

_RARELY_GIVEN = ("max_total", "min_relief", "max_relief", "max_curtailment")


class Profiles(Columns):
    """Reads [periods] or [types]. Theta's columns are those that the key lists, or else those headed theta."""

    @property
    def _holds_periods(self) -> bool:
        return "theta" not in self.numbers

    def reader_keys(self) -> tuple[str, ...]:
        return (*super().reader_keys(), *(SERIES_KEYS if self._holds_periods else ()))

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        values = super().read(study, reading)
        if isinstance(names := values.get("period_name"), list | np.ndarray):
            reading.periods = list(names)
        return values

    def from_file(self, section: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the table's columns. Where theta has several, it becomes a matrix with a column for each period."""
        plain = replace(self, rarely_given=_RARELY_GIVEN)
        if self._holds_periods:
            return read_periods(*plain.open(section, reading), section, reading)
        table = reading.table(section, self.key, [*self.numbers, *self.labels])
        if (period := next((k for k in map(table.find, ("period", "hour")) if k is not None), None)) is not None:
            raise InputError(f"{table.place(period)}: give each type one row, with a theta column for each period")
        if not (columns := _theta_columns(table, section.get("theta"), reading)):
            return Columns.from_file(plain, section, reading)
        named = {f"theta {t}": f"#{column + 1}" for t, column in enumerate(columns, 1)}
        spread = replace(plain, numbers=(*(name for name in self.numbers if name != "theta"), *named))
        values = Columns.from_file(spread, section | named, reading)
        reading.places["theta"] = lambda row: table.place(columns[0], row) + " and those beside it"
        return {"theta": np.column_stack([values.pop(name) for name in named])} | values


def _theta_columns(table: Table, given: object, reading: Reading) -> list[int]:
    """Return the columns of theta in the order of the periods, or none if there is not one for each."""
    if given is not None:
        listed = isinstance(given, list) and all(isinstance(name, str) for name in given)
        return [table.require(name) for name in given] if listed and isinstance(given, list) else []
    headings = {k: str(heading) for k, heading in enumerate(table.headings)}
    found = [k for k, heading in headings.items() if re.match(r"\s*(theta|θ)", heading, re.IGNORECASE)]
    if len(found) < 2:
        return []
    named = by_name(table, found, reading.periods) if len(found) == len(reading.periods) else None
    return named or in_order(table, found, reading.source.warnings)
