"""Which columns of a meter table tell the time."""

from __future__ import annotations

import re

from drcontracts.files.meter.clock import TimeColumns, stamp_in
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.stamps import read_stamp
from drcontracts.files.meter.vocabulary import CALENDAR, COUNTS_DAYS, HOUR_NUMBER, USUAL_NAMES, UTC
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

Samples = dict[int, list[str]]  # some of the filled cells of each column


def says_utc(table: Table, column: int) -> bool:
    return bool(UTC.search(str(table.headings[column])))


def find_time_columns(table: Table, samples: Samples, named: dict[str, int]) -> TimeColumns:
    """Return the columns that tell the time: those that keys name, or that hold stamps, or whose headings say so."""
    keys = {k: name_key(str(table.headings[k])) for k in samples}
    times, dates = _columns_of_stamps(samples, keys)
    numbered = [k for k in samples if HOUR_NUMBER.fullmatch(keys[k]) and len(set(samples[k])) > 1]
    by_name = [k for name in USUAL_NAMES["time"][:-1] for k in samples if keys[k] == name and k not in dates]
    best = _likeliest(table, samples, times)
    time = named.get("time", next(iter(best or by_name or numbered), None))
    by_name = [k for k in samples if keys[k] == "date" and k != time]
    day = named.get("date", next(iter(_likeliest(table, samples, dates) or by_name), None))
    minute = next((k for k in samples if keys[k] in ("minute", "min") and time not in times), None)
    counted = [k for k in samples if COUNTS_DAYS.match(keys[k]) and all(map(str.isdecimal, samples[k]))]
    calendar = {*times, *dates, *counted, *(k for k in samples if CALENDAR.fullmatch(keys[k]))} - {time, day, minute}
    said = {k: set(map(name_key, set(cells))) for k, cells in samples.items() if cells and not parse(cells[0])}
    half = next((k for k in said if said[k] <= {"am", "pm"}), None) if time is not None else None
    in_utc = time is not None and (says_utc(table, time) or {"utc"} in said.values())
    others = sorted(k for k in calendar if k is not None and k != half)
    # Columns that give the same time of day are no rivals, whatever their spelling.
    rivals = [k for k in best[1:] if "time" not in named and _minutes(samples[k]) != _minutes(samples[best[0]])]
    return TimeColumns(time, None if day == time else day, minute, others, half, rivals, in_utc)


def _columns_of_stamps(samples: Samples, keys: dict[int, str]) -> tuple[list[int], list[int]]:
    """Return the columns that mostly hold times, with or without dates, and those that hold dates alone."""
    times, dates = list[int](), list[int]()
    for k, cells in samples.items():
        # A number is a date only under a heading that says so, as 20240131 or a spreadsheet's count of days.
        if cells and parse(cells[0]) and not (CALENDAR.fullmatch(keys[k]) and re.fullmatch(r"\d{8}|\d{5}", cells[0])):
            continue
        stamps = [stamp for cell in dict.fromkeys(cells) if (stamp := read_stamp(cell))]
        if len(stamps) >= len(set(cells)) / 2 and stamps:
            (times if any(stamp.minute for stamp in stamps) else dates).append(k)
    return times, dates


def _likeliest(table: Table, samples: Samples, columns: list[int]) -> list[int]:
    """Return those of these columns of stamps that are equally likely to be the readings' own, in the file's order.

    A column that seldom changes, such as the date of a bill, comes last. Starts come before ends, and local times
    before UTC.
    """
    variety = {k: len(set(samples[k])) for k in columns}

    def order(k: int) -> tuple[bool, ...]:
        marks, first = stamp_in(table.headings[k]), read_stamp(samples[k][0])
        utc = says_utc(table, k) or (first is not None and first.offset == 0 and samples[k][0].endswith("Z"))
        seldom_changes = variety[k] < 2 or (marks is None and variety[k] < max(variety.values()) / 2)
        return seldom_changes, marks == END, utc, marks != START

    best = min(map(order, columns), default=None)
    return [k for k in columns if order(k) == best]


def _minutes(cells: list[str]) -> list[int]:
    return [(stamp.minute or 0) for cell in cells if (stamp := read_stamp(cell))]


def doubt_other_times(table: Table, clock: TimeColumns, readings: list[int], doubts: Doubts) -> None:
    """Warn of another column that could be the time, and refuse tables that stand side by side with their own times."""
    if clock.time is None or not clock.rivals:
        return
    used, other = table.name(clock.time), table.name(clock.rivals[0])
    if later := [table.name(k) for k in readings if min(readings) < clock.rivals[0] < k]:
        raise doubts.refusal(
            f"'{other}' gives other times than '{used}', as if tables stood side by side. Read one at a time",
            (f"{later[0]!r} is wanted", {"time": other, "energy": later[0]}),
            ("all the readings have the first times", {"time": used}),
        )
    doubts.warn(
        f"The times are taken from '{used}', but '{other}' has different ones.",
        ("that is right", {"time": used}),
        (f"'{other}' has the local start of each interval", {"time": other}),
    )
