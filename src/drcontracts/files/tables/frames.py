"""A pandas DataFrame as a table, so that it is read by the same rules as a file."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.errors import InputError
from drcontracts.files.tables.headers import Heading
from drcontracts.files.tables.sheets import clean
from drcontracts.files.tables.table import Table

ORIGIN = "the DataFrame"
EXACT_IN_A_FLOAT = 2**53  # larger whole numbers, such as a meter's 18 digits, are kept as text


def table_of_frame(frame: pd.DataFrame | pd.Series, decimal: str | None = None) -> Table:
    """Return the frame as a table whose rows count from 1. Its index comes first, unless it only numbers the rows."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.empty:
        raise InputError(f"{ORIGIN}: is empty")
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    named = [(level.name, pd.Series(level)) for level in levels if level.name is not None or level.dtype.kind != "i"]
    named += list(frame.items())
    headings, columns = [], []
    for name, column in named:
        if column.dtype.kind == "m" and column.max() > pd.Timedelta(days=1):  # the time since a first midnight
            headings.append(_heading("day"))
            columns.append(column.dt.days.astype(float))
            column = column % pd.Timedelta(days=1)
        if isinstance(column.dtype, pd.PeriodDtype):
            name, column = name or "start", column.dt.start_time
        headings.append(_heading(name))
        columns.append(_column(column))
    return Table(ORIGIN, headings, np.arange(1, len(frame) + 1, dtype=np.int32), columns, decimal=decimal)


def _heading(name: object) -> Heading:
    parts = name if isinstance(name, tuple) else (name,)
    return Heading(tuple(written for part in parts if (written := " ".join(_text(part).split()))))


def _column(column: pd.Series) -> pd.Series:
    """Return numbers as floats, and anything else as categories of the text that a file would have."""
    if column.dtype.kind == "f" or (column.dtype.kind in "iu" and not (column.abs() > EXACT_IN_A_FLOAT).any()):
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    try:
        codes, values = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # a cell holds a list, for example
        codes, values = pd.factorize(column.astype(str), use_na_sentinel=False)
    merged, cells = pd.factorize(np.array([clean(_text(value)) for value in values], dtype=object))
    return pd.Series(pd.Categorical.from_codes(merged[codes], pd.Index(cells, dtype=object)))


def _text(value: object) -> str:
    if isinstance(value, pd.Timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if pd.isna(value) is True else str(value)
