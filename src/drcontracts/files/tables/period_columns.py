"""Which of a table's columns belongs to which period."""

from __future__ import annotations

import re
from collections.abc import Sequence

from drcontracts.core.text import listing
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.table import Table


def by_name(table: Table, columns: list[int], periods: Sequence[object]) -> list[int] | None:
    """Return each period's column, or None unless one heading names each, as "theta_pm" and "PM (kWh)" name pm."""
    said = {k: _tokens(table.headings[k]) for k in columns}
    chosen = []
    for name in map(_tokens, periods):
        found = [k for k in columns if name and f" {name} " in f" {said[k]} "]
        if not found and (hour := re.fullmatch(r"(\d+) 0", name)):  # as 17:00 is headed theta_17
            found = [k for k in columns if re.findall(r"\d+", said[k]) == [hour[1]]]
        # "off peak" holds "peak" too, so the heading with the least else is the one.
        found.sort(key=lambda k: len(said[k].split()))
        if not found or (len(found) > 1 and len(said[found[0]].split()) == len(said[found[1]].split())):
            return None
        chosen.append(found[0])
    return chosen if chosen and len(set(chosen)) == len(chosen) else None


def in_order(table: Table, columns: list[int], warnings: list[str]) -> list[int]:
    """Return the columns in the order of the numbers in their headings, or else as they stand."""
    numbers = {k: tuple(map(int, re.findall(r"\d+", str(table.headings[k])))) for k in columns}
    numbered = all(numbers.values()) and len(set(numbers.values())) == len(columns)
    ordered = sorted(columns, key=numbers.__getitem__) if numbered else columns
    if len(columns) > 1 and (not numbered or ordered != columns):  # hours may run past midnight
        warnings.append(
            f"The columns {listing((repr(str(table.headings[k])) for k in ordered), 8)} are taken as the periods, in "
            "that order. To be sure, put each period's name in its heading."
        )
    return ordered


def _tokens(text: object) -> str:
    """Return a text's words and numbers, apart and without leading zeros."""
    parts = [part for word in words(str(text)) for part in re.findall(r"\d+|\D+", word)]
    return " ".join(str(int(part)) if part.isdecimal() else part for part in parts)
