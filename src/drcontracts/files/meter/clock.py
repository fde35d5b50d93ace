"""The time of day at which each meter reading starts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from drcontracts.errors import InputError
from drcontracts.files.numbers import parse
from drcontracts.files.table import Table

_DAY_ZERO = datetime(1899, 12, 30)
_TIME = re.compile(r"(?:^|[ T])(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([AP]M)?", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    minute: np.ndarray  # since local midnight
    dated: bool
    intervals: int = 0  # how many there should be from the first to the last, where dates tell


def read_clock(table: Table, column: int, date: int | None, timezone: object, warnings: list[str]) -> Clock:
    """Only the time of day is needed, so it does not matter whether a date has the day or the month first."""
    texts = table.labels(column)
    if all(map(parse, texts[:20])):
        numbers = table.numbers(column)
        if not (numbers.min() > 20_000 and numbers.max() < 80_000):
            return _from_hours(table, column, numbers, timezone, warnings)
        # A spreadsheet's own count of days, from a cell that lost its date format.
        texts = np.array([str(_DAY_ZERO + timedelta(minutes=round(1440 * days))) for days in numbers])

    dates = table.labels(date) if date not in (None, column) else [""] * len(texts)
    written = [f"{day[:10]} {text}".strip() if len(text) < 15 else text for day, text in zip(dates, texts)]
    stamps = {text: _iso(text) for text in written}
    zone, minutes = _zone(timezone), {}
    for text, stamp in stamps.items():
        if zone and stamp:
            local = (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).astimezone(zone)
            minutes[text] = 60 * local.hour + local.minute
        elif not zone and (found := _TIME.search(text)) and int(found[1]) <= 24 and int(found[2]) < 60:
            hour = int(found[1]) % 12 + 12 * (found[3].upper() == "PM") if found[3] else int(found[1]) % 24
            minutes[text] = 60 * hour + int(found[2])
        elif not zone and stamp and len(text) == 10:  # a spreadsheet drops the time at midnight
            minutes[text] = 0
        else:
            raise InputError(
                f"{table.place(column, written.index(text))}: {text!r} is not a time like 2024-01-31 17:00"
            )

    known = [stamp for stamp in stamps.values() if stamp]
    offsets = {stamp.utcoffset() for stamp in known}
    if len(offsets) > 1:
        warnings.append("The clocks change in this file. The event hours follow the local time.")
    elif not zone and known and known[0].tzinfo == UTC:
        warnings.append("The times are in UTC, and so the event hours are too. Set timezone for local hours.")
    intervals = 0
    if len(known) == len(stamps):
        seconds = np.unique([(stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp() for stamp in known])
        intervals = round(np.ptp(seconds) / np.median(np.diff(seconds))) + 1 if len(seconds) > 1 else 1
    return Clock(np.array([minutes[text] for text in written]), max(map(len, stamps)) > 11, intervals)


def _from_hours(table: Table, column: int, hours: np.ndarray, timezone: object, warnings: list[str]) -> Clock:
    if timezone is not None:
        raise InputError(f"{table.place(column)}: has no dates, so a timezone cannot apply")
    for row in np.flatnonzero((hours < 0) | (hours > 24))[:1]:
        raise InputError(f"{table.place(column, int(row))}: {hours[row]:g} is not an hour of the day")
    if hours.max() == 24:
        warnings.append("The hours run to 24, so each is read as the end of its interval.")
        hours = hours - np.diff(np.unique([0, *hours])).min()
    return Clock((hours * 60).round().astype(int) % 1440, False)


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return None


def _zone(name: object) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"meter.timezone: {name!r} is not a time zone such as 'Europe/Zurich'") from None
