"""Checks that turn what a caller gave into plain numbers and read-only arrays, or a clear error."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from drcontracts.core.text import count, figure, suggestion
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.tolerances import NOISE, SAME

LARGEST_NUMBER = 1e30
MAX_TYPES = 1_000_000
LARGEST_CANCELLED = 1e3  # of the terms that a formula is allowed to subtract from each other


@dataclass(frozen=True)
class Range:
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False

    def fault(self, value: float) -> str | None:
        """Return what is wrong with the value, in words, or None if it is in range."""
        if not math.isfinite(value):
            return f"must be a finite number, not {value}"
        if value < self.low or (self.above_low and value == self.low):
            return f"must be {'above' if self.above_low else 'at least'} {self.low:g}, not {value:g}"
        if value > self.high:
            return f"must be at most {self.high:g}, not {value:g}"
        if value and not 1 / LARGEST_NUMBER <= abs(value) <= LARGEST_NUMBER and self.high > 1:
            return f"{value:g} is too far from 1 to compute with; change its unit"
        return None

    def describe(self) -> str:
        ends = [f"{'above' if self.above_low else 'at least'} {self.low:,.12g}"] if self.low > -math.inf else []
        return " and ".join(ends + ([f"at most {self.high:,.16g}"] if self.high < math.inf else []))


ANY = Range()
NON_NEGATIVE = Range(0)
POSITIVE = Range(0, above_low=True)
FRACTION = Range(0, 1)
POSITIVE_FRACTION = Range(0, 1, above_low=True)
SEED = Range(0, 2**53)


def number(field: str, value: Any, allowed: Range = ANY, row: int | None = None) -> float:
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise InputError(f"must be a number, not {str(value)[:40]!r}", field, row)
    converted = math.inf if isinstance(value, int) and abs(value) > sys.float_info.max else float(value)
    if fault := allowed.fault(converted):
        raise InputError(fault, field, row)
    return converted


def optional(field: str, value: object, allowed: Range = ANY) -> float | None:
    return None if value is None else number(field, value, allowed)


def whole(field: str, value: Any, low: float, high: float, row: int | None = None) -> int:
    converted = number(field, value, Range(low, high), row)
    if not converted.is_integer():
        raise InputError(f"must be a whole number, not {converted:g}", field, row)
    return int(converted)


def seed(value: Any) -> int:
    return whole("seed", value, SEED.low, SEED.high)


def one_of(field: str, value: Any, known: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{value!r} is not known; {suggestion(value, known)}", field)


def flag(field: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"must be true or false, not {value!r}", field)


def instance(field: str, value: Any, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or a ".join(f"drcontracts.{kind.__name__}" for kind in kinds)
        raise InputError(f"must be a {wanted}, not {type(value).__name__}", field)


def constants(given: object, field: str = "constants") -> dict[str, float] | None:
    if given is not None and not isinstance(given, Mapping):
        raise InputError("must be a table of names and numbers", field)
    return None if given is None else {name: number(f"{field}.{name}", value) for name, value in given.items()}


def store(problem: object, **values: Any) -> None:
    """Put validated values into a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(problem, name, value)


def table(given: dict[str, Any], ranges: dict[str, Range], matrices: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """Return the columns as read-only arrays of one length, with single values repeated.

    Columns with a range are numbers, and the others are labels. Those in `matrices` may have a list in each row.
    """
    lengths = {name: len(value) for name, value in given.items() if _is_sequence(value)}
    longest = max(lengths, key=lengths.__getitem__, default="")
    rows = lengths.get(longest, 1)
    for name, length in lengths.items():
        if length == 0:
            raise InputError("the table is empty", name)
        if length != rows:
            raise InputError(f"has {length} values, but {longest} has {rows}", name)
    if rows > MAX_TYPES:
        raise InputError(f"has {rows:,} rows; the limit is {MAX_TYPES:,}", longest)
    columns = {}
    for name, value in given.items():
        if name not in ranges:
            array = np.array([str(label) for label in value] if name in lengths else [str(value)] * rows, object)
        elif name in lengths and name in matrices:
            array = _matrix(name, value, ranges[name])
        elif name in lengths:
            array = _numbers(name, value, ranges[name])
        else:
            array = np.full(rows, number(name, value, ranges[name]))
        array.flags.writeable = False
        columns[name] = array
    return columns


def column(field: str, value: object, allowed: Range = ANY) -> np.ndarray:
    return table({field: value}, {field: allowed})[field]


def probabilities(field: str, values: np.ndarray | None, rows: int) -> np.ndarray:
    """Return probabilities that sum to 1, which are equal where none are given."""
    if values is not None and abs(values.sum() - 1) > SAME:
        raise InputError(f"the values must sum to 1, but sum to {values.sum():.8g}", field)
    array = np.full(rows, 1 / rows) if values is None else values
    if abs(array.sum() - 1) > NOISE:  # otherwise keep the figures as typed
        array = array / array.sum()
    array.flags.writeable = False
    return array


def refuse_first(faulty: np.ndarray, field: str, reason: str | Callable[[int], str]) -> None:
    """Raise for the first row that is at fault, if any is. `reason` may be a function of that row."""
    if faulty.any():
        row = int(faulty.argmax())
        raise InputError(reason if isinstance(reason, str) else reason(row), field, row)


def row_labels(labels: np.ndarray | None, rows: int) -> np.ndarray:
    """Return the given names, or else the row numbers from 1."""
    return np.arange(1, rows + 1).astype(str).astype(object) if labels is None else labels


def _is_sequence(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str | dict) and getattr(value, "ndim", 1) > 0


def _numbers(field: str, values: Any, allowed: Range) -> np.ndarray:
    if getattr(values, "ndim", 0) == 1 and getattr(values.dtype, "kind", "O") in "fiu":
        array = np.array(values, dtype=float)
        if not any(allowed.fault(value) for value in (array.min(), array.max())):
            return array
    return np.array([number(field, value, allowed, row) for row, value in enumerate(values)])


def _matrix(field: str, values: Any, allowed: Range) -> np.ndarray:
    """Return rows of equal length as a checked matrix, or single numbers as a checked column."""
    rows = list(values.to_numpy() if hasattr(values, "to_numpy") else values)
    if not any(map(_is_sequence, rows)):
        return _numbers(field, values, allowed)
    widths = np.array([len(row) if _is_sequence(row) else 1 for row in rows])
    refuse_first(
        widths != widths[0], field, lambda k: f"has {count(widths[k], 'value')}, but the first row has {widths[0]}"
    )
    refuse_first(widths == 0, field, "is empty")
    checked = []
    for k, row in enumerate(rows):
        try:
            checked.append(_numbers(field, row if _is_sequence(row) else [row], allowed))
        except InputError as error:
            raise InputError(f"value {(error.row or 0) + 1} of the row {error.reason}", field, k) from None
    return np.array(checked)


def require_shape(formula: Formula, points: np.ndarray, levels: np.ndarray, shape: str) -> None:
    """Raise an `InputError` unless a user's formula has this shape, which is "convex" or "strictly concave".

    Each row of `levels` holds one function's values at `points`.
    """
    points, levels = np.atleast_2d(points, levels if shape == "convex" else -levels)

    def refuse(reason: str, where: np.ndarray) -> None:
        if where.any():
            row, step = np.argwhere(where)[0]
            at = f"{formula.variables[0]} = {figure(points[row, step], 3)}"
            raise InputError(f"{reason} {at}", formula.field, int(row) if len(levels) > 1 else None)

    refuse("is not defined at", np.isnan(levels) | (levels == -np.inf) | (np.isinf(levels) & (points == 0)))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        steps = np.diff(points)
        bend = np.diff(np.diff(levels) / steps)
        # A formula may subtract terms far larger than its value near zero.
        magnitude = np.abs(levels[:, 2:]) + np.abs(levels[:, [3 * levels.shape[1] // 4]]).clip(max=LARGEST_CANCELLED)
        noise = NOISE * magnitude / steps[:, :-1]
        refuse(f"must be {shape}, but is {'concave' if shape == 'convex' else 'convex'} near", bend < -noise)
        if shape != "convex":
            refuse("must be strictly concave, but is a straight line from", ~(bend > noise).any(axis=1, keepdims=True))


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"must be a path, not {type(value).__name__}", name)
    return Path(value)
