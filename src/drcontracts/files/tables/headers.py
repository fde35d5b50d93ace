"""Find a table's header among title rows, and match names to it."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.sheets import Cell, Sheet

_UNIT_WORDS = r"(?:[kmg]?wh?|usd|eur|gbp|chf|dollars?|per|in|pu|pct|percent|cent)"
MOST_LEVELS = 4  # of a stacked header
EARLY_ROWS = 50  # among which the header is looked for
SAMPLE_ROWS = 200  # from which the table's usual row is judged
TITLE_TABLE_ROWS = 12  # at most, in a table of facts above the real one
EMPTY, NUMBER, DATE_OR_TIME, WORDS = "empty", "number", "date or time", "words"


def text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else str(int(cell)) if cell.is_integer() else repr(cell)


def key(name: str) -> str:
    """Return a name without letter case, spacing or punctuation."""
    return "".join(_words(name))


def words(name: str) -> list[str]:
    """Return a name's words in lower case. "MeterNumber" is taken apart, but a unit such as "kWh" is not."""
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
        return self.written

    @cached_property
    def written(self) -> str:
        return " / ".join(self.parts)

    @cached_property
    def keys(self) -> tuple[set[str], set[str]]:
        """Return the names that it answers to exactly, and those that it answers to once units are dropped."""
        choices = [c for size in range(1, len(self.parts) + 1) for c in combinations(self.parts, size)]
        return {key(" ".join(c)) for c in choices}, {"".join(map(_key_without_units, c)) for c in choices}


@dataclass(frozen=True)
class Header:
    """The headings of a sheet, and where they are among its rows that are not empty."""

    headings: list[Heading]
    start: int  # the position of its first row
    end: int  # the position of the first row after it
    cells: list[Cell]  # of its last row
    wanted_names: int = 0  # how many of the names that were sought it has


def matching(headings: list[Heading], name: str) -> list[int]:
    """Return the columns that answer to a name: as written, or else by its key, or else once units are dropped."""
    wanted = key(name)
    whole = [k for k, heading in enumerate(headings) if str(heading) == name]
    exact, loose = ([k for k, h in enumerate(headings) if wanted and wanted in h.keys[level]] for level in (0, 1))
    return whole or exact or loose


def cell_kinds(cells: Iterable[Cell]) -> tuple[str, ...]:
    """Return what each cell of a row holds, up to the last one that is filled."""

    def kind(cell: Cell) -> str:
        if is_missing(cell):
            return EMPTY
        if parse(cell):
            return NUMBER
        return DATE_OR_TIME if re.search(r"\d:\d\d|\d[-/.]\w+[-/.]\d", str(cell)) else WORDS

    kinds = list(map(kind, cells))
    while kinds and kinds[-1] == EMPTY:
        kinds.pop()
    return tuple(kinds)


def find_header(sheet: Sheet, names: Iterable[str], given: int | None = None) -> Header:
    """Return the header: the early row with the most of these names, or else with the most words.

    `given` is the number of the header's row if the user named it, and False if there is no header.
    """
    rows = sheet.rows
    if given is False:
        return _no_header(rows)
    wanted = {key(name) for name in names}
    # A name that fills a column, as "kWh" does in a column of units, does not make a row the header.
    counts = Counter(cell for _, cells in rows[:SAMPLE_ROWS] for cell in set(cells) if isinstance(cell, str))
    wanted -= {key(cell) for cell, times in counts.items() if times > max(len(rows[:SAMPLE_ROWS]) / 2, MOST_LEVELS)}
    if given is None:
        usual = Counter(_filled(cells) for _, cells in rows[:SAMPLE_ROWS]).most_common(1)[0][0]
        scores = [(0, 0) if _is_a_fact(cells, usual) else _score(cells, wanted) for _, cells in rows[:EARLY_ROWS]]
        best = _past_a_title_table(rows, scores.index(max(scores)))
    else:
        best = min(bisect_left([number for number, _ in rows], given), len(rows) - 1)
    top, bottom = _stacked_rows(sheet, best)
    top = top if given is None else best
    headings = _headings(sheet, top, best, bottom)
    return Header(headings, top, bottom + 1, rows[bottom][1], _score(rows[best][1], wanted)[0])


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _score(cells: list[Cell], wanted: set[str]) -> tuple[int, int]:
    """Return how many wanted names a row has, and how many different labels."""
    labels = {cell for cell in cells if isinstance(cell, str) and not is_missing(cell) and not parse(cell)}
    return sum(key(label) in wanted or _key_without_units(label) in wanted for label in labels), len(labels)


def _is_a_fact(cells: list[Cell], usual_width: int) -> bool:
    """Say whether a row is like "Meter,123" above a wider table. That is no header, though it holds a wanted name."""
    return usual_width > 2 and not any(cells[2:]) and (len(cells) <= 2 or bool(parse(cells[1])))


def _no_header(rows: list[tuple[int, list[Cell]]]) -> Header:
    """Return blank headings for a table that has none. Rows before the first with a number or a time are titles."""
    kinds = [set(cell_kinds(cells)) for _, cells in rows[:EARLY_ROWS]]
    start = next((k for k, found in enumerate(kinds) if found & {NUMBER, DATE_OR_TIME} and _filled(rows[k][1]) > 1), 0)
    width = max(len(cells) for _, cells in rows[start : start + SAMPLE_ROWS])
    return Header([Heading(())] * width, start, start, [])


def _past_a_title_table(rows: list[tuple[int, list[Cell]]], best: int) -> int:
    """Return the position of the real header, if the likeliest row heads only a small table of facts above it.

    The real header is a later row of words, of another width. It is as wide as the rows below it, and those are
    unlike any row between the two.
    """
    width = len(cell_kinds(rows[best][1]))
    for later in range(best + 2, min(best + TITLE_TABLE_ROWS, len(rows) - MOST_LEVELS)):
        kinds = cell_kinds(rows[later][1])
        if len(kinds) > 1 and len(kinds) != width and set(kinds) == {WORDS}:
            below = Counter(cell_kinds(cells) for _, cells in rows[later + 1 : later + EARLY_ROWS]).most_common(1)[0][0]
            between = [cell_kinds(cells) for _, cells in rows[best + 1 : later]]
            if NUMBER in below and 0 <= len(kinds) - len(below) <= 1 and below not in between:
                return later
    return best


def _stacked_rows(sheet: Sheet, best: int) -> tuple[int, int]:
    """Return the positions of a header's first and last rows, which take in groups above it and units below it."""
    rows, top, bottom = sheet.rows, best, best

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
    return top, bottom


def _headings(sheet: Sheet, top: int, best: int, bottom: int) -> list[Heading]:
    """Return a heading for each column, from the header's rows at the positions from top to bottom."""
    stacked = [[text(cell) for cell in cells] for _, cells in sheet.rows[top : bottom + 1]]
    width = max(map(len, stacked))
    levels = [level + [""] * (width - len(level)) for level in stacked]
    if sheet.delimiter:  # saving as CSV keeps only the first cell of a merged heading
        for level in levels[: best - top]:
            for column in range(1, width):
                level[column] = level[column] or level[column - 1]
    return [Heading(tuple(dict.fromkeys(" ".join(p.split()) for p in parts if p))) for parts in zip(*levels)]
