"""A table's cells as text, in the same way for the terminal, the page and a notebook."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from drcontracts.core.text import WRITTEN_OUT, figure
from drcontracts.tolerances import NEGLIGIBLE

DIGITS_OF_LARGEST, DIGITS_OF_SMALLEST = 4, 3  # significant digits that a column gives its two extremes
WIDEST_SPREAD = 1e5  # a figure this many times below its column's largest gets an exponent, and adds no decimals
MOST_DECIMALS = 15  # that a float holds of a number near 1
_SMALL_BY_NATURE = ("violation", "error", "gap", "prob")  # in such a column, a tiny figure is not rounding noise


def show(value: object) -> str:
    """Return one value as text. A number gets its own decimals, and a missing value is a dash."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return figure(float(value))
    return "-" if value is None or value is pd.NA else str(value)


def holds_figures(column: pd.Series) -> bool:
    """Return whether the column holds fractional numbers, apart from its missing cells."""
    return pd.api.types.infer_dtype(column, skipna=True) in ("floating", "mixed-integer-float")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table's cells as text, with one number of decimals in each column of figures."""
    cells = {
        name: _figures(str(name), column) if holds_figures(column) else list(map(show, column))
        for name, column in table.items()
    }
    return pd.DataFrame(cells, dtype=object)


def _figures(name: str, column: pd.Series) -> list[str]:
    """Return a column of figures as text. Only rounding noise, next to the largest figure, is shown as zero."""
    values = column.to_numpy(float, na_value=np.nan) + 0.0  # never -0.0
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    if not any(word in name for word in _SMALL_BY_NATURE):
        values = np.where(np.abs(values) < NEGLIGIBLE * largest, 0.0, values)
    if largest and not WRITTEN_OUT[0] <= largest < WRITTEN_OUT[1]:
        return [_with_exponent(value) for value in values]

    plain = np.isfinite(values) & ((values == 0) | (np.abs(values) >= largest / WIDEST_SPREAD))
    decimals = _decimals(values[plain], near_one="reliability" in name)
    return [f"{value:,.{decimals}f}" if fits else _with_exponent(value) for value, fits in zip(values, plain)]


def _decimals(values: np.ndarray, *, near_one: bool) -> int:
    """Return how many decimals show both the largest and the smallest of the values, less any that are all zeros.

    With `near_one`, there are also two digits past the nines, so that a reliability of 0.99995 is not shown as firm.
    """
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return 0
    decimals = max(_needed(sizes.max(), DIGITS_OF_LARGEST), _needed(sizes.min(), DIGITS_OF_SMALLEST))
    if near_one and (sizes < 1).any():
        decimals = max(decimals, min(_needed(1 - sizes[sizes < 1].max(), 2), MOST_DECIMALS))
    while decimals and all(f"{size:.{decimals}f}".endswith("0") for size in sizes):
        decimals -= 1
    return decimals


def _needed(size: float, digits: int) -> int:
    """Return the decimals that give a positive number so many significant digits, once it is rounded to them."""
    return max(digits - 1 - math.floor(math.log10(float(f"{size:.{digits - 1}e}"))), 0)


def _with_exponent(value: float) -> str:
    return f"{value:.{DIGITS_OF_SMALLEST - 1}e}" if value and math.isfinite(value) else figure(value)
