"""A meter table as readings, whether it has a column a household, a row a reading or a row a day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock, read_clock
from drcontracts.files.meter.measure import unit_and_measure
from drcontracts.files.meter.periods import interval_times
from drcontracts.files.meter.readings import Readings
from drcontracts.files.meter.roles import READING, Roles, find_roles
from drcontracts.files.meter.series import separate_series
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.tables.table import Table


def read_table_of_readings(table: Table, section: Mapping[str, Any], source: Source) -> Readings:
    roles = find_roles(table, section)
    source.describe(table.origin, _described(table, roles))
    clock = read_clock(table, roles.clock, section.get("date_order"))
    if clock.day is None:
        clock = replace(clock, day=_count_days(table, roles, clock))
    assert clock.day is not None
    rows, roles = separate_series(table, roles, clock.day * DAY + clock.minute, clock.offset, source)
    source.describe(table.origin, _described(table, roles))
    unit, measure = unit_and_measure(table, roles, rows)

    width = len(roles.readings)
    start = clock.day * DAY + clock.minute
    by_row = {"time": start, "offset": clock.offset, "length": clock.length, "row": np.arange(len(start))}
    frame = pd.DataFrame({name: np.tile(np.broadcast_to(v, len(start))[rows], width) for name, v in by_row.items()})
    frame["value"] = np.concatenate(
        [table.numbers(k, allow_missing=True, also_missing=["nan"])[rows] for k in roles.readings]
    )
    names, frame["consumer"] = _consumers(table, roles, rows)
    stamp, why = clock.stamp, clock.why
    if roles.intervals:
        minutes, stamp, why = interval_times(roles.intervals, table.origin)
        frame["time"] += np.repeat(minutes, len(rows))
    _note_roles(table, roles, "energy" in section or "households" in section, source)
    readings = Readings(table.origin, frame, names, table.row_numbers.__getitem__, clock.dated, clock.date_doubt, unit)
    return replace(readings, measure=measure, stamp=stamp, why={"measure": "the heading", "stamp": why})


def _count_days(table: Table, roles: Roles, clock: Clock) -> np.ndarray:
    """With times alone, a day is one more round of them. Rows that a label tells apart may share a time."""
    if roles.intervals:
        return np.arange(len(table.rows))
    labels = [k for k, role in roles.of_column.items() if role in ("label", "identifier")]
    labels = [k for k in labels if len(set(table.labels(k))) <= len(table.rows) / 2]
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
    if roles.intervals:
        return np.array(["meter"], dtype=object), np.zeros(width * len(rows), dtype=int)
    headings = [str(table.headings[k]) for k in roles.readings]
    unique = [h if h and headings.count(h) == 1 else f"{h} #{k + 1}".strip() for h, k in zip(headings, roles.readings)]
    return np.array(unique, dtype=object), np.repeat(np.arange(width), len(rows))


def _described(table: Table, roles: Roles) -> list[tuple[str, str]]:
    clock = roles.clock
    reading = "an interval's readings" if roles.intervals else "readings" if len(roles.readings) == 1 else "a household"
    used = {clock.time: "time", clock.date: "date", clock.minute: "minute", roles.consumer: "household's name"}
    used |= dict.fromkeys(roles.readings, reading)
    others = dict.fromkeys(clock.calendar, "calendar") | {
        k: f"not used ({'numbers' if role == READING else role})" for k, role in roles.of_column.items()
    }
    return [
        (str(heading) or f"#{k + 1}", used.get(k) or others.get(k, "not used"))
        for k, heading in enumerate(table.headings)
    ]


def _note_roles(table: Table, roles: Roles, chosen: bool, source: Source) -> None:
    def named(columns: Any) -> str:
        return listing(repr(str(table.headings[k]) or f"#{k + 1}") for k in columns if k is not None)

    times = named([roles.clock.date, roles.clock.time])
    if roles.intervals:
        layout = f"a row a day, by {named([roles.clock.date]) or 'their order'}, and a column an interval"
    elif len(roles.readings) > 1:
        layout = f"times from {times}, and a household in each of {named(roles.readings)}"
    else:
        layout = f"times from {times}, and readings from {named(roles.readings)}"
    who = "" if roles.consumer is None else f", for each {named([roles.consumer])}"
    unused = listing(f"{named([k])} ({role})" for k, role in roles.of_column.items() if role not in (READING, "empty"))
    source.notes.append(f"The meter file has {layout}{who}.{f' Not used: {unused}.' if unused else ''}")
    if not chosen and (numbers := [k for k, role in roles.of_column.items() if role == READING]):
        source.warnings.append(
            f"Used {named(roles.readings)}, and not the numbers in {named(numbers)}. To choose, set energy, households "
            "or ignore under [meter]."
        )
