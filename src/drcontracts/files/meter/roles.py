"""What each column of a meter table is for, from the keys, its heading and its values."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from drcontracts.files.meter.clock import TimeColumns, periods_a_day
from drcontracts.files.meter.doubts import Doubts, quoted
from drcontracts.files.meter.periods import interval_stamp
from drcontracts.files.meter.time_columns import find_time_columns, says_utc
from drcontracts.files.meter.vocabulary import (
    NAMES_SOMEONE,
    NOT_READINGS,
    USUAL_NAMES,
    names_someone,
    rank,
)
from drcontracts.files.tables.headers import DATE_OR_TIME, cell_kinds, text, words
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.reader import header_looks_like_data
from drcontracts.files.tables.table import Table

SAMPLE = 200  # first rows, and as many again spread over the table, from which a column's values are judged
FLOAT_SAMPLE = 20  # the same, for a column that is known to hold only numbers
EVERY_COLUMN = "all"  # as the value of the key households
USUAL_DURATIONS = ("15", "30", "60", "900", "1800", "3600")  # of an interval, in minutes or seconds

# The roles of columns, beside those in NOT_READINGS.
READING, IDENTIFIER, LABEL = "reading", "identifier", "label"
EMPTY, IGNORED, ROW_NUMBER = "empty", "ignored", "row number"


@dataclass(frozen=True)
class Roles:
    """The columns of a meter table, by what they are for."""

    clock: TimeColumns
    consumer: int | None  # names each row's household
    readings: list[int]  # one column; or one for each household, part of a household, interval or day
    others: dict[int, str] = field(default_factory=dict)  # what each of the remaining columns seems to be
    intervals: bool = False  # a row is a day, and the readings' headings are its intervals
    column_a_day: bool = False  # the readings' headings are dates
    added_columns: bool = False  # the readings are parts of one household
    added_rows: int | None = None  # names series of rows that are parts of one household

    def having(self, *roles: str) -> list[int]:
        return [k for k, role in self.others.items() if role in roles]


def find_roles(table: Table, doubts: Doubts) -> Roles:
    """Return the role of each column. The readings are left empty unless a key names them or they are intervals."""
    _check_header(table, doubts)
    keys = doubts.keys
    named = {key: table.require(keys[key]) for key in ("time", "date", "consumer", "add_up") if key in keys}
    energy, ignored = ([table.require(name) for name in doubts.listed(key)] for key in ("energy", "ignore"))
    homes = [] if keys.get("households") == EVERY_COLUMN else list(map(table.require, doubts.listed("households")))
    if energy and homes:
        doubts.warn("The key energy is not used, since households names the columns of readings.")
        energy = []
    used = [*named.values(), *energy, *homes, *set(ignored)]
    if twice := [k for k in used if used.count(k) > 1 and not k == named.get("time") == named.get("date")]:
        raise doubts.refusal(f"the keys name the column '{table.name(twice[0])}' twice")
    samples = {k: _sample(table, k) for k in range(len(table.headings)) if k not in used}
    clock = find_time_columns(table, samples, named)
    intervals = [] if clock.time is not None or homes or energy else _interval_columns(table, list(samples), doubts)
    if clock.time is None and not intervals:
        if clock.date is None:
            raise doubts.refusal(f'found no time column; set time = "COLUMN". {table.describe_columns()}')
        clock = TimeColumns(clock.date, None, None, clock.calendar, in_utc=says_utc(table, clock.date))
    taken = {clock.time, clock.date, clock.minute, clock.half, *clock.calendar, *intervals}
    others = {k: _role(str(table.headings[k]), cells) for k, cells in samples.items() if k not in taken}
    consumer = named.get("consumer", None if homes else _consumer(table, others, bool(intervals)))
    if keys.get("households") == EVERY_COLUMN and consumer in others and len(table.distinct(consumer)) == 1:
        others[consumer] = LABEL  # such as the account that all the columns belong to
        consumer = None
    others = {k: role for k, role in others.items() if k != consumer} | dict.fromkeys(ignored, IGNORED)
    readings = intervals or homes or energy
    return Roles(
        clock,
        consumer,
        readings,
        others,
        bool(intervals),
        added_columns=len(energy) > 1,
        added_rows=named.get("add_up"),
    )


def _check_header(table: Table, doubts: Doubts) -> None:
    """Refuse a header that is really a reading: it has a time over times, or numbers just where the next row has."""
    if "header" in doubts.keys:
        return
    first_row = [table.cells(k, slice(1))[0] for k in range(len(table.headings))]
    pairs = zip(cell_kinds(map(str, table.headings)), cell_kinds(first_row))
    usual = [name for names in USUAL_NAMES.values() for name in names]
    if (DATE_OR_TIME, DATE_OR_TIME) not in pairs and not header_looks_like_data(table, usual):
        return
    found = f"the header, {quoted(table.headings, 3)}, looks like data"
    if table.header_row is None:
        raise doubts.refusal(f"{found}. If pandas read it from a file that has none, read that with header=None")
    raise doubts.refusal(
        found,
        ("the file has no header", {"header": False}),
        ("it is the header", {"header": int(table.header_row)}),
        place=f"{table.origin}, row {table.header_row}",
    )


def _sample(table: Table, column: int) -> list[str]:
    """Return some filled cells of a column: its first, and others spread over the table."""
    size = FLOAT_SAMPLE if table.holds_floats(column) else SAMPLE
    rows = np.r_[: min(size, len(table)), size : len(table) : len(table) // size + 1]
    cells = [text(cell) for cell in table.cells(column, rows) if not is_missing(cell)]
    return cells or [label for label in table.distinct(column) if not is_missing(label)][:size]


def _interval_columns(table: Table, free: list[int], doubts: Doubts) -> list[int]:
    """Return the columns whose headings are times of day, or number a day's intervals; or none."""
    timed = [k for k in free if interval_stamp(str(table.headings[k]))]
    if len(timed) > 2:
        return timed
    numbered: dict[str, dict[int, int]] = {}
    for k in free:
        if found := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", str(table.headings[k])):
            numbered.setdefault(f"{found[1]} {found[3]}", {})[int(found[2])] = k
    runs = {
        name: [columns[number] for number in sorted(columns)]
        for name, columns in numbered.items()
        if periods_a_day(len(columns)) and max(columns) - min(columns) == len(columns) - 1 and not names_someone(name)
    }
    # Each interval may have a flag, or its reactive energy, beside its reading.
    other_words = frozenset().union(*NOT_READINGS.values()) - {"total"}
    likely = [name for name in runs if rank(name) is not None or not set(words(name)) & other_words]
    likely = [name for name in likely if rank(name) is not None] or likely
    if len(likely) > 1:
        firsts = [table.name(runs[name][0]) for name in likely]
        unwanted = [table.name(k) for name in likely[1:] for k in runs[name]]
        choice = (f"they start at {firsts[0]!r}", {"ignore": unwanted})
        raise doubts.refusal(f"a day's readings could start at {quoted(firsts)}", choice)
    return runs[likely[0]] if likely else []


def _role(heading: str, cells: list[str]) -> str:
    """Return what a column seems to hold, from its heading and a sample of its cells."""
    said, numbers = set(words(heading)), [found for cell in cells if (found := parse(cell))]
    whole = all(map(str.isdecimal, cells))
    if said <= NAMES_SOMEONE - {"home", "house"} and said and len(numbers) < 0.9 * len(cells):
        return IDENTIFIER
    if cells and len(numbers) < len(cells) / 2:
        return IDENTIFIER if names_someone(heading) else LABEL
    if cells and whole and _is_an_identifier(heading, cells):
        return IDENTIFIER
    if any(number.unit and "W" not in number.unit for number in numbers) or re.search(r"[$£€]|/ ?[kM]Wh", heading):
        return "cost"
    if role := _role_by_heading(heading):
        return role
    if whole and len(set(cells)) == 1 and cells[0] in USUAL_DURATIONS:
        return "duration"
    counts_rows = whole and len(cells) > 2 and (np.diff([int(cell) for cell in cells[:FLOAT_SAMPLE]]) == 1).all()
    if counts_rows and (not said or said & {"row", "index", "unnamed", "n"}):
        return ROW_NUMBER
    return READING if cells or heading else EMPTY


def _role_by_heading(heading: str) -> str | None:
    """Return the role of a column of numbers, if its heading names a quantity."""
    said = set(words(heading))
    if "°" in heading:
        return "weather"
    if rank(heading) is not None:
        return READING
    if said in ({"solar"}, {"solar", "kwh"}) or ("pv" in said and "with" not in said):
        return "export"
    return next((role for role, vocabulary in NOT_READINGS.items() if said & vocabulary), None)


def _is_an_identifier(heading: str, cells: list[str]) -> bool:
    """Say whether whole numbers name someone. A household may be headed "Home" too, but its numbers then vary."""
    long_and_few = min(map(len, cells)) > 5 and len(set(cells)) <= max(len(cells) // 20, 1)
    unclear = set(words(heading)) <= {"home", "house", "site"}
    return long_and_few or (names_someone(heading) and not (unclear and len(set(cells)) > 1))


def _consumer(table: Table, roles: dict[int, str], row_a_day: bool) -> int | None:
    """Return the column that names the households: of those that name someone, the usual or the most varied."""
    distinct = {k: len(table.distinct(k)) for k, role in roles.items() if role == IDENTIFIER}
    # One that differs on every row numbers the readings, unless each row is a whole day.
    found = [k for k, names in distinct.items() if row_a_day or names == 1 or names <= len(table) / 2]
    usual = [name_key(name) for name in USUAL_NAMES["consumer"]]

    def preference(k: int) -> tuple[bool, int, int]:
        key = name_key(str(table.headings[k]))
        return distinct[k] == 1, usual.index(key) if key in usual else len(usual), -distinct[k]

    return min(found, key=preference, default=None)
