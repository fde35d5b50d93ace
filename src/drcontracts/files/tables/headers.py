"""Find a table's header among title rows, and match names to it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.sheets import Cell, Sheet

_UNIT_WORDS = r"(?:[kmg]?wh?|usd|eur|gbp|chf|dollars?|per|in|pu|pct|percent|cent)"
MOST_LEVELS = 4  # of a stacked header


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def key(name: str) -> str:
    """A name without letter case, spacing or punctuation."""
    return "".join(_words(name))


def words(name: str) -> list[str]:
    """Those run together, as in "MeterNumber", are taken apart; units such as "kWh" are not."""
    return _words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", name))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold())


def _key_without_units(name: str) -> str:
    said = " ".join(_words(re.sub(r"\(.*?\)|\[.*?\]", " ", name)))
    return re.sub(rf"(?: {_UNIT_WORDS})+$", "", said).replace(" ", "")


@dataclass(frozen=True)
class Heading:
    parts: tuple[str, ...]  # of a stacked header, from the top

    def __str__(self) -> str:
        return " / ".join(self.parts)

    @cached_property
    def keys(self) -> tuple[set[str], set[str]]:
        """The names that it answers to exactly, and once units are dropped."""
        choices = [c for size in range(1, len(self.parts) + 1) for c in combinations(self.parts, size)]
        return {key(" ".join(c)) for c in choices}, {"".join(map(_key_without_units, c)) for c in choices}


def matching(headings: list[Heading], name: str) -> list[int]:
    wanted = key(name)
    whole = [k for k, heading in enumerate(headings) if str(heading) == name]
    exact, loose = ([k for k, h in enumerate(headings) if wanted and wanted in h.keys[level]] for level in (0, 1))
    return whole or exact or loose


def header_score(cells: list[Cell], wanted: set[str]) -> tuple[int, int]:
    labels = {cell for cell in cells if isinstance(cell, str) and not is_missing(cell) and not parse(cell)}
    return sum(key(label) in wanted or _key_without_units(label) in wanted for label in labels), len(labels)


def _is_a_fact(cells: list[Cell], usual_width: int) -> bool:
    return usual_width > 2 and not any(cells[2:]) and (len(cells) <= 2 or bool(parse(cells[1])))


def find_header(sheet: Sheet, names: Iterable[str]) -> tuple[list[Heading], int, tuple[int, int]]:
    """The headings, the position of the first row after them, and how sure the find is.

    The header is the early row with the most wanted names, or else with the most words.
    """
    rows, wanted = sheet.rows, {key(name) for name in names}
    # A line such as "Meter,123" above the table is no header, though it holds a wanted name.
    usual = Counter(sum(cell != "" for cell in cells) for _, cells in rows[:200]).most_common(1)[0][0]
    # Nor is a name that fills a column, as "kWh" does in a column of units.
    counts = Counter(cell for _, cells in rows[:200] for cell in set(cells) if isinstance(cell, str))
    wanted -= {key(cell) for cell, times in counts.items() if times > max(len(rows[:200]) / 2, MOST_LEVELS)}
    scores = [(0, 0) if _is_a_fact(cells, usual) else header_score(cells, wanted) for _, cells in rows[:50]]
    best = top = bottom = scores.index(max(scores))

    def labels(position: int) -> list[str]:
        return [text(cell) for cell in rows[position][1]]

    def is_units(position: int) -> bool:
        filled = [label for label in labels(position) if not is_missing(label)]
        return all(not _key_without_units(f"x {label}")[1:] and not parse(label) for label in filled) and bool(filled)

    while bottom + 1 < len(rows) and bottom - top + 1 < MOST_LEVELS and not any(map(parse, rows[bottom + 1][1])):
        if rows[bottom][0] not in sheet.merged_rows and not is_units(bottom + 1):
            break
        bottom += 1
    named = [label for label in labels(bottom) if label]
    repeats = len(set(named)) < len(named)
    while top > 0 and bottom - top + 1 < MOST_LEVELS and rows[top - 1][0] == rows[top][0] - 1:
        above = labels(top - 1)
        groups = len(set(filter(None, above))) > 1 or not above[0]
        if not (groups and (repeats or rows[top - 1][0] in sheet.merged_rows)):
            break
        top -= 1

    width = max(len(rows[position][1]) for position in range(top, bottom + 1))
    levels = [(labels(position) + [""] * width)[:width] for position in range(top, bottom + 1)]
    if sheet.delimiter:  # saving as CSV keeps only the first cell of a merged heading
        for level in levels[: best - top]:
            for column in range(1, width):
                level[column] = level[column] or level[column - 1]
    headings = [Heading(tuple(dict.fromkeys(" ".join(p.split()) for p in parts if p))) for parts in zip(*levels)]
    return headings, bottom + 1, scores[best]
