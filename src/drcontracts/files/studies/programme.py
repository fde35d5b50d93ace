"""A programme's own records: a rate or a payment, and rows that say nothing about cost."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.columns import Columns
from drcontracts.files.tables.table import FILE_KEYS, Table
from drcontracts.screening.inputs.customers import OBSERVED

ROUNDED = 0.02  # how far a payment may be from the product of two rounded figures
_SHOW_A_COST = ("curtailment", "rate", "payment", "value")


class Programme(Columns):
    def reader_keys(self) -> tuple[str, ...]:
        return (*FILE_KEYS, "skip_incomplete")

    def from_file(self, section: dict[str, Any], reading: Reading) -> dict[str, Any]:
        # A rate or a payment that is named settles it; otherwise a rate comes first.
        unwanted = {"rate": None} if "payment" in section else {"payment": None} if "rate" in section else {}
        keyword = {"size": None} if section.get("size") in (OBSERVED, "none") else {}
        table, columns = self.open(unwanted | section | keyword, reading)
        if "rate" in columns and "payment" in columns and "payment" not in section:
            self._compare_payments(table, columns, reading)
            del columns["payment"]
        if not {"rate", "payment"} & (columns.keys() | section.keys()):
            raise InputError(
                f"{table.origin}: found no rate or payment column. {table.describe_columns()}. To say which, "
                f"{self.how_to_name('rate', reading)}, or {self.how_to_name('payment', reading)}"
            )
        skip = section.get("skip_incomplete", False)
        if not isinstance(skip, bool):
            raise reading.error(f"{self.key}.skip_incomplete", "must be true or false")
        values = {
            name: table.labels(k) if name in self.labels else table.numbers(k, allow_missing=skip)
            for name, k in columns.items()
        }
        if "customer" in values:
            blank = np.flatnonzero(values["customer"] == "")
            values["customer"][blank] = [f"row {table.row_numbers[row]}" for row in blank]
            if len(blank):
                reading.source.warnings.append(
                    f"No customer is named on {count(len(blank), 'row')} ({listing(values['customer'][blank], 3)}), so "
                    "each counts as a customer of its own."
                )
        elif not isinstance(section.get("customer"), list):
            values["customer"] = np.array([f"row {number}" for number in table.row_numbers], dtype=object)
            reading.source.notes.append("No column names the customer, so each row counts as one.")
        if not skip:
            return values
        kept = _complete_rows(table, {n: v for n, v in values.items() if n in _SHOW_A_COST}, reading)
        table.keep(kept)
        if "size" in columns:
            table.numbers(columns["size"])  # a row that counts must have its size
        return {name: column[kept] for name, column in values.items()}

    def _compare_payments(self, table: Table, columns: dict[str, int], reading: Reading) -> None:
        with suppress(InputError, KeyError):  # the payments are not used, so they may be anything
            x, rate, paid = (table.numbers(columns[n], allow_missing=True) for n in ("curtailment", "rate", "payment"))
            if (differs := np.abs(x * rate - paid) > ROUNDED * np.abs(paid)).any():
                reading.source.warnings.append(
                    f"On {count(int(differs.sum()), 'row')} (first, row {table.row_numbers[differs.argmax()]}) "
                    f"'{table.headings[columns['payment']]}' is not the curtailment times the rate. The rate is used; "
                    f"to use the payments, {self.how_to_name('payment', reading)}."
                )

    def write(self, problem: Any) -> dict[str, Any]:
        written = super().write(problem)
        if problem.size is None:
            del written[self.key]["headroom"]
        return written


def _complete_rows(table: Table, numbers: dict[str, np.ndarray], reading: Reading) -> np.ndarray:
    keep = np.ones(len(table), dtype=bool)
    negative = np.any([column < 0 for column in numbers.values()], axis=0)  # kept, to be refused by name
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
