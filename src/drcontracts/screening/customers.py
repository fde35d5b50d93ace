"""A programme's records, combined into one row for each customer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.inputs import POSITIVE, Column
from drcontracts.core.text import count
from drcontracts.errors import InputError


@dataclass(frozen=True)
class Customers:
    name: np.ndarray
    curtailment: np.ndarray
    rate: np.ndarray
    value: np.ndarray
    location: np.ndarray | None
    records: pd.DataFrame  # owner, curtailment and rate of each record
    notes: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """What customers curtailed, and at what `rate` or for what total `payment`.

    Rows of one `customer` at one `location` are combined: "mean" for repeated events, "sum" for
    parts of a whole.
    """

    curtailment: Column
    value: Column
    rate: Column = None
    payment: Column = None
    customer: Column = None
    location: Column = None
    combine: str = "mean"

    def _check_records(self) -> None:
        if (self.rate is None) == (self.payment is None):
            raise InputError("give either a rate or a total payment for each customer", "rate")
        inputs.one_of("combine", self.combine, ["mean", "sum"])
        inputs.store_table(
            self,
            ["customer", "location"],
            curtailment=POSITIVE,
            rate=POSITIVE,
            payment=POSITIVE,
            value=inputs.NON_NEGATIVE,
        )

    def _cap(self, given: float | str | None) -> float | None:
        if isinstance(given, str):
            inputs.one_of("max_curtailment", given, ["observed"])
            given = float(self._customers.curtailment.max())
        return inputs.optional("max_curtailment", given, POSITIVE)

    @cached_property
    def _customers(self) -> Customers:
        rows = len(self.curtailment)
        rate = self.payment / self.curtailment if self.rate is None else self.rate
        name = inputs.row_labels(self.customer, rows)
        keys = pd.DataFrame({"name": name, "location": "" if self.location is None else self.location})
        owner = keys.groupby(["name", "location"], sort=False).ngroup().to_numpy()
        first = np.unique(owner, return_index=True)[1]
        total = np.bincount(owner, self.curtailment)

        def average(per_unit: np.ndarray) -> np.ndarray:
            return np.bincount(owner, self.curtailment * per_unit) / total

        notes = []
        if len(first) < rows:
            how = {
                "mean": "each one's mean curtailment and mean payment",
                "sum": "each one's total curtailment, at its total payment per unit",
            }
            notes.append(f"Combined {rows:,} rows into {count(len(first), 'customer')}, using {how[self.combine]}.")
        if moved := len(first) - len(set(name)):
            notes.append(f"A customer at several locations counts once at each, which adds {moved:,}.")
        return Customers(
            name[first],
            total if self.combine == "sum" else total / np.bincount(owner),
            average(rate),
            average(self.value).round(12 - int(np.log10(self.value.max() or 1.0))),
            None if self.location is None else self.location[first],
            pd.DataFrame({"owner": owner, "curtailment": self.curtailment, "rate": rate}),
            notes,
        )
