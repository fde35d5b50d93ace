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

OBSERVED = "observed"


@dataclass(frozen=True)
class Customers:
    name: np.ndarray
    curtailment: np.ndarray
    rate: np.ndarray
    value: np.ndarray
    location: np.ndarray | None
    size: np.ndarray | None  # the most that each can curtail, headroom included
    records: pd.DataFrame  # owner, curtailment and rate of each record
    notes: list[str]

    @property
    def unit(self) -> np.ndarray:
        """What a menu's contracts are multiplied by: each customer's size, or 1 without sizes."""
        return np.ones(len(self.name)) if self.size is None else self.size

    @property
    def share(self) -> np.ndarray:
        """The observed curtailment, in the menu's terms."""
        return self.curtailment / self.unit

    def totals(self) -> dict[str, float]:
        return {
            "relief": float(self.curtailment.sum()),
            "payments": float(self.rate @ self.curtailment),
            "utility_benefit": float((self.value - self.rate) @ self.curtailment),
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """What customers curtailed, and at what `rate` or for what total `payment`.

    Rows of one `customer` at one `location` are combined: "mean" for repeated events, "sum" for
    parts of a whole. `size` is the most that a customer can curtail, or "observed" for its largest
    curtailment, and `headroom` is a factor on it. With sizes, a menu is in shares of size.
    """

    curtailment: Column
    value: Column
    rate: Column = None
    payment: Column = None
    customer: Column = None
    location: Column = None
    combine: str = "mean"
    size: Column = None
    headroom: float = 1.0

    def _check_records(self) -> None:
        if (self.rate is None) == (self.payment is None):
            raise InputError("give either a rate or a total payment for each customer", "rate")
        inputs.one_of("combine", self.combine, ["mean", "sum"])
        if isinstance(self.size, str):
            inputs.one_of("size", self.size, [OBSERVED, "none"])
            inputs.store(self, size=OBSERVED if self.size == OBSERVED else None)
        inputs.store_table(
            self,
            ["customer", "location"],
            curtailment=POSITIVE,
            rate=POSITIVE,
            payment=POSITIVE,
            value=inputs.NON_NEGATIVE,
            **({} if self._observed_sizes else {"size": POSITIVE}),
        )
        self._check_sizes()

    def _check_sizes(self) -> None:
        inputs.store(self, headroom=inputs.number("headroom", self.headroom))
        if self.headroom < 1:
            raise InputError(
                f"must be at least 1, not {self.headroom:g}; it is a factor on each size, so 1.25 allows 25% more",
                "headroom",
            )
        if self.size is None and self.headroom != 1:
            raise InputError('is a factor on the sizes, so it needs size: numbers, a column or "observed"', "headroom")
        if isinstance(self.size, np.ndarray) and (short := self.size < self.curtailment).any():
            row = int(short.argmax())
            raise InputError(
                f"{self.size[row]:g} is below the curtailment observed, {self.curtailment[row]:g}; a size is the "
                "most that the customer can curtail, in the same unit",
                "size",
                row,
            )

    @property
    def _observed_sizes(self) -> bool:
        return isinstance(self.size, str)

    def _cap(self, given: float | str | None) -> float | None:
        if isinstance(given, str):
            inputs.one_of("max_curtailment", given, [OBSERVED])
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
        if self.size is not None:
            notes.append(self._describe_sizes(combined=len(first) < rows))
        return Customers(
            name[first],
            total if self.combine == "sum" else total / np.bincount(owner),
            average(rate),
            average(self.value).round(12 - int(np.log10(self.value.max() or 1.0))),
            None if self.location is None else self.location[first],
            self._sizes(owner),
            pd.DataFrame({"owner": owner, "curtailment": self.curtailment, "rate": rate}),
            notes,
        )

    def _sizes(self, owner: np.ndarray) -> np.ndarray | None:
        if self.size is None:
            return None
        by_customer = pd.Series(self.curtailment if self._observed_sizes else self.size).groupby(owner)
        return self.headroom * (by_customer.sum() if self.combine == "sum" else by_customer.max()).to_numpy()

    def _describe_sizes(self, combined: bool) -> str:
        adds_up = self.combine == "sum"
        if self._observed_sizes:
            source = f"its {'total' if adds_up else 'largest'} observed curtailment"
        elif combined:
            source = f"the {'sum' if adds_up else 'largest'} of the sizes on its rows"
        else:
            source = "as given"
        factor = "" if self.headroom == 1 else f", times a headroom of {self.headroom:g}"
        return (
            f"A customer's size, the most that it can curtail, is {source}{factor}. The menu offers shares of size, "
            "and costs and payments grow in step with size."
        )
