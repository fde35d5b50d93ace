"""A meter table as readings, whether it has a column a household, a row a reading or a row a day."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock, read_clock
from drcontracts.files.meter.measure import unit_and_measure
from drcontracts.files.meter.periods import heading_dates, interval_times, without_clock_changes
from drcontracts.files.meter.readings import Readings
from drcontracts.files.meter.roles import READING, Roles, find_roles
from drcontracts.files.meter.series import separate_series
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

_SCALES = {"multiplier", "mult", "scale", "scaling", "ratio", "constant", "faktor", "wandlerfaktor"}


def read_table_of_readings(table: Table, section: Mapping[str, Any], source: Source) -> Readings:
    roles, date_order = find_roles(table, section), section.get("date_order")
    source.describe(table.origin, _described(table, roles))
    clock, by_column = read_clock(table, roles.clock, date_order), None
    if roles.intervals:
        by_column = interval_times(roles.intervals, table.origin)
    elif clock.day is None and "households" not in section:
        by_column = heading_dates([str(table.headings[k]) for k in roles.readings], date_order)
        roles = replace(roles, column_a_day=by_column is not None)
    day = _count_days(table, roles, clock) if clock.day is None else clock.day
    rows, roles = separate_series(table, roles, day * DAY + clock.minute, clock.offset, source)
    source.describe(table.origin, _described(table, roles))
    unit, measure = unit_and_measure(table, roles, rows)

    by_row = {"day": day, "minute": clock.minute, "offset": clock.offset, "length": clock.length}
    names, frame = _long_frame(table, roles, rows, by_row)
    times = dates = clock
    if by_column is not None and by_column.day is not None:
        dates = by_column
        frame["day"] += np.repeat(by_column.day, len(rows))
    elif by_column is not None:
        times = by_column
        frame["minute"] += np.repeat(by_column.minute, len(rows))
    day = frame.pop("day").to_numpy()
    frame["time"] = day * DAY + frame.pop("minute")
    if times.numbered:
        frame = without_clock_changes(frame, day, float(times.length), source)
    source.notes.append(_layout_in_words(table, roles))
    source.warnings += _doubts(table, roles, chosen="energy" in section or "households" in section)
    readings = Readings(table.origin, frame, names, table.row_numbers.__getitem__, dates.dated, dates.date_doubt, unit)
    return replace(
        readings, measure=measure, stamp=times.stamp, why={"measure": "its unit or heading", "stamp": times.why}
    )


def _long_frame(
    table: Table, roles: Roles, rows: np.ndarray, by_row: dict[str, np.ndarray | float]
) -> tuple[np.ndarray, pd.DataFrame]:
    """The households' names, and a row for each reading, column by column."""
    height, width = len(table), len(roles.readings)
    by_row = by_row | {"row": np.arange(height)}
    frame = pd.DataFrame({name: np.tile(np.broadcast_to(v, height)[rows], width) for name, v in by_row.items()})
    frame["value"] = np.concatenate(
        [table.numbers(k, allow_missing=True, also_missing=["nan"])[rows] for k in roles.readings]
    )
    names, frame["consumer"] = _consumers(table, roles, rows)
    return names, frame


def _count_days(table: Table, roles: Roles, clock: Clock) -> np.ndarray:
    """With times alone, a day is one more round of them. Rows that a label tells apart may share a time."""
    if roles.intervals:
        return np.arange(len(table))
    if roles.column_a_day:
        return np.zeros(len(table), dtype=int)
    labels = [k for k, role in roles.of_column.items() if role in ("label", "identifier")]
    labels = [k for k in labels if len(set(table.labels(k))) <= len(table) / 2]
    keys = pd.DataFrame({k: table.labels(k) for k in (*labels, roles.consumer) if k is not None})
    return keys.assign(minute=clock.minute).pipe(lambda rows: rows.groupby(list(rows)).cumcount().to_numpy())


def _consumers(table: Table, roles: Roles, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their names, and which is each reading's."""
    width = len(roles.readings)
    if roles.consumer is not None:
        labels = table.labels(roles.consumer)
        if (blank := labels[rows] == "").any():
            raise InputError(f"{table.place(roles.consumer, int(rows[blank.argmax()]))}: is empty")
        codes, names = pd.factorize(labels[rows])
        return np.asarray(names, dtype=object), np.tile(codes, width)
    if roles.intervals or roles.column_a_day:
        return np.array(["meter"], dtype=object), np.zeros(width * len(rows), dtype=int)
    headings = [str(table.headings[k]) for k in roles.readings]
    unique = [h if h and headings.count(h) == 1 else f"{h} #{k + 1}".strip() for h, k in zip(headings, roles.readings)]
    return np.array(unique, dtype=object), np.repeat(np.arange(width), len(rows))


def _described(table: Table, roles: Roles) -> list[tuple[str, str]]:
    clock = roles.clock
    reading = "readings" if len(roles.readings) == 1 else "a household"
    if roles.intervals or roles.column_a_day:
        reading = "an interval's readings" if roles.intervals else "a day's readings"
    used = {clock.time: "time", clock.date: "date", clock.minute: "minute", clock.half: "AM or PM"}
    used |= {roles.consumer: "household's name"}
    used |= dict.fromkeys(roles.readings, reading)
    others = dict.fromkeys(clock.calendar, "calendar") | {
        k: f"not used ({'numbers' if role == READING else role})" for k, role in roles.of_column.items()
    }
    return [
        (str(heading) or f"#{k + 1}", used.get(k) or others.get(k, "not used"))
        for k, heading in enumerate(table.headings)
    ]


def _named(table: Table, columns: Iterable[int | None]) -> str:
    return listing(repr(str(table.headings[k]) or f"#{k + 1}") for k in columns if k is not None)


def _layout_in_words(table: Table, roles: Roles) -> str:
    named = partial(_named, table)
    times = named([roles.clock.date, roles.clock.time])
    if roles.intervals:
        layout = f"a row a day, by {named([roles.clock.date]) or 'their order'}, and a column an interval"
    elif roles.column_a_day:
        layout = f"times from {times}, and a column a day"
    elif len(roles.readings) > 1:
        layout = f"times from {times}, and a household in each of {named(roles.readings)}"
    else:
        layout = f"times from {times}, and readings from {named(roles.readings)}"
    who = "" if roles.consumer is None else f", for each {named([roles.consumer])}"
    unused = listing(f"{named([k])} ({role})" for k, role in roles.of_column.items() if role not in (READING, "empty"))
    return f"The meter file has {layout}{who}.{f' Not used: {unused}.' if unused else ''}"


def _doubts(table: Table, roles: Roles, *, chosen: bool) -> list[str]:
    """Unused columns that may have been meant. `chosen` is whether the study names the readings' columns."""
    warnings = []
    for k, role in roles.of_column.items():
        scales = role != "ignored" and set(words(str(table.headings[k]))) & _SCALES
        if scales and any((factor := parse(text)) and factor.with_point != 1 for text in set(table.labels(k))):
            warnings.append(
                f"The column {_named(table, [k])} looks like a factor on the readings, and was not applied. If they "
                "still need it, multiply them first; if not, list it under ignore."
            )
    numbers = [k for k, role in roles.of_column.items() if role == READING and any(table.distinct(k))]
    if numbers and not chosen:
        warnings.append(
            f"Used {_named(table, roles.readings)}, and not the numbers in {_named(table, numbers)}. To choose, set "
            "energy, households or ignore under [meter]."
        )
    return warnings
