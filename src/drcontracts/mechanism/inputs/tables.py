"""The user's tables of types, actions and signals, and the outcomes with their bounds."""

from __future__ import annotations

import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.text import figure, suggestion
from drcontracts.errors import InputError

LABELS = ("name", "group")  # columns that hold text, whatever they look like
OUTCOME_KEYS = ("min", "max", "integer")
# The results have columns of these names, beside those of the outcomes.
TAKEN = ("type", "group", "name", "probability", "rent", "utility", "action", "signal", "chance")
TAKEN_BY_PROFILES = ("profile", "reports", "agent", "agents")


@dataclass(frozen=True)
class Rows:
    """A table with any columns. `field` is its key, such as "types". With no column it has one row."""

    field: str
    columns: Mapping[str, np.ndarray]

    @classmethod
    def read(cls, field: str, given: object) -> Rows:
        """Return the checked table. A column that is not all numbers is kept as text, until a formula asks for it."""
        if isinstance(given, pd.DataFrame):
            if given.columns.has_duplicates:
                raise InputError(f"two columns are named {given.columns[given.columns.duplicated()][0]!r}", field)
            given = {name: column.to_numpy() for name, column in given.items()}
        if given is not None and not isinstance(given, Mapping):
            raise InputError("must be a table of named columns, such as {cost = [1, 2]}", field)
        columns = {f"{field}.{name}": _flags_as_numbers(values) for name, values in (given or {}).items()}
        numeric = [name for name, values in columns.items() if name.partition(".")[2] not in LABELS and _finite(values)]
        checked = inputs.table(columns, dict.fromkeys(numeric, inputs.ANY))
        rows = cls(field, {name.partition(".")[2]: values for name, values in checked.items()})
        labels = pd.DataFrame({name: rows.columns[name] for name in LABELS if name in rows.columns})
        if "name" in labels and field != "rule":
            inputs.refuse_first(labels.duplicated().to_numpy(), f"{field}.name", "an earlier row has this name too")
        return rows

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), [0]))

    @property
    def names(self) -> np.ndarray:
        """Each row's label: its `name`, or else its number from 1."""
        return inputs.row_labels(self.columns.get("name"), len(self))

    @property
    def usable(self) -> list[str]:
        """The columns that a formula may name."""
        return [name for name in self.columns if name not in LABELS]

    def numbers(self, name: str) -> np.ndarray:
        """Return a column of numbers, or refuse its first cell that is not one."""
        values = self.columns[name]
        if values.dtype == object:
            row = int(np.argmax(~np.isfinite(pd.to_numeric(values, errors="coerce").astype(float))))
            raise InputError(f"must be a finite number, not {values[row][:40]!r}", f"{self.field}.{name}", row)
        return values

    def take(self, rows: np.ndarray) -> Rows:
        return Rows(self.field, {name: values[rows] for name, values in self.columns.items()})


@dataclass(frozen=True)
class Outcome:
    """One thing that the mechanism decides for each agent, with its bounds for each type."""

    low: np.ndarray
    high: np.ndarray
    integer: bool

    @property
    def closed_sides(self) -> int:
        """How many of its two sides have a bound."""
        return int(np.isfinite(self.low).any()) + int(np.isfinite(self.high).any())


def read_outcomes(given: object, types: Rows, constants: Mapping[str, float]) -> dict[str, Outcome]:
    """Return each outcome with its bounds by type. A bound is a number, or names a column or a constant."""
    if not isinstance(given, Mapping) or not given:
        raise InputError("must name at least one outcome, as in {x = {min = 0}, payment = {}}", "outcomes")
    outcomes = {}
    for name, keys in given.items():
        field = f"outcomes.{name}"
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
            raise InputError("is no name that a formula can use; begin with a letter, and use no spaces", field)
        if name in (*TAKEN, *TAKEN_BY_PROFILES):
            raise InputError("is the name of a column of the results; give the outcome another", field)
        if not isinstance(keys, Mapping):
            raise InputError("must be a table of min, max and integer, which may be empty", field)
        if unknown := [key for key in keys if key not in OUTCOME_KEYS]:
            raise InputError(f"unknown key; {suggestion(unknown[0], OUTCOME_KEYS)}", f"{field}.{unknown[0]}")
        inputs.flag(f"{field}.integer", integer := keys.get("integer", False))
        low = _bound(f"{field}.min", keys.get("min"), -np.inf, types, constants)
        high = _bound(f"{field}.max", keys.get("max"), np.inf, types, constants)
        outcomes[name] = Outcome(np.ceil(low), np.floor(high), True) if integer else Outcome(low, high, False)
        if (empty := outcomes[name].low > outcomes[name].high).any():
            row, value = int(empty.argmax()), "whole number" if integer else "value"
            ends = f"its min of {figure(low[row])} and its max of {figure(high[row])}"
            raise InputError(f"no {value} lies between {ends}, for type {types.names[row]}", field)
    return outcomes


def _bound(field: str, given: object, none: float, types: Rows, constants: Mapping[str, float]) -> np.ndarray:
    """Return one side's bound for each type, which is `none` where there is no bound."""
    if given is None or (isinstance(given, float) and given == none):
        return np.full(len(types), none)
    if not isinstance(given, str):
        return np.full(len(types), inputs.number(field, given))
    if given in types.usable:
        return types.numbers(given)
    if given in constants:
        return np.full(len(types), constants[given])
    known = [*types.usable, *constants]
    hint = f"; {suggestion(given, known)}" if known else ""
    raise InputError(f"{given!r} is neither a number, a column of the types nor a constant{hint}", field)


def _flags_as_numbers(values: Any) -> Any:
    """Return a column of true and false as one of 1 and 0, and any other as it is."""
    listed = isinstance(values, list | tuple | np.ndarray | pd.Series) and getattr(values, "ndim", 1) == 1
    return np.array(values, float) if listed and all(isinstance(cell, bool | np.bool_) for cell in values) else values


def _finite(values: Any) -> bool:
    cells: list[Any] = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    numeric = all(isinstance(cell, Real) and not isinstance(cell, bool) for cell in cells)
    return numeric and all(abs(cell) < math.inf for cell in cells)
