"""A menu from elsewhere, such as a published table: its schedules, its payments, and whom each is meant for."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.offer import Offer
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.tables.headers import Heading
from drcontracts.files.tables.period_columns import by_name, in_order
from drcontracts.files.tables.reader import read_table
from drcontracts.files.tables.table import Table, as_columns

GivenMenu: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any]

_NAMES = {
    "payment": ("payment", "total payment", "paid", "y"),
    "curtailment": ("curtailment", "relief", "quantity", "x"),
    "type": ("type", "customer", "row"),
    "period": ("period", "hour", "product"),
    "contract": ("contract", "name"),
    "location": ("location",),
    "rate": ("rate", "price"),
}


@dataclass(frozen=True)
class Contracts:
    schedules: np.ndarray
    payment: np.ndarray
    meant: np.ndarray | None  # for each type, its contract's row, or -1; None where the menu does not say
    location: np.ndarray | None
    notes: list[str]


def read_menu(given: GivenMenu, offer: Offer, warnings: list[str]) -> Contracts:
    """Return a menu's contracts, matched to the study's types, periods and locations.

    The table has a row for each contract and a column for each period, or a row for each contract and period.
    """
    table = _table(given, offer, warnings)
    found = {role: next((k for k in map(table.find, names) if k is not None), None) for role, names in _NAMES.items()}
    columns = {role: k for role, k in found.items() if k is not None}
    if "payment" not in columns and "rate" not in columns:
        raise InputError(f"{table.origin}: found no payment column. {table.describe_columns()}")
    if {"period", "curtailment"} <= columns.keys():
        rows, schedules = _long(table, columns, offer)
    else:
        rows, schedules = np.arange(len(table)), _wide(table, columns, offer, warnings)
    paid = columns.get("payment")
    payment = (
        _rates(table, columns["rate"], rows) * schedules.sum(axis=1)
        if paid is None
        else _payments(table, paid, columns, rows)
    )
    location = table.labels(columns["location"])[rows] if "location" in columns and offer.location is not None else None
    meant, notes = None, []
    if "type" in columns:
        meant = _meant(table, columns["type"], rows, offer)
    elif len(rows) == len(offer.types):
        meant = np.arange(len(rows))
        notes.append("The menu has a contract for each type and no type column, so they are matched in order.")
    if offer.location is not None and location is None:
        if meant is None:
            raise InputError(f"{table.origin}: the study has a menu for each location, so a location column is needed")
        location = np.full(len(rows), None, dtype=object)
        location[meant[meant >= 0]] = offer.location[meant >= 0]
    elif location is not None and offer.location is not None and (stray := ~np.isin(location, offer.location)).any():
        place = table.place(columns["location"], int(rows[stray.argmax()]))
        raise InputError(f"{place}: the study has no such location; it has {listing(dict.fromkeys(offer.location))}")
    return Contracts(schedules, payment, meant, location, notes)


def _table(given: GivenMenu, offer: Offer, warnings: list[str]) -> Table:
    """Return the menu as a table, whether it was given as a file, a DataFrame or a dictionary of columns."""
    if isinstance(given, str | PathLike):
        return read_table(Path(given), [name for names in _NAMES.values() for name in names], warnings)
    if not isinstance(given, pd.DataFrame | Mapping):
        raise InputError("must be a file, a DataFrame or a dictionary of columns", "menu")
    try:
        columns = dict(given.items())
        if np.ndim(columns.get("curtailment", 0)) == 2:
            schedules = np.asarray(columns.pop("curtailment")).T
            columns |= {f"curtailment {t}": column for t, column in enumerate(schedules, 1)}
        frame = pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"is not a table ({error})", "menu") from None
    if frame.empty:
        raise InputError("the table is empty", "menu")
    rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
    headings = [Heading((str(name),)) for name in frame]
    return Table("menu", headings, np.arange(1, len(rows) + 1), as_columns(rows, len(headings)))


def _cell(value: object) -> str | float:
    return "" if pd.isna(value) else float(value) if isinstance(value, int | float) else str(value)


def _amounts(table: Table, column: int) -> np.ndarray:
    try:
        return inputs.column("curtailment", table.numbers(column), inputs.NON_NEGATIVE)
    except InputError as error:
        raise (
            error if error.field is None else InputError(f"{table.place(column, error.row)}: {error.reason}")
        ) from None


def _wide(table: Table, columns: dict[str, int], offer: Offer, warnings: list[str]) -> np.ndarray:
    """Return the schedules from a table that has a column for each period, matched by name or else in order."""
    if len(offer.periods) == 1 and "curtailment" in columns:
        return _amounts(table, columns["curtailment"])[:, None]
    others = [k for k, heading in enumerate(table.headings) if heading.parts and k not in columns.values()]
    numbered = [k for k in others if re.search(r"\d", str(table.headings[k]))]
    chosen = by_name(table, others, list(offer.periods)) or in_order(
        table, numbered if len(numbered) == len(offer.periods) else others, warnings
    )
    if len(chosen) != len(offer.periods):
        raise InputError(
            f"{table.origin}: needs a column of curtailment for each period ({listing(offer.periods)}), or the columns "
            f"period and curtailment. {table.describe_columns()}"
        )
    return np.column_stack([_amounts(table, k) for k in chosen])


def _long(table: Table, columns: dict[str, int], offer: Offer) -> tuple[np.ndarray, np.ndarray]:
    """Return each contract's first row, and the schedules. A period that is left out has no curtailment."""
    owner = columns.get("type", columns.get("contract"))
    if owner is None:
        raise InputError(f"{table.origin}: has a row for each period, so it needs a type or a contract column")
    contract = pd.factorize(table.labels(owner))[0]
    period = _places(table, columns["period"], np.arange(len(contract)), offer.periods, "period")
    if (again := pd.Series(contract * len(offer.periods) + period).duplicated().to_numpy()).any():
        raise InputError(f"{table.place(columns['period'], int(again.argmax()))}: is given twice for this contract")
    schedules = np.zeros((contract.max() + 1, len(offer.periods)))
    schedules[contract, period] = _amounts(table, columns["curtailment"])
    return np.unique(contract, return_index=True)[1], schedules


def _payments(table: Table, column: int, columns: dict[str, int], rows: np.ndarray) -> np.ndarray:
    """Return each contract's one payment, which may be repeated over its rows or be given once."""
    if len(rows) == len(table):
        return table.numbers(column)
    owner = table.labels(columns.get("type", columns.get("contract", 0)))
    paid = pd.Series(table.numbers(column, allow_missing=True)).groupby(owner, sort=False)
    if (unclear := (paid.nunique() != 1).to_numpy()).any():
        raise InputError(
            f"{table.place(column, int(rows[unclear.argmax()]))}: a contract needs one payment over its rows"
        )
    return paid.first().to_numpy()


def _rates(table: Table, column: int, rows: np.ndarray) -> np.ndarray:
    if len(rows) < len(table):
        raise InputError(f"{table.place(column)}: with a row for each period, give each contract's payment instead")
    return table.numbers(column)


def _meant(table: Table, column: int, rows: np.ndarray, offer: Offer) -> np.ndarray:
    types = _places(table, column, rows, offer.types, "type")
    if (again := pd.Series(types).duplicated().to_numpy()).any():
        raise InputError(f"{table.place(column, int(rows[again.argmax()]))}: this type has a contract already")
    meant = np.full(len(offer.types), -1)
    meant[types] = np.arange(len(rows))
    return meant


def _places(table: Table, column: int, rows: np.ndarray, names: np.ndarray, noun: str) -> np.ndarray:
    """Return the position among `names` of each of these cells, matched by name or else by number from 1."""
    labels = table.labels(column)[rows]
    known = {name: k for k, name in enumerate(names)}
    if not set(labels) <= known.keys():
        known = {str(k + 1): k for k in range(len(names))} if all(map(str.isdecimal, labels)) else known
    if (unknown := np.array([label not in known for label in labels])).any():
        place = table.place(column, int(rows[unknown.argmax()]))
        raise InputError(f"{place}: the study has no {noun} {labels[unknown.argmax()]!r}; it has {listing(names)}")
    return np.array([known[label] for label in labels])
