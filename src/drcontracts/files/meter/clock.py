"""When each row of a meter table was read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from drcontracts.errors import InputError
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.stamps import DAY, Stamp, dashes_are_ranges, plain, read_date, read_stamp
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

SPREADSHEET_DAYS = (20_000, 80_000)  # its count of days, from 1954 to 2119
UNIX_SECONDS = (5e8, 5e9)
PERIODS_A_DAY = (24, 48, 96, 144, 288)
NOON = DAY // 2
DATE_ORDERS = ("day-first", "month-first")
EITHER_ORDER = 'the dates could have the day or the month first; set date_order = "day-first" or "month-first"'
_SPREADSHEET_ZERO, _UNIX_ZERO = date(1899, 12, 30).toordinal(), date(1970, 1, 1).toordinal()
_ENDING = {"end", "ending", "ended", "to", "until", "he", "ende", "bis", "fin", "til", "till", "tot", "hasta", "slut"}
_STARTING = {"start", "starting", "begin", "beginning", "from", "hb", "beginn", "von", "début", "fra", "van", "desde"}


@dataclass(frozen=True)
class TimeColumns:
    time: int | None  # None where each interval has a column
    date: int | None
    minute: int | None
    calendar: list[int]  # others, such as the week or the month
    half: int | None = None  # of AM and PM
    in_utc: bool = False  # by a heading, or a column of zones


@dataclass(frozen=True)
class Clock:
    """One entry a row. `day` is None where nothing tells the days apart."""

    minute: np.ndarray
    day: np.ndarray | None = None
    offset: np.ndarray | float = np.nan
    length: np.ndarray | float = np.nan
    dated: bool = False
    date_doubt: str = ""
    stamp: str | None = None
    why: str = ""
    numbered: bool = False  # the times are numbers of periods


def periods_a_day(found: int) -> int | None:
    """Of a usual day, if so many periods make one, or make the day on which the clocks go back."""
    return next((usual for usual in PERIODS_A_DAY if found in (usual, usual + usual // 24)), None)


def stamp_in(heading: object) -> str | None:
    """Whether a heading says that its times start or end their intervals."""
    said = set(words(str(heading)))
    return START if said & _STARTING else END if said & _ENDING else None


def read_clock(table: Table, columns: TimeColumns, date_order: str | None) -> Clock:
    clock, written = Clock(np.zeros(len(table), dtype=int)), None
    if columns.time is not None:
        clock, written = _times(table, columns.time)
        if said := stamp_in(table.headings[columns.time]):
            clock = clock if clock.why == "ranges" else replace(clock, stamp=said, why="the heading")
        elif (clock.minute == DAY).any() and not (clock.minute == 0).any():
            rounded_up = ":59" in table.labels(columns.time)[clock.minute.argmax()]
            clock = clock if rounded_up else replace(clock, stamp=END, why="the times, which run to 24:00")
    if columns.minute is not None:
        clock = replace(clock, minute=clock.minute + table.numbers(columns.minute).round().astype(int))
    if columns.half is not None:
        after_noon = np.array([plain(text).startswith("p") for text in table.labels(columns.half)])
        clock = replace(clock, minute=clock.minute % NOON + NOON * after_noon)
    if columns.in_utc and np.isnan(clock.offset).all():
        clock = replace(clock, offset=0.0)
    if clock.day is not None:
        return clock
    if written is None and columns.date is not None:
        written = _date_texts(table, columns.date)
    if written is None:
        written = _year_month_day(table, columns.calendar)
    if written is not None:
        return with_dates(clock, written, date_order)
    if not columns.calendar:
        return clock
    calendar = pd.DataFrame({k: table.labels(k) for k in columns.calendar})
    return replace(clock, day=calendar.groupby(columns.calendar, sort=False).ngroup().to_numpy())


def _times(table: Table, column: int) -> tuple[Clock, np.ndarray | None]:
    """The times of day, and the dates as written beside them, if any are."""
    codes, texts = pd.factorize(table.labels(column))
    if all(map(parse, texts[:20])):
        return _from_numbers(table, column), None
    as_ranges, stamps = dashes_are_ranges(texts), list[Stamp]()
    for k, text in enumerate(texts):
        if (stamp := read_stamp(text, dash_is_range=as_ranges)) is None:
            raise InputError(
                f"{table.place(column, int(np.argmax(codes == k)))}: {text!r} is not a time like 2024-01-31 17:00"
            )
        stamps.append(stamp)
    # A spreadsheet drops the time at midnight.
    minute = np.array([stamp.minute or 0 for stamp in stamps])[codes]
    offset, length = (np.array([getattr(s, name) for s in stamps], dtype=float)[codes] for name in ("offset", "length"))
    clock = Clock(minute, offset=offset, length=length)
    if np.isfinite(length).all():
        clock = replace(clock, stamp=START, why="ranges")
    days = np.array([stamp.day for stamp in stamps], dtype=object)
    return clock, days[codes] if all(days) else None


def _from_numbers(table: Table, column: int) -> Clock:
    numbers = table.numbers(column)
    low, high, whole = numbers.min(), numbers.max(), bool((numbers == numbers.round()).all())
    if SPREADSHEET_DAYS[0] < low and high < SPREADSHEET_DAYS[1]:  # a cell that lost its date format
        day, minute = np.divmod((numbers * DAY).round().astype(int), DAY)
        return Clock(minute, day + _SPREADSHEET_ZERO, dated=True)
    for per_second in (1, 1000):
        if UNIX_SECONDS[0] < low / per_second and high / per_second < UNIX_SECONDS[1]:
            day, minute = np.divmod((numbers / per_second / 60).round().astype(int), DAY)
            return Clock(minute, day + _UNIX_ZERO, offset=0.0, dated=True)
    if low >= 0 and high <= 1 and len(set(numbers)) > 2:  # a time that lost its format
        return Clock((numbers * DAY).round().astype(int))
    if whole and low in (0, 1) and high > 24 and (periods := periods_a_day(int(high - low + 1))):
        minute = ((numbers - low) * DAY // periods).astype(int)
        return Clock(minute, stamp=START, why="ranges", length=DAY / periods, numbered=True)
    if whole and low >= 0 and 100 <= high <= 2400 and (numbers % 100 < 60).all():  # as in 1730
        return Clock((numbers // 100 * 60 + numbers % 100).astype(int))
    if (wrong := (numbers < 0) | (numbers > 24)).any():
        row = int(wrong.argmax())
        raise InputError(f"{table.place(column, row)}: {numbers[row]:g} is not an hour of the day")
    return Clock((numbers * 60).round().astype(int))


def _date_texts(table: Table, column: int) -> np.ndarray:
    def day(text: str) -> str:
        number = parse(text)
        if number and SPREADSHEET_DAYS[0] < (number.with_point or 0) < SPREADSHEET_DAYS[1]:
            return date.fromordinal(_SPREADSHEET_ZERO + int(number.with_point or 0)).isoformat()
        stamp = read_stamp(text)
        return stamp.day if stamp and stamp.day else plain(text)

    # Some exports give the date on a day's first row only.
    codes, texts = pd.factorize(pd.Series(table.labels(column)).replace("", None).ffill().fillna(""))
    return np.array([day(text) for text in texts], dtype=object)[codes]


def _year_month_day(table: Table, calendar: list[int]) -> np.ndarray | None:
    named = {"".join(words(str(table.headings[k]))): k for k in calendar}
    if not {"year", "month", "day"} <= named.keys():
        return None
    year, month, day = (table.labels(named[part]) for part in ("year", "month", "day"))
    return year + "-" + month + "-" + day


def with_dates(clock: Clock, written: np.ndarray, date_order: str | None) -> Clock:
    """Where both orders of day and month give dates, the one that puts them closer together is taken."""
    codes, texts = pd.factorize(written)
    readings = {}
    for order in [date_order] if date_order else DATE_ORDERS:
        dates = [read_date(text, day_first=order == "day-first") for text in texts]
        if all(dates):
            readings[order] = np.array([found.toordinal() for found in dates if found])
    if not readings:
        unread = next((text for text in texts if not read_date(text, day_first=date_order != "month-first")), "")
        return replace(clock, day=codes, date_doubt=f"{unread!r} is not a date like 2024-01-31")
    order = min(readings, key=lambda order: np.ptp(readings[order]))
    doubt = ""
    if len(readings) > 1 and not np.array_equal(readings[DATE_ORDERS[0]], readings[DATE_ORDERS[1]]):
        run_on = len(texts) > 1 and np.ptp(readings[order]) < 2 * len(texts)
        doubt = order if run_on else EITHER_ORDER
    return replace(clock, day=readings[order][codes], dated=True, date_doubt=doubt)
