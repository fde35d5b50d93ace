"""When each row of a meter table was read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from drcontracts.errors import InputError
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.stamps import DAY, HOUR, UNIX_ZERO, Stamp, dashes_are_ranges, plain, read_date, read_stamp
from drcontracts.files.meter.vocabulary import ENDING, STARTING
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

SPREADSHEET_DAYS = (20_000, 80_000)  # its count of days, from 1954 to 2119
SPREADSHEET_ZERO = date(1899, 12, 30).toordinal()
UNIX_SECONDS = (5e8, 5e9)
PERIODS_A_DAY = (24, 48, 96, 144, 288)
NOON = DAY // 2
DATE_ORDERS = ("day-first", "month-first")
EITHER_ORDER = "the dates could have the day or the month first"
RANGES, THE_HEADING = "the ranges or numbers of the periods", "the heading"  # either proves a start or an end


@dataclass(frozen=True)
class TimeColumns:
    """The columns that tell when a row was read."""

    time: int | None  # None where each interval has a column
    date: int | None
    minute: int | None
    calendar: list[int]  # others, such as the week or the month
    half: int | None = None  # of AM and PM
    rivals: Sequence[int] = ()  # others that hold times, and that nothing rules out
    in_utc: bool = False  # by a heading, or a column of zones


@dataclass(frozen=True)
class Clock:
    """The time of each row, or of each column. An offset or a length that is the same for all is one number."""

    minute: np.ndarray  # since midnight
    day: np.ndarray | None = None  # None where nothing tells the days apart
    offset: np.ndarray | float = np.nan
    length: np.ndarray | float = np.nan
    dated: bool = False  # the days are those of the calendar, and not just counted
    date_doubt: str = ""
    stamp: str | None = None
    stamp_from: str = ""
    numbered: bool = False  # the times are numbers of periods

    @property
    def time(self) -> np.ndarray:
        return (self.minute if self.day is None else self.day.astype(int) * DAY + self.minute).astype(int, copy=False)

    def of_rows(self, rows: np.ndarray) -> Clock:
        return replace(self, **{name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)})


def periods_a_day(found: int) -> int | None:
    """Return the periods of a usual day, if so many make one, or make the day on which the clocks go back."""
    return next((usual for usual in PERIODS_A_DAY if found in (usual, usual + usual // 24)), None)


def stamp_in(heading: object) -> str | None:
    """Return START or END if a heading says that its times start or end their intervals."""
    said = set(words(str(heading)))
    return START if said & STARTING else END if said & ENDING else None


def read_clock(table: Table, columns: TimeColumns, doubts: Doubts) -> Clock:
    """Return the time of each row, with its day if the table's rows tell it."""
    clock, dates = Clock(np.zeros(len(table), dtype=int)), None
    if columns.time is not None:
        clock, dates = _times(table, columns.time)
        clock = _with_stamp(clock, table, columns.time)
    if columns.minute is not None:
        clock = replace(clock, minute=clock.minute + table.numbers(columns.minute).round().astype(int))
    if columns.half is not None:
        codes, halves = table.coded(columns.half)
        after_noon = np.array([plain(half).startswith("p") for half in halves])[codes]
        clock = replace(clock, minute=clock.minute % NOON + NOON * after_noon)
    if columns.in_utc and np.isnan(clock.offset).all():
        clock = replace(clock, offset=0.0)
    if clock.day is not None:
        return clock
    if dates is None:
        dates = _year_month_day(table, columns.calendar) if columns.date is None else _dates(table, columns.date)
    if dates is not None:
        return with_dates(clock, *dates, doubts.keys.get("date_order"))
    if not columns.calendar:
        return clock
    calendar = pd.DataFrame({k: table.coded(k)[0] for k in columns.calendar})
    return replace(clock, day=calendar.groupby(columns.calendar, sort=False).ngroup().to_numpy())


def _with_stamp(clock: Clock, table: Table, column: int) -> Clock:
    """Return the clock with what the heading of its times, or their reaching 24:00, says of starts and ends."""
    if clock.stamp_from == RANGES:
        return clock
    if said := stamp_in(table.headings[column]):
        return replace(clock, stamp=said, stamp_from=THE_HEADING)
    if clock.minute.max() == DAY and clock.minute.min() > 0:
        rounded_up = ":59" in str(table.cells(column, clock.minute.argmax(axis=0, keepdims=True))[0])
        return clock if rounded_up else replace(clock, stamp=END, stamp_from="the times, which run to 24:00")
    return clock


Dates = tuple[np.ndarray, Sequence[str]]  # a code for each row, and the dates that they stand for, as written


def _times(table: Table, column: int) -> tuple[Clock, Dates | None]:
    """Return the times of day in a column, and the dates that are written with them, if any are."""
    codes, texts = table.coded(column)
    if all(map(parse, texts[:20])):
        return _from_numbers(table, column), None
    as_ranges, stamps = dashes_are_ranges(texts), list[Stamp]()
    for k, text in enumerate(texts):
        if (stamp := read_stamp(text, dash_is_range=as_ranges)) is None:
            place = table.place(column, int(np.argmax(codes == k)))
            raise InputError(f"{place}: {text!r} is not a time like 2024-01-31 17:00")
        stamps.append(stamp)

    def by_row(values: list[int | None]) -> np.ndarray | float:
        return np.array(values, dtype=np.float32)[codes] if any(value is not None for value in values) else np.nan

    minute = np.array([stamp.minute or 0 for stamp in stamps], dtype=np.int32)  # a spreadsheet drops 00:00
    clock = Clock(minute[codes], None, by_row([s.offset for s in stamps]), by_row([s.length for s in stamps]))
    if np.isfinite(clock.length).all():
        clock = replace(clock, stamp=START, stamp_from=RANGES)
    days = [stamp.day for stamp in stamps]
    return clock, (codes, days) if all(days) else None


def _from_numbers(table: Table, column: int) -> Clock:
    """Return the times in a column of numbers, whose range shows whether they count days, seconds, periods or hours."""
    numbers = table.numbers(column)
    low, high, whole = numbers.min(), numbers.max(), bool((numbers == numbers.round()).all())
    if SPREADSHEET_DAYS[0] < low and high < SPREADSHEET_DAYS[1]:  # a cell that lost its date format
        day, minute = np.divmod((numbers * DAY).round().astype(int), DAY)
        return Clock(minute, day + SPREADSHEET_ZERO, dated=True)
    for per_second in (1, 1000):
        if UNIX_SECONDS[0] < low / per_second and high / per_second < UNIX_SECONDS[1]:
            day, minute = np.divmod((numbers / per_second / 60).round().astype(int), DAY)
            return Clock(minute, day + UNIX_ZERO, offset=0.0, dated=True)
    if low >= 0 and high <= 1 and len(pd.unique(numbers)) > 2:  # a time that lost its format
        return Clock((numbers * DAY).round().astype(int))
    if whole and low in (0, 1) and high > 24 and (periods := periods_a_day(int(high - low + 1))):
        minute = ((numbers - low) * DAY // periods).astype(int)
        return Clock(minute, length=DAY / periods, stamp=START, stamp_from=RANGES, numbered=True)
    if whole and low >= 0 and 100 <= high <= 2400 and (numbers % 100 < HOUR).all():  # as in 1730
        return Clock((numbers // 100 * HOUR + numbers % 100).astype(int))
    minutes = (numbers % 1 * 100).round()
    if high <= 24 and (minutes < HOUR).all() and (minutes == 30).any():  # as in 17.30
        return Clock((numbers // 1 * HOUR + minutes).astype(int))
    if (wrong := (numbers < 0) | (numbers > 24)).any():
        row = int(wrong.argmax())
        raise InputError(f"{table.place(column, row)}: {numbers[row]:g} is not an hour of the day")
    return Clock((numbers * HOUR).round().astype(int))


def _dates(table: Table, column: int) -> Dates:
    """Return the dates in a column. An empty cell has the date above it, since some exports give each only once."""

    def day(text: str) -> str:
        number = parse(text)
        if number and SPREADSHEET_DAYS[0] < (number.with_point or 0) < SPREADSHEET_DAYS[1]:
            return date.fromordinal(SPREADSHEET_ZERO + int(number.with_point or 0)).isoformat()
        stamp = read_stamp(text)
        return stamp.day if stamp and stamp.day else plain(text)

    codes, texts = table.coded(column)
    if "" in texts:
        last_filled = np.maximum.accumulate(np.where((texts != "")[codes], np.arange(len(codes)), 0))
        codes, used = pd.factorize(codes[last_filled])
        texts = texts[used]
    return codes, list(map(day, texts))


def _year_month_day(table: Table, calendar: list[int]) -> Dates | None:
    named = {"".join(words(str(table.headings[k]))): k for k in calendar}
    if not {"year", "month", "day"} <= named.keys():
        return None
    year, month, day = (table.labels(named[part]) for part in ("year", "month", "day"))
    codes, texts = pd.factorize(year + "-" + month + "-" + day)
    return codes, list(texts)


def with_dates(clock: Clock, codes: np.ndarray, written: Sequence[str], date_order: str | None) -> Clock:
    """Return the clock with its days. If both orders of day and month fit, take the one that keeps the dates closer."""
    merged, texts = pd.factorize(np.array(written, dtype=object))
    days = {}
    for order in [date_order] if date_order else DATE_ORDERS:
        dates = [read_date(text, day_first=order == "day-first") for text in texts]
        if all(dates):
            days[order] = np.array([found.toordinal() for found in dates if found], dtype=np.int32)
    if not days:
        unread = next((text for text in texts if not read_date(text, day_first=date_order != "month-first")), "")
        return replace(clock, day=merged[codes], date_doubt=f"{unread!r} is not a date like 2024-01-31")
    order = min(days, key=lambda order: np.ptp(days[order]))
    doubt = ""
    if len(days) > 1 and not np.array_equal(days[DATE_ORDERS[0]], days[DATE_ORDERS[1]]):
        run_on = len(texts) > 1 and np.ptp(days[order]) < 2 * len(texts)
        doubt = order if run_on else EITHER_ORDER
    return replace(clock, day=days[order][merged][codes], dated=True, date_doubt=doubt)
