"""Meter readings on a calendar, with the holidays and the events that fall on it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import Checked, Declared, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.meter_data import MeterData
from drcontracts.errors import InputError

HOUR, DAY = 60, 1440  # minutes
SATURDAY = 5
MOST_EVENTS = 2_000
LONGEST_EVENT_DAYS = 7
LONGEST_RECORD_DAYS = 7_500  # a stray date in a DataFrame must not make a grid that fills the memory
EVENTS = Table("events", reader="events")
START_HEADINGS = ("start time", "begin", "from", "event start")
END_HEADINGS = ("end time", "finish", "to", "until", "event end")

_OTHER_LAYOUTS = "pass it through drcontracts.read_meter, which reads any layout"


@dataclass(frozen=True)
class Window:
    """Some intervals of a day, counted from its midnight. They may run on into later days."""

    slots: np.ndarray
    per_hour: int

    @property
    def hours(self) -> float:
        return len(self.slots) / self.per_hour

    def before(self, hours: Sequence[int]) -> np.ndarray:
        """Return the intervals of the hours that begin so long before this window. They may be negative."""
        begins = self.slots[0] - np.array(hours, dtype=int) * self.per_hour
        return (begins[:, None] + np.arange(self.per_hour)).ravel()


@dataclass(frozen=True)
class Event:
    day: int  # on which it starts, counted from the first day of the readings
    window: Window
    start: datetime
    end: datetime


@dataclass(frozen=True, eq=False)
class Calendar:
    """The readings, with a row for each interval and a column for each household, and what is known of each day."""

    meter: MeterData
    holidays: tuple[str, ...]
    events: tuple[Event, ...]

    @cached_property
    def energy(self) -> np.ndarray:
        return np.ascontiguousarray(self.meter.energy.to_numpy(dtype=float))

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return self.meter.energy.index[:: self.per_day]

    @property
    def households(self) -> np.ndarray:
        return np.array(list(map(str, self.meter.energy.columns)), dtype=object)

    @property
    def per_day(self) -> int:
        return DAY // self.meter.minutes

    @cached_property
    def day_off(self) -> np.ndarray:
        """Whether each day is at a weekend or is a holiday."""
        return np.asarray((self.dates.day_of_week >= SATURDAY) | self.dates.strftime("%Y-%m-%d").isin(self.holidays))

    @cached_property
    def in_event(self) -> np.ndarray:
        """Whether each interval lies in an event."""
        inside = np.zeros(len(self.energy), dtype=bool)
        for event in self.events:
            inside[event.day * self.per_day + event.window.slots] = True
        return inside

    @cached_property
    def event_day(self) -> np.ndarray:
        """Whether any part of an event falls on each day."""
        return np.asarray(self.in_event.reshape(-1, self.per_day).any(axis=1))


@declare
class Metered(Declared):
    """The fields of a kind that works from meter readings."""

    meter: Checked[MeterData | pd.DataFrame, MeterData] = key(
        "The readings: what `read_meter` returns, or a DataFrame with a column of energy for each household, indexed "
        "by the start of each interval",
        shown=False,
    )
    holidays: Sequence[str | date] | None = key('Dates that count as weekends, such as "2025-06-19"', default=None)

    def __post_init__(self) -> None:
        inputs.store(self, meter=as_meter(self.meter), holidays=read_holidays(self.holidays))
        super().__post_init__()

    def _calendar_with(self, starts: Iterable[str], ends: Iterable[str]) -> Calendar:
        return Calendar(self.meter, tuple(map(str, self.holidays or ())), read_events(starts, ends, self.meter))

    def _with_meter_notes(self, findings: Findings, told: Sequence[str]) -> Findings:
        """Return the findings with how the meter data was read, apart from the notes that a study has told already."""
        notes = [note for note in self.meter.notes if note not in told]
        return replace(
            findings, assumptions=[*notes, *findings.assumptions], warnings=[*self.meter.warnings, *findings.warnings]
        )


def as_meter(given: object) -> MeterData:
    """Return the readings on a grid of dated intervals, or refuse them."""
    if isinstance(given, pd.DataFrame):
        return _from_frame(given)
    if not isinstance(given, MeterData):
        raise InputError("must be a DataFrame, or what drcontracts.read_meter returns for a file", "meter")
    if not isinstance(given.energy.index, pd.DatetimeIndex):
        raise InputError("the readings have no dates, and a baseline rule needs the calendar", "meter")
    starts, step = given.energy.index, f"{given.minutes}min"
    whole_days = len(starts) and HOUR % given.minutes == 0 and len(starts) * given.minutes % DAY == 0
    if whole_days and (starts == pd.date_range(starts[0].normalize(), periods=len(starts), freq=step)).all():
        return given
    raise InputError("must have a row for every interval of every day; give its `energy` as a DataFrame", "meter")


def _from_frame(frame: pd.DataFrame) -> MeterData:
    """Return the readings of a DataFrame that has the times as its index or its first column."""
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = _indexed_by_time(frame)
    if frame.index.has_duplicates or frame.index.hasnans or frame.columns.astype(str).has_duplicates:
        raise InputError(f"the DataFrame lacks a time, or has a time or a column twice; {_OTHER_LAYOUTS}", "meter")
    if others := [name for name, kind in frame.dtypes.items() if kind.kind not in "fiu"]:
        raise InputError(f"the DataFrame's column {others[0]!r} does not hold numbers; {_OTHER_LAYOUTS}", "meter")
    energy = frame.astype(float).sort_index().rename(columns=str)
    if len(energy) < 2 or energy.empty or np.isinf(energy.to_numpy()).any():
        raise InputError("the DataFrame needs at least two rows of readings, and none may be infinite", "meter")
    step = pd.Series(energy.index).diff().mode()[0]
    if energy.index.tz is not None:  # the hour that repeats in autumn is averaged, as in a meter file
        energy = energy.tz_localize(None).groupby(level=0).mean()
    first, last = energy.index[0].normalize(), energy.index[-1].normalize()
    minutes = step / pd.Timedelta(minutes=1)
    if not minutes.is_integer() or HOUR % minutes or ((energy.index - first) % step != pd.Timedelta(0)).any():
        raise InputError(f"the DataFrame's times are not at even steps that divide an hour; {_OTHER_LAYOUTS}", "meter")
    if (last - first).days > LONGEST_RECORD_DAYS:
        raise InputError(f"the DataFrame runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}; is a date wrong?", "meter")
    grid = pd.date_range(first, last + pd.Timedelta(days=1), freq=step, inclusive="left", name="start")
    note = f"Each column of the DataFrame is taken for a household's energy in the {minutes:g} minutes from each time."
    return MeterData(energy.reindex(grid), int(minutes), notes=(note,))


def _indexed_by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its times as its index. They must be dates, or text with the year first."""
    try:
        if frame.index.dtype.kind in "iu":
            frame = frame.set_index(frame.columns[0])
        return frame.set_axis(pd.DatetimeIndex(pd.to_datetime(frame.index.astype(str), format="ISO8601")))
    except (IndexError, TypeError, ValueError):
        raise InputError(f"the DataFrame is not indexed by date and time; {_OTHER_LAYOUTS}", "meter") from None


def read_holidays(given: object) -> tuple[str, ...] | None:
    """Return the holidays as text with the year first, or None if there are none."""
    if given is None:
        return None
    days = []
    for row, day in enumerate(given if isinstance(given, Iterable) and not isinstance(given, str) else [given]):
        try:
            days.append(datetime.fromisoformat(str(day).strip()).date().isoformat())
        except ValueError:
            raise InputError(f"{str(day)[:40]!r} is not a date like 2025-06-19", "holidays", row) from None
    return tuple(days) or None


def read_events(starts: Iterable[str], ends: Iterable[str], meter: MeterData) -> tuple[Event, ...]:
    """Return the events in the order given. Each must lie on the readings' grid, and no two may overlap."""
    spans = list(zip(starts, ends))
    if len(spans) > MOST_EVENTS:
        raise InputError(f"there are {len(spans):,} events; the limit is {MOST_EVENTS:,}", "start")
    events = [_event(start, end, row, meter) for row, (start, end) in enumerate(spans)]
    order = sorted(range(len(events)), key=lambda row: events[row].start)
    if clashes := [(first, row) for first, row in pairwise(order) if events[row].start < events[first].end]:
        other = events[clashes[0][0]]
        reason = f"overlaps the event from {stamp(other.start)} to {stamp(other.end)}, which would be paid twice"
        raise InputError(reason, "start", clashes[0][1])
    return tuple(events)


def stamp(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}"


def _event(given_start: str, given_end: str, row: int, meter: MeterData) -> Event:
    """Return one event, placed on the readings' grid."""
    start, end = _moment(given_start, "start", row), _moment(given_end, "end", row)
    step, first = timedelta(minutes=meter.minutes), meter.energy.index[0].to_pydatetime()
    last = first + len(meter.energy) * step
    if end <= start:
        raise InputError(f"the event ends at {stamp(end)}, which is not after its start, {stamp(start)}", "end", row)
    if start < first or end > last:
        reason = f"the event from {stamp(start)} to {stamp(end)} is outside the meter data"
        field = "end" if first <= start < last else "start"
        raise InputError(f"{reason}, which runs from {stamp(first)} to {stamp(last)}", field, row)
    if end - start > timedelta(days=LONGEST_EVENT_DAYS):
        raise InputError(f"the event lasts {end - start}; the limit is {LONGEST_EVENT_DAYS} days", "end", row)
    for field, moment in (("start", start), ("end", end)):
        if (moment - first) % step:
            raise InputError(f"{moment} is inside one of the meter's intervals of {meter.minutes} minutes", field, row)
    day, slot = divmod((start - first) // step, DAY // meter.minutes)
    return Event(day, Window(slot + np.arange((end - start) // step), HOUR // meter.minutes), start, end)


def _moment(given: str, field: str, row: int) -> datetime:
    """Return a time on the meter's clock. A date alone is its midnight, and 24:00 is the next."""
    text, ends_the_day = re.subn(r"[ T]24:00(:00)?$", "", given.strip())
    try:
        moment = datetime.fromisoformat(text)
        moment = datetime.combine(moment, time()) + timedelta(days=1) if ends_the_day else moment
    except (ValueError, OverflowError):
        raise InputError(f"{given[:40]!r} is not a date and time like 2025-06-18 17:00", field, row) from None
    if moment.tzinfo is not None:
        raise InputError(
            f"{given!r} has a time zone; give the time on the meter's local clock, without one", field, row
        )
    return moment


def hours_of_day(given: object) -> tuple[int, ...]:
    """Return an event's hours of the day, checked."""
    if isinstance(given, str) or not isinstance(given, Iterable) or not (listed := list(given)):
        raise InputError("must list the event's hours of the day, as in [17, 18, 19]", "hours")
    hours = tuple(inputs.whole("hours", hour, 0, 23) for hour in listed)
    if len(set(hours)) < len(hours):
        raise InputError("lists an hour twice", "hours")
    return hours


def daily_window(hours: Sequence[int], meter: MeterData) -> Window:
    """Return the window of these hours of the day. Hours that make one run over midnight, as 23, 0 and 1, are one."""
    firsts = [hour for hour in hours if (hour - 1) % 24 not in hours]
    ordered = firsts[0] + np.arange(len(hours)) if len(firsts) == 1 else np.sort(hours)
    per_hour = HOUR // meter.minutes
    return Window((ordered[:, None] * per_hour + np.arange(per_hour)).ravel(), per_hour)
