"""Plain data as strict JSON, and a table as CSV."""

from __future__ import annotations

import json
import math

import numpy as np
import pandas as pd

_FORMULA_SIGNS = ("=", "+", "-", "@")  # a spreadsheet runs text that begins with one of these


def to_json(record: object) -> str:
    """Return strict JSON, with null for a number that does not exist."""
    return json.dumps(_plain(record), allow_nan=False, default=str)


def _plain(value: object) -> object:
    """Return the value in Python's own types, with None for whatever is missing or infinite."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def to_csv(table: pd.DataFrame) -> bytes:
    """Return the table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_plain_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS) else cell

    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_plain_text))
    text = safe.rename(columns=as_plain_text).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8
