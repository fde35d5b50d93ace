"""Numbers and lists as they appear in sentences and tables."""

from __future__ import annotations

import difflib
import math
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

WRITTEN_OUT = (1e-4, 1e15)  # beyond these, a figure gets an exponent


def figure(value: float, digits: int = 4) -> str:
    """Return the number with at least `digits` significant figures, and every digit before the point."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    if not WRITTEN_OUT[0] <= abs(value) < WRITTEN_OUT[1]:
        return f"{value:.{digits - 1}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return the number with its noun, as in "1 bus" or "2 buses"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """Return the first few items with commas between them, and how many more there are."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def spans(chosen: np.ndarray) -> str:
    """Return the positions of the true entries, counted from 1, as in "1-3, 7"."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return ", ".join(str(end) if end == start + 1 else f"{start + 1}-{end}" for start, end in edges) or "none"


def suggestion(word: str, known: Sequence[str]) -> str:
    """Return the end of an error message, with the known word that is most like this one, or else all of them."""
    nearest = difflib.get_close_matches(str(word).lower(), known, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {listing(known, 20)}"


def printable(text: str) -> str:
    """Return the text with its control characters escaped, since they could drive the terminal."""
    return "".join(repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char for char in text)
