"""What each column of a meter table is for, from its heading and its values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import TimeColumns, periods_a_day, stamp_in
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.stamps import Stamp, read_stamp
from drcontracts.files.meter.vocabulary import (
    CALENDAR,
    COUNTS_DAYS,
    HOUR_NUMBER,
    NAMES_SOMEONE,
    NOT_READINGS,
    PARTS,
    UTC,
    names_someone,
    rank,
)
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.headers import text, words
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.table import Table

SAMPLE = 200  # rows, spread over the table, from which a column's values are judged
UNIT_LETTERS = 3  # V, A and W; where more headings are single letters, they name households
USUAL_NAMES = {
    "time": ("timestamp", "datetime", "time", "start", "start time", "hour", "hour index", "hour of day", "date"),
    "date": ("date", "day"),
    "consumer": ("consumer", "household", "household id", "customer", "customer id", "meter", "meter id", "id"),
    "energy": ("energy", "kwh", "consumption", "reading", "usage", "value"),
}
IDENTIFIER, READING, LABEL = "identifier", "reading", "label"


@dataclass
class Roles:
    clock: TimeColumns
    consumer: int | None
    readings: list[int]  # one column, one for each household, or one for each interval of the day
    intervals: list[str] = field(default_factory=list)  # the headings, in the last case
    of_column: dict[int, str] = field(default_factory=dict)  # what the other columns seem to be
    column_a_day: bool = False  # the readings' headings are dates


def find_roles(table: Table, section: Mapping[str, Any]) -> Roles:
    named = {name: table.require(section[name]) for name in USUAL_NAMES if name in section}
    homes, ignored = (
        [table.require(name) for name in _listed(section.get(key, []))] for key in ("households", "ignore")
    )
    free = [k for k in range(len(table.headings)) if k not in (*named.values(), *homes, *ignored)]
    samples = {k: _sample(table, k) for k in free}
    clock = _time_columns(table, samples, named)
    intervals = [] if clock.time is not None or homes or "energy" in named else _interval_columns(table, free)
    if clock.time is None and not intervals:
        if clock.date is None:
            raise InputError(
                f'{table.origin}: found no time column; write time = "COLUMN" under [meter]. {table.describe_columns()}'
            )
        clock = TimeColumns(
            clock.date, None, None, clock.calendar, in_utc=bool(UTC.search(str(table.headings[clock.date])))
        )
    taken = {clock.time, clock.date, clock.minute, clock.half, *clock.calendar, *intervals}
    roles = {k: _role(table, k, samples[k]) for k in free if k not in taken}
    consumer = named.get("consumer", None if homes else _consumer(table, roles))
    roles = {k: role for k, role in roles.items() if k != consumer}
    readings = intervals or homes or ([named["energy"]] if "energy" in named else _readings(table, roles, consumer))
    roles = {k: role for k, role in roles.items() if k not in readings} | dict.fromkeys(ignored, "ignored")
    return Roles(clock, consumer, readings, [str(table.headings[k]) for k in intervals], roles)


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _sample(table: Table, column: int) -> list[str]:
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    return [text(cell) for cell in (*cells[:SAMPLE], *cells[SAMPLE :: len(cells) // SAMPLE + 1])]


def _time_columns(table: Table, samples: dict[int, list[str]], named: dict[str, int]) -> TimeColumns:
    keys = {k: name_key(str(table.headings[k])) for k in samples}
    times, dates = list[int](), list[int]()
    for k, cells in samples.items():
        if cells and parse(cells[0]) and not (CALENDAR.fullmatch(keys[k]) and re.fullmatch(r"\d{8}|\d{5}", cells[0])):
            continue
        stamps = [stamp for cell in dict.fromkeys(cells) if (stamp := read_stamp(cell))]
        if len(stamps) >= len(set(cells)) / 2 and stamps:
            (times if any(stamp.minute for stamp in stamps) else dates).append(k)

    def preference(k: int) -> tuple[Any, ...]:
        marks = stamp_in(table.headings[k])
        return len(set(samples[k])) < 2, marks == END, "utc" in keys[k], marks != START

    numbered = [k for k in samples if HOUR_NUMBER.fullmatch(keys[k]) and len(set(samples[k])) > 1]
    by_name = [k for name in USUAL_NAMES["time"][:-1] for k in samples if keys[k] == name and k not in dates]
    time = named.get("time", next(iter(sorted(times, key=preference) or by_name or numbered), None))
    by_name = [k for k in samples if keys[k] == "date" and k != time]
    day = named.get("date", next(iter(sorted(dates, key=preference) or by_name), None))
    minute = next((k for k in samples if keys[k] in ("minute", "min") and time not in times), None)
    counted = [k for k in samples if COUNTS_DAYS.match(keys[k]) and all(map(str.isdecimal, samples[k]))]
    calendar = {*times, *dates, *counted, *(k for k in samples if CALENDAR.fullmatch(keys[k]))} - {time, day, minute}
    said = {k: set(map(name_key, cells)) for k, cells in samples.items() if cells}
    half = next((k for k in said if said[k] <= {"am", "pm"}), None) if time is not None else None
    in_utc = time is not None and (bool(UTC.search(str(table.headings[time]))) or {"utc"} in said.values())
    others = sorted(k for k in calendar if k is not None and k != half)
    return TimeColumns(time, None if day == time else day, minute, others, half, in_utc)


def _interval_columns(table: Table, free: list[int]) -> list[int]:
    """Headings that are times of day, or that number a day's intervals."""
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
        if periods_a_day(len(columns)) and max(columns) - min(columns) == len(columns) - 1
    }
    # Each interval may have a flag, or its reactive energy, beside its reading.
    other_words = frozenset().union(*NOT_READINGS.values()) - {"total"}
    likely = [name for name in runs if rank(name) is not None or not set(words(name)) & other_words]
    likely = [name for name in likely if rank(name) is not None] or likely
    if len(likely) > 1:
        firsts = listing(repr(str(table.headings[runs[name][0]])) for name in likely)
        raise InputError(
            f"{table.origin}: a day's readings could start at {firsts}; list those not wanted under ignore"
        )
    return runs[likely[0]] if likely else []


def interval_stamp(heading: str) -> Stamp | None:
    """The time in a heading such as "17:30", "17:00-17:30" or "kWh 17:30"."""
    clock = re.search(r"\d{1,2}(:\d\d| ?[ap]\.?m).*?(?=\s*(?:[(\[/]|k?wh?\b|$))", heading, re.IGNORECASE)
    stamp = read_stamp(heading if "day," in heading else clock[0], dash_is_range=True) if clock else None
    return stamp if stamp and stamp.minute is not None else None


def _role(table: Table, column: int, cells: list[str]) -> str:
    heading = str(table.headings[column])
    said, numbers = set(words(heading)), [found for cell in cells if (found := parse(cell))]
    whole = all(re.fullmatch(r"\d+", cell) for cell in cells)
    if said <= NAMES_SOMEONE - {"home", "house"} and said and len(numbers) < 0.9 * len(cells):
        return IDENTIFIER
    if cells and len(numbers) < len(cells) / 2:
        return IDENTIFIER if names_someone(heading) else LABEL
    if cells and whole and _is_an_identifier(heading, cells):
        return IDENTIFIER
    if any(number.unit and "W" not in number.unit for number in numbers) or re.search(r"[$£€]", heading):
        return "cost"
    if "°" in heading:
        return "weather"
    if rank(heading) is not None:
        return READING
    if said in ({"solar"}, {"pv"}, {"solar", "kwh"}, {"pv", "kwh"}) or ("pv" in said and "with" not in said):
        return "export"
    for role, vocabulary in NOT_READINGS.items():
        if said & vocabulary:
            return role
    if whole and len(set(cells)) == 1 and cells[0] in ("15", "30", "60", "900", "1800", "3600"):
        return "duration"
    counts_rows = whole and len(cells) > 2 and (np.diff([int(cell) for cell in cells[:SAMPLE]]) == 1).all()
    if counts_rows and (not said or said & {"row", "index", "unnamed", "n"}):
        return "row number"
    return READING if cells or heading else "empty"


def _is_an_identifier(heading: str, cells: list[str]) -> bool:
    """A household may be headed "Home" too, but then its whole numbers are small, and many."""
    long_and_few = min(map(len, cells)) > 5 and len(set(cells)) <= max(len(cells) // 20, 1)
    unclear = set(words(heading)) <= {"home", "house", "site"}
    return long_and_few or (names_someone(heading) and not (unclear and len(set(cells)) > 1))


def _consumer(table: Table, roles: dict[int, str]) -> int | None:
    """Of the columns that name someone, the one with the usual heading; or else the one with the most names."""
    distinct = {k: len(table.distinct(k)) for k, role in roles.items() if role == IDENTIFIER}
    # One that differs on every row numbers the readings, unless each row is a whole day.
    daily = not any(role == READING for role in roles.values())
    found = [k for k, names in distinct.items() if daily or names == 1 or names <= len(table) / 2]
    usual = [name_key(name) for name in USUAL_NAMES["consumer"]]

    def preference(k: int) -> tuple[bool, int, int]:
        key = name_key(str(table.headings[k]))
        return distinct[k] == 1, usual.index(key) if key in usual else len(usual), -distinct[k]

    return min(found, key=preference, default=None)


def _readings(table: Table, roles: dict[int, str], consumer: int | None) -> list[int]:
    found = [k for k, role in roles.items() if role == READING] or [k for k, role in roles.items() if role == "total"]
    found = [k for k in found if table.headings[k].parts] or found
    how = 'write energy = "COLUMN" under [meter]'
    if not found:
        raise InputError(f"{table.origin}: found no energy column; {how}. {table.describe_columns()}")
    ranks = {k: order for k in found if (order := rank(str(table.headings[k]))) is not None}
    if len(letters := [k for k in found if len(str(table.headings[k])) == 1]) > UNIT_LETTERS:
        ranks = {k: order for k, order in ranks.items() if k not in letters}
    parts = [k for k in found if set(words(str(table.headings[k]))) & PARTS and k not in ranks]
    if ranks and not (parts and min(ranks.values()) > 1):
        found = [k for k, order in ranks.items() if order == min(ranks.values())]
    names = [str(table.headings[k]) for k in found]
    if len(found) > 1 and (ranks or consumer is not None or len(parts) > 1 or len(set(names)) < len(names)):
        options = listing((f"{name!r} (#{k + 1})" for k, name in zip(found, names)), 8)
        raise InputError(
            f'{table.origin}: the energy could be in {options}. To say which, {how}, or energy = "#{found[0] + 1}" for '
            "a position; or list several as households = [...]"
        )
    return found
