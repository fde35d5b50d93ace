"""Numbers as people type them: decimal commas, thousands separators, currency signs and units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from drcontracts.files.tables.sheets import Cell

MISSING = {
    "",
    ".",
    "..",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "?",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "null",
    "none",
    "\\n",
}

_MONEY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽]|USD|EUR|GBP|CHF|CAD|AUD|JPY|kr\.?)"
_UNIT = r"(?i:/? ?[kMG]?Wh?)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_MONEY}?) ?(?P<second_sign>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?(?P<trailing_sign>-?)"
    rf" ?(?P<after>%|{_MONEY}? ?{_UNIT}?)",
    re.ASCII,
)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


@dataclass(frozen=True)
class Written:
    """A number's value if the decimal mark is a point, and if it is a comma; None where it cannot be."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """Return the decimal mark that this number proves, if it proves one."""
        return "," if self.with_point is None else "." if self.with_comma is None else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


@lru_cache(maxsize=65536)
def parse(cell: Cell) -> Written | None:
    """Return the number that a cell holds, as read with either decimal mark, or None if it holds none."""
    if not isinstance(cell, str):
        return Written(cell, cell)
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).removeprefix("'")
    if bracketed := text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = text[1:-1]
    found = _NUMBER.fullmatch(text) if len(text) < 60 else None
    if found is None:
        return None
    signs = found["sign"] + found["second_sign"] + found["trailing_sign"] + "-" * bracketed
    values = [_value(found["digits"], found["exponent"] or "", mark) for mark in ".,"]
    if len(signs) > 1 or values == [None, None]:
        return None
    factor = (-1 if signs == "-" else 1) / (100 if found["after"] == "%" else 1)
    point, comma = (None if value is None else value * factor for value in values)
    return Written(point, comma, (found["before"] + found["after"]).replace(" ", "").replace("%", "").upper())


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    return {written.mark for cell in cells if (written := parse(cell)) and written.mark}


def _value(digits: str, exponent: str, mark: str) -> float | None:
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(r"[1-9]\d{0,2}(?:([.,' ])\d{2,3}(?:\1\d{2,3})*)(?<=\d{3})", whole) and not exponent
    if not (grouped or re.fullmatch(r"\d*", whole)) or not re.fullmatch(r"\d*", fraction):
        return None
    return float(f"{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}{exponent}")
