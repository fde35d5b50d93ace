"""A programme's records, combined into one row for each customer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Final, Literal

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    Declared,
    GivenNumbers,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.inputs import POSITIVE
from drcontracts.core.text import count
from drcontracts.errors import InputError

OBSERVED: Final = "observed"
CUSTOMERS = Table("customers", reader="programme")

_CURTAILMENT = (
    "curtailed", "curtailed load", "load curtailed", "curtailable load", "relief", "load relief", "reduction",
    "load reduction", "demand reduction", "kw", "mw", "kwh", "mwh", "quantity", "capacity",
)  # fmt: skip
_CUSTOMER = (
    "customer id", "customer number", "account", "account id", "account number", "customer name", "participant", "site",
    "site id", "id", "name",
)  # fmt: skip


@dataclass(frozen=True)
class Customers:
    """A programme's customers, with an entry for each in every array."""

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
        """Return what a menu's contracts are multiplied by: each customer's size, or 1 without sizes."""
        return np.ones(len(self.name)) if self.size is None else self.size

    @property
    def share(self) -> np.ndarray:
        """Return the observed curtailment per unit of size, which is how a menu states it."""
        return self.curtailment / self.unit

    @property
    def rows(self) -> np.ndarray:
        """Return how many records each customer has."""
        return np.bincount(self.records["owner"])

    def totals(self) -> dict[str, float]:
        return {
            "relief": float(self.curtailment.sum()),
            "payments": float(self.rate @ self.curtailment),
            "utility_benefit": float((self.value - self.rate) @ self.curtailment),
        }


@declare
class Records(Declared):
    """What customers curtailed, and what they were paid. Rows of one customer at one location are combined."""

    curtailment: Numbers = key(
        "What was curtailed, on each row", POSITIVE, unit="quantity", section=CUSTOMERS, headings=_CURTAILMENT
    )
    rate: OptionalNumbers = key(
        "What was paid for each unit",
        POSITIVE,
        default=None,
        unit="rate",
        section=CUSTOMERS,
        headings=("price", "unit price", "incentive rate", "payment rate", "tariff"),
    )
    payment: OptionalNumbers = key(
        "What was paid in all, in place of a rate",
        POSITIVE,
        default=None,
        unit="currency",
        section=CUSTOMERS,
        headings=("total payment", "payments", "paid", "total paid", "total incentive"),
    )
    value: Numbers = key(
        "What a unit of relief is worth to the utility",
        unit="rate",
        section=CUSTOMERS,
        headings=("lambda", "locational value"),
    )
    customer: OptionalLabels = key("Whose row it is", default=None, section=CUSTOMERS, headings=_CUSTOMER)
    location: OptionalLabels = key(
        "Where the customer is",
        default=None,
        section=CUSTOMERS,
        headings=("zone", "bus", "node", "substation", "feeder", "region"),
    )
    combine: Literal["mean", "sum"] = key(
        "A customer's rows are repeated events, or parts of a whole", default="mean", section=CUSTOMERS, shown=False
    )
    size: Checked[GivenNumbers | Literal["observed", "none"] | None, np.ndarray | str | None] = key(
        "The most that each customer can curtail; the menu is then in shares of it",
        POSITIVE,
        default=None,
        unit="quantity",
        section=CUSTOMERS,
        column="only if named",
    )
    headroom: float = key("A factor of at least 1 on every size", default=1.0, section=CUSTOMERS)
    max_curtailment: Checked[float | Literal["observed"] | None, float | None] = key(
        "The largest contract", POSITIVE, default=None, unit="quantity", section="limits"
    )

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.payment is None):
            raise InputError("give either a rate or a total payment for each customer", "rate")
        super().__post_init__()
        if isinstance(self.size, str) and self.size != OBSERVED:
            inputs.store(self, size=None)
        self._check_sizes()
        if isinstance(self.max_curtailment, str):
            inputs.store(self, max_curtailment=float(self._customers.curtailment.max()))

    def _check_sizes(self) -> None:
        """Refuse a headroom below 1 or without sizes, and a size below what the customer has curtailed."""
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

    @property
    def _has_stated_cap(self) -> bool:
        """Say whether there is a largest contract other than the largest curtailment observed."""
        return self.max_curtailment not in (None, self._customers.curtailment.max())

    @property
    def _uneven_means(self) -> bool:
        """Say whether means are taken over unequal numbers of rows, so that they weigh customers unlike the totals."""
        return self.combine == "mean" and bool(np.ptp(self._customers.rows))

    @cached_property
    def _customers(self) -> Customers:
        """Return the customers, each with its rows combined. Rates and values are means weighted by curtailment."""
        rows = len(self.curtailment)
        rate = self.rate if self.payment is None else self.payment / self.curtailment
        assert rate is not None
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
            average(self.value).round(12 - int(np.log10(np.abs(self.value).max() or 1.0))),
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
        """Return the sentences that say where the sizes come from, and what they do."""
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
