"""A table of generators, in which a row may stand for several."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self, get_args

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import GivenNumbers, Key
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.columns import Columns, in_per_cent
from drcontracts.files.studies.keys import plain
from drcontracts.files.tables.table import Table
from drcontracts.interruptible.kinds.contract_design import MAX_UNITS

UNLIKELY_OUTAGES = 0.3  # for a fleet's median unit
COUNT = Key(
    "How many units the row stands for",
    inputs.Range(0, MAX_UNITS),
    headings=(
        "units", "number of units", "no of units", "num units", "n units", "unit count", "number of generators", "qty",
        "quantity",
    ),
    name="count",
    default=1,
    options=get_args(GivenNumbers),
)  # fmt: skip


class Fleet(Columns):
    @classmethod
    def declared(cls, name: str, keys: list[Key]) -> Self:
        return replace(super().declared(name, [*keys, COUNT]), rarely_given=(COUNT.name,))

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the fleet's columns with one entry for each unit, repeating a row as often as its count says."""
        given = super().read(study, reading)
        if "count" not in given:
            return given
        ranges = {"capacity": inputs.NON_NEGATIVE, "forced_outage_rate": inputs.FRACTION, "count": inputs.NON_NEGATIVE}
        try:
            columns = inputs.table(given, ranges)
            counts = np.array(
                [inputs.whole("count", n, 0, MAX_UNITS, row) for row, n in enumerate(columns.pop("count"))]
            )
            if counts.sum() > MAX_UNITS:
                raise InputError(f"there are {counts.sum():,} units; the limit is {MAX_UNITS:,}", "count")
        except InputError as error:
            raise reading.placed(error) from None
        if "total" in (place := reading.places["capacity"](None)).rpartition("column")[2].casefold():
            raise InputError(f"{place}: seems to be a whole row's capacity; with a count of units, give one unit's")
        reading.source.notes.append(f"Those rows stand for {counts.sum():,} units, each of its row's capacity.")
        return {name: np.repeat(column, counts) for name, column in columns.items()}

    def read_numbers(self, table: Table, name: str, column: int, reading: Reading) -> np.ndarray:
        values = super().read_numbers(table, name, column, reading)
        if name == "forced_outage_rate" and not in_per_cent(table.headings[column]):
            _doubt_outage_rates(table, column, values, reading)
        return values

    def write(self, problem: Any) -> dict[str, Any]:
        return {self.key: plain({name: getattr(problem, name) for name in ("unit", *self.required)})}


def _doubt_outage_rates(table: Table, column: int, rates: np.ndarray, reading: Reading) -> None:
    advice = "If the column is in per cent, add (%) to its heading"
    if (above := rates > 1).any():
        row = int(above.argmax())
        raise InputError(f"{table.place(column, row)}: must be at most 1, not {rates[row]:g}. {advice}")
    if (usual := np.median(rates)) > UNLIKELY_OUTAGES:
        reading.source.warnings.append(
            f"By the column '{table.headings[column]}', a usual unit is out {usual:.0%} of the time. {advice}."
        )
