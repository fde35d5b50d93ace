"""A published series of prices as the periods of one day: a day that is picked, or the mean by hour."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.meter.clock import DATE_ORDERS, Clock, read_clock
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.roles import find_roles
from drcontracts.files.meter.stamps import DAY, HOUR
from drcontracts.files.tables.table import Table

SERIES_KEYS = ("day", "time", "date", "date_order", "stamp")
MEAN, ALL = "mean", "all"  # what the key `day` may be, besides a date or a day's number
CLOCKS_GO_BACK_BY = 4 * HOUR  # the time of night before which the repeated hour of autumn lies

Periods = dict[str, np.ndarray]  # a column for each key of [periods]


def read_periods(table: Table, columns: dict[str, int], section: Mapping[str, Any], reading: Reading) -> Periods:
    """Return the columns of a table of periods: for every row, or as the section's key `day` chooses."""
    for key, allowed in {"stamp": (START, END), "date_order": DATE_ORDERS}.items():
        if section.get(key, allowed[0]) not in allowed:
            raise reading.error(f"periods.{key}", f"must be {' or '.join(map(repr, allowed))}")
    numbers = {name: k for name, k in columns.items() if name != "name"}
    # The meter reader finds the times. It is told that the numbers are its readings, and that the header is settled.
    keys = {"households": [table.name(k) for k in dict.fromkeys(numbers.values())], "header": True}
    doubts = Doubts(table.origin, {**section, **keys}, reading.source)
    day, names = section.get("day"), {}
    if day is None:
        with suppress(InputError):  # periods need not be times at all
            _doubt_every_row(_read_times(table, doubts), doubts)
    elif day != ALL:
        clock = _read_times(table, doubts)
        days, minutes, step = _starts(clock, doubts)
        _refuse_several_series(table, numbers, days, minutes, step, doubts)
        if day == MEAN:
            for name, k in numbers.items():
                reading.places[name] = lambda row, k=k: f"{table.place(k)}, in the mean by hour"  # type: ignore[misc]
            means = _mean_by_hour(table, numbers, minutes, step, doubts)
            return {name: column for name, column in means.items() if name != "name" or not _has_names(section)}
        rows = _rows_of_day(day, clock, days, minutes, step, doubts)
        table.keep(rows)
        names = {} if "name" in section else {"name": _clock_times(minutes[rows])}
    return {name: table.numbers(k) if name in numbers else table.labels(k) for name, k in columns.items()} | names


def _has_names(section: Mapping[str, Any]) -> bool:
    return isinstance(section.get("name"), list)


def _read_times(table: Table, doubts: Doubts) -> Clock:
    return read_clock(table, find_roles(table, doubts).clock, doubts)


def _doubt_every_row(clock: Clock, doubts: Doubts) -> None:
    """Warn if the rows, each of which becomes a period, cover more than one day or give a time more than once."""
    if np.ptp(clock.time) < DAY and len(set(clock.time)) == len(clock.time):
        return
    doubts.warn(
        f"Each of the {len(clock.time):,} rows of prices is taken as a period, though they are not the times of one "
        'day. To pick a day, give its date as `day = "YYYY-MM-DD"`.',
        ("you want the mean by hour", {"day": MEAN}),
        ("every row is a period", {"day": ALL}),
    )


def _starts(clock: Clock, doubts: Doubts) -> tuple[np.ndarray, np.ndarray, int]:
    """Return the day and the minute at which each row's interval starts, and the usual minutes in an interval."""
    gaps = pd.Series(np.diff(np.unique(clock.time)))
    step = int(gaps.mode()[0]) if len(gaps) else HOUR
    stamp = clock.stamp if clock.numbered else doubts.keys.get("stamp", clock.stamp)
    if stamp is None:
        doubts.warn(
            "Each time in the prices is taken as the start of its interval.",
            ("that is so", {"stamp": START}),
            ("it is the end", {"stamp": END}),
        )
    days, minutes = np.divmod(clock.time - (step if stamp == END else 0), DAY)
    if clock.numbered:  # the day on which the clocks go back has periods past its midnight
        days, minutes = (clock.time - clock.minute) // DAY, clock.minute
    return days if clock.day is not None else np.zeros_like(days), minutes, step


def _refuse_several_series(
    table: Table, numbers: dict[str, int], days: np.ndarray, minutes: np.ndarray, step: int, doubts: Doubts
) -> None:
    """Refuse a time that comes twice, as with a row for each zone, unless it can be the repeated hour of autumn."""
    times = pd.DataFrame({"day": days, "minute": minutes})
    again = times.duplicated().to_numpy()
    once_a_year = again.sum() * step <= HOUR * (1 + np.ptp(days) // 350)
    if not again.any() or (once_a_year and (minutes[again] < CLOCKS_GO_BACK_BY).all()):
        return
    others = (k for k in range(len(table.headings)) if k not in numbers.values())
    telling = [
        k for k in others if not times.assign(label=table.coded(k)[0]).duplicated()[minutes >= CLOCKS_GO_BACK_BY].any()
    ]
    choices = []
    if telling and len(labels := table.distinct(k := min(telling, key=lambda k: len(table.distinct(k))))) < len(table):
        choices = [(f"you want {label!r}", {"where": [f"{table.name(k)}={label}"]}) for label in labels[:3]]
    place = f"{table.origin}, row {table.row_numbers[again.argmax()]}"
    reason = "an earlier row has the same time, so this is not one series of prices"
    raise doubts.refusal(
        reason + ("" if choices else '. If a column tells the days apart, set date = "COLUMN"'), *choices, place=place
    )


def _mean_by_hour(table: Table, numbers: dict[str, int], minutes: np.ndarray, step: int, doubts: Doubts) -> Periods:
    """Return the mean of each column in each hour of the day, leaving out empty cells."""
    rows = pd.DataFrame({name: table.numbers(k, allow_missing=True) for name, k in numbers.items()}, range(len(table)))
    means = rows.groupby(np.minimum(minutes // HOUR, DAY // HOUR - 1)).mean()
    for name, k in numbers.items():
        if means[name].isna().any():
            raise InputError(f"{table.place(k)}: has no number in the hour from {means[name].isna().idxmax():02}:00")
        if len(empty := table.row_numbers[rows[name].isna()]):
            doubts.warn(
                f"The mean of '{table.headings[k]}' leaves out {count(len(empty), 'empty cell')} "
                f"(row {listing(empty, 4)})."
            )
    if step < HOUR and (limits := [name for name in numbers if name != "value"]):
        doubts.warn(f"For {listing(limits)}, an hour gets the mean of its {step}-minute rows, and not their sum.")
    if len(means) < DAY // HOUR:
        doubts.warn(f"The prices cover only {len(means)} of a day's 24 hours.")
    doubts.note(f"The periods are the means by hour of all {len(table):,} rows, on the file's own clock.")
    return {name: means[name].to_numpy() for name in numbers} | {"name": _clock_times(HOUR * means.index.to_numpy())}


def _rows_of_day(
    day: object, clock: Clock, days: np.ndarray, minutes: np.ndarray, step: int, doubts: Doubts
) -> np.ndarray:
    """Return the rows of one day in order of time. The day is a date, or a number that counts the days from 1."""
    every = np.unique(days)
    is_number = type(day) is int and 1 <= day <= len(every)
    chosen = every[int(str(day)) - 1] if is_number else _ordinal(day, clock, every, doubts)
    if clock.dated and clock.date_doubt:
        choices = [(f"they are {order}", {"date_order": order}) for order in DATE_ORDERS]
        if clock.date_doubt not in DATE_ORDERS:
            raise doubts.refusal(clock.date_doubt, *choices)
        doubts.warn(f"The dates of the prices are taken as {clock.date_doubt}.", *choices)
    if not len(rows := np.flatnonzero(days == chosen)):
        first, last = (date.fromordinal(int(end)) for end in every[[0, -1]])
        raise doubts.refusal(f"has no row on {day}; its days run from {first} to {last}")
    shown = date.fromordinal(int(chosen)) if clock.dated else f"day {day}"
    if len(rows) * step != DAY:
        doubts.warn(f"On {shown} the prices have {count(len(rows), 'row')} of {step} minutes, which is not 24 hours.")
    doubts.note(f"The periods are the {count(len(rows), 'row')} of {shown}, on the file's own clock.")
    return rows[np.argsort(minutes[rows], kind="stable")]


def _ordinal(day: object, clock: Clock, days: np.ndarray, doubts: Doubts) -> int:
    """Return the calendar's number for the date that the key `day` gives, or refuse it."""
    if clock.dated and not isinstance(day, int):
        with suppress(ValueError):
            return date.fromisoformat(str(day)).toordinal()
    dates = "a date like 2024-01-31, " if clock.dated else ""
    why = "" if clock.dated else f" The file gives no dates{f': {clock.date_doubt}' if clock.date_doubt else ''}"
    raise doubts.refusal(
        f'day must be {dates}a number from 1 to {len(days):,}, "{MEAN}" or "{ALL}", not {str(day)!r}.{why}'.rstrip(".")
    )


def _clock_times(minutes: np.ndarray) -> np.ndarray:
    """Return each time as in 17:30. One that comes a second time, in autumn, says so."""
    again = pd.Series(minutes).duplicated()
    return np.array([f"{m // HOUR:02}:{m % HOUR:02}{' again' * twice}" for m, twice in zip(minutes, again)], object)
