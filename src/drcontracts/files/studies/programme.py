"""A programme's own records: a rate or a payment, and rows that say nothing about cost."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.dispatches import ROUNDED, Dispatches
from drcontracts.files.tables.table import FILE_KEYS, Table
from drcontracts.screening.inputs.customers import OBSERVED

_SHOW_A_COST = ("curtailment", "rate", "payment", "value")


class Programme(Columns):
    """Reads the rows of an existing programme, each with a curtailment and what was paid for it."""

    def reader_keys(self) -> tuple[str, ...]:
        return (*FILE_KEYS, "skip_incomplete", "repeats", "duration", "availability")

    def from_file(self, section: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the programme's columns, with durations and availability payments counted where keys name them."""
        skip = section.get("skip_incomplete", False)
        if not isinstance(skip, bool):
            raise reading.error(f"{self.key}.skip_incomplete", "must be true or false")
        table, columns, unused_payment = self._open_with_one_price(section, reading)
        rows = Dispatches(table, columns, reading, self.key)
        rows.settle_repeats(section.get("repeats"))
        values = {
            name: table.labels(k) if name in self.labels else table.numbers(k, allow_missing=skip)
            for name, k in columns.items()
        }
        needed = {}  # beside the values, for a row to count
        if "duration" in section:
            needed["duration"] = rows.hours(section["duration"], allow_missing=skip)
            self._to_energy(values, needed["duration"], section, reading)
        else:
            rows.doubt_hours()
        if unused_payment is not None:
            self._compare_payments(table, unused_payment, values, reading)
        if "availability" in section:
            self._add_availability(table, values, section, reading)
        else:
            rows.doubt_availability()
        if "customer" in values:
            _name_the_blank(table, values["customer"], reading)
        elif not isinstance(section.get("customer"), list):
            values["customer"] = np.array([f"row {number}" for number in table.row_numbers], dtype=object)
            rows.doubt_customers()
        if not skip:
            return values
        kept = _complete_rows(table, needed | {n: v for n, v in values.items() if n in _SHOW_A_COST}, reading)
        table.keep(kept)
        if "size" in columns:
            table.numbers(columns["size"])  # a row that counts must have its size
        return {name: column[kept] for name, column in values.items()}

    def _open_with_one_price(
        self, section: dict[str, Any], reading: Reading
    ) -> tuple[Table, dict[str, int], int | None]:
        """Return the table, its columns with a rate or a payment among them, and any payment column that gave way."""
        # A rate or a payment that is named settles it; otherwise a rate comes first.
        unwanted = {"rate": None} if "payment" in section else {"payment": None} if "rate" in section else {}
        keyword = {"size": None} if section.get("size") in (OBSERVED, "none") else {}
        table, columns = self.open(unwanted | section | keyword, reading)
        if not {"rate", "payment"} & (columns.keys() | section.keys()):
            raise InputError(
                f"{table.origin}: found no rate or payment column. {table.describe_columns()}. To say which, "
                f"{self.how_to_name('rate', reading)}, or {self.how_to_name('payment', reading)}"
            )
        gives_way = "rate" in columns and "payment" in columns and "payment" not in section
        return table, columns, columns.pop("payment") if gives_way else None

    def _to_energy(self, values: dict[str, Any], hours: np.ndarray, section: dict[str, Any], reading: Reading) -> None:
        """Multiply the curtailments, and the sizes if there are any, by each row's hours."""
        for name in ("curtailment", "size"):
            if name in values or not isinstance(section.get(name, ""), str):
                values[name] = self._by_row(name, values, section, len(hours), reading) * hours

    def _add_availability(
        self, table: Table, values: dict[str, Any], section: dict[str, Any], reading: Reading
    ) -> None:
        """Add each row's availability payment to what it was paid. An empty cell is no payment."""
        if not isinstance(name := section["availability"], str):
            raise reading.error(f"{self.key}.availability", "must name a column of payments")
        column = table.require(name)
        paid = np.nan_to_num(table.numbers(column, allow_missing=True))
        price = "payment" if "payment" in values or "payment" in section else "rate"
        if price == "rate":
            x = self._by_row("curtailment", values, section, len(table), reading)
            paid = np.divide(paid, x, out=np.zeros(len(table)), where=x > 0)
        values[price] = self._by_row(price, values, section, len(table), reading) + paid
        reading.source.notes.append(f"The sums in '{table.headings[column]}' are added to what each row was paid.")

    def _by_row(
        self, name: str, values: dict[str, Any], section: dict[str, Any], rows: int, reading: Reading
    ) -> np.ndarray:
        """Return a key's number on each row, whether a column gave it or the study did."""
        try:
            return np.broadcast_to(np.asarray(values.get(name, section.get(name)), dtype=float), rows)
        except (TypeError, ValueError, OverflowError):
            raise reading.error(f"{self.key}.{name}", f"must be a column, a number or {rows:,} numbers") from None

    def _compare_payments(self, table: Table, column: int, values: dict[str, Any], reading: Reading) -> None:
        """Warn if a column of payments that is not used disagrees with the curtailments and rates."""
        with suppress(InputError, KeyError):  # the payments are not used, so they may be anything
            paid = table.numbers(column, allow_missing=True)
            if (differs := np.abs(values["curtailment"] * values["rate"] - paid) > ROUNDED * np.abs(paid)).any():
                reading.source.warnings.append(
                    f"On {count(int(differs.sum()), 'row')} (first, row {table.row_numbers[differs.argmax()]}) "
                    f"'{table.headings[column]}' is not the curtailment times the rate. The rate is used; "
                    f"to use the payments, {self.how_to_name('payment', reading)}."
                )

    def write(self, problem: Any) -> dict[str, Any]:
        written = super().write(problem)
        if problem.size is None:
            del written[self.key]["headroom"]
        return written


def _name_the_blank(table: Table, customers: np.ndarray, reading: Reading) -> None:
    """Name each row that has no customer after its row number, with a warning."""
    blank = np.flatnonzero(customers == "")
    customers[blank] = [f"row {table.row_numbers[row]}" for row in blank]
    if len(blank):
        reading.source.warnings.append(
            f"No customer is named on {count(len(blank), 'row')} ({listing(customers[blank], 3)}), so each counts as a "
            "customer of its own."
        )


def _complete_rows(table: Table, numbers: dict[str, np.ndarray], reading: Reading) -> np.ndarray:
    """Return the rows that can show a cost, and warn of those left out for a figure that is missing or 0."""
    keep = np.ones(len(table), dtype=bool)
    # A row with a negative figure is kept, to be refused by name. Only the value of relief may be negative.
    negative = np.any([(column < 0) & (name != "value") for name, column in numbers.items()], axis=0)
    reasons = [(f"no {name}", np.isnan(column)) for name, column in numbers.items()]
    reasons += [(f"a {name} of 0", column == 0) for name, column in numbers.items() if name != "value"]
    said = []
    for reason, applies in reasons:
        if len(rows := np.flatnonzero(applies & keep & ~negative)):
            said.append(f"{len(rows):,} with {reason} (row {listing((table.row_numbers[row] for row in rows), 4)})")
            keep[rows] = False
    if not keep.any():
        raise InputError(f"{table.origin}: no row can be used: {'; '.join(said)}")
    if said:
        left_out = count(int((~keep).sum()), "row")
        reading.source.warnings.append(f"Left out {left_out} that cannot show a cost: {'; '.join(said)}.")
    return np.flatnonzero(keep)
