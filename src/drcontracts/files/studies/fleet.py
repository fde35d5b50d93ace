"""A table of generators, in which a row may stand for several."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drcontracts.core import inputs
from drcontracts.errors import InputError
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.keys import Reading, plain
from drcontracts.interruptible.kinds.contract_design import MAX_UNITS

_USUAL_NAMES = {
    "capacity": ("unit capacity", "unit size", "capacity per unit", "pmax"),
    "forced_outage_rate": ("outage rate", "for", "efor", "eford"),
    "count": (
        "units", "number of units", "no of units", "num units", "n units", "unit count", "number of generators", "qty",
        "quantity",
    ),
    "unit": ("name", "generator"),
}  # fmt: skip


@dataclass(frozen=True)
class Fleet(Columns):
    key: str = "fleet"
    numbers: tuple[str, ...] = ("capacity", "forced_outage_rate", "count")
    labels: tuple[str, ...] = ("unit",)
    required: tuple[str, ...] = ("capacity", "forced_outage_rate")
    rarely_given: tuple[str, ...] = ("count",)
    usual_names: Mapping[str, tuple[str, ...]] = field(default_factory=_USUAL_NAMES.copy)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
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

    def write(self, problem: Any) -> dict[str, Any]:
        return {self.key: plain({name: getattr(problem, name) for name in ("unit", *self.required)})}
