"""A meter table as channels, whether it has a column a household, a row a reading, a row a day or a column a day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock, read_clock
from drcontracts.files.meter.columns import choose_readings, doubt_unused_columns, readings_in, split_of
from drcontracts.files.meter.doubts import Doubts, quoted
from drcontracts.files.meter.measure import unit_and_measure
from drcontracts.files.meter.periods import heading_dates, interval_times, without_clock_changes
from drcontracts.files.meter.readings import Channel, Readings
from drcontracts.files.meter.roles import EMPTY, IDENTIFIER, LABEL, READING, Roles, find_roles
from drcontracts.files.meter.series import choose_block, separate_series, series_codes
from drcontracts.files.meter.time_columns import doubt_other_times
from drcontracts.files.tables.table import Table


def read_table_of_readings(table: Table, doubts: Doubts) -> Readings:
    """Return the table's channels, with what its headings say of their unit and their times."""
    choose_block(table, doubts)
    roles = choose_readings(table, find_roles(table, doubts), doubts)
    doubts.source.describe(table.origin, _described(table, roles))
    by_row, by_column = read_clock(table, roles.clock, doubts), None
    if roles.intervals:
        by_column = interval_times(table, roles.readings, doubts)
    elif by_row.day is None and not {"households", "energy"} & doubts.keys.keys():
        by_column = heading_dates([str(table.headings[k]) for k in roles.readings], doubts.keys.get("date_order"))
        roles = replace(roles, column_a_day=by_column is not None)
    if by_column and by_column.day is not None:
        by_row = replace(by_row, day=np.zeros(len(table), dtype=int))
    elif by_row.day is None:
        by_row = replace(by_row, day=_count_days(table, roles, by_row))
    roles, by_row, exported = separate_series(table, roles, by_row, doubts)
    doubts.source.describe(table.origin, _described(table, roles))
    doubts.note(_layout_in_words(table, roles))
    doubt_other_times(table, roles.clock, roles.readings, doubts)
    doubt_unused_columns(table, roles, doubts)

    unit, measure = unit_and_measure(table, roles, doubts)
    times = by_column if by_column and roles.intervals else by_row
    dates = by_column if by_column and by_column.day is not None else by_row
    values = {k: readings_in(table, k, doubts) for k in roles.readings}
    if exported is not None:  # a net meter drew nothing on those rows
        values = {k: np.where(exported & (column > 0), 0, column) for k, column in values.items()}
    channels = list(_channels(table, roles, values, by_row, by_column))
    if times.numbered and not roles.column_a_day:
        day_of_row = np.zeros(table.row_numbers.max() + 1, dtype=int)
        day_of_row[table.row_numbers] = by_row.day
        channels = without_clock_changes(channels, day_of_row, doubts)
    split = split_of(table, roles, doubts)
    return Readings(channels, unit, measure, times.stamp, times.stamp_from, dates.dated, dates.date_doubt, split)


def _channels(
    table: Table, roles: Roles, values: dict[int, np.ndarray], by_row: Clock, by_column: Clock | None
) -> Iterator[Channel]:
    """Yield each channel in the table, from the values of its columns and the times of its rows and columns."""
    start = by_row.time
    offset, length = (np.broadcast_to(each, len(table)) for each in (by_row.offset, by_row.length))
    names = _household_names(table, roles.readings)
    for household, label, rows in _groups_of_rows(table, roles):
        shared = (start[rows], offset[rows], length[rows])
        if by_column is None:
            for k, name in zip(roles.readings, names):
                own = household or (" + ".join(names) if roles.added_columns else name)
                yield Channel(own, label or table.name(k), *shared, values[k][rows], table.row_numbers[rows])
        else:
            width = len(roles.readings)
            time = np.add.outer(by_column.time, shared[0]).ravel()
            lengths = np.broadcast_to(by_column.length, len(time)) if roles.intervals else np.tile(shared[2], width)
            value = np.concatenate([values[k][rows] for k in roles.readings])
            name, row = household or "meter", np.tile(table.row_numbers[rows], width)
            in_headings = np.isfinite(by_column.offset).any()
            offsets = np.repeat(by_column.offset, len(shared[0])) if in_headings else np.tile(shared[1], width)
            yield Channel(name, label or name, time, offsets, lengths, value, row)


def _groups_of_rows(table: Table, roles: Roles) -> Iterator[tuple[str, str, np.ndarray | slice]]:
    """Yield the rows of each series, after its household's name and the label that a key would know it by."""
    labelled = [k for k in (roles.consumer, roles.added_rows) if k is not None]
    if not labelled:
        yield "", "", slice(None)
        return
    series = series_codes(table, labelled)
    order = np.argsort(series, kind="stable")
    codes, labels = table.coded(labelled[0])
    for rows in np.split(order, np.cumsum(np.bincount(series))[:-1]):
        label = labels[codes[rows[0]]]
        if roles.consumer is not None and not label:
            raise InputError(f"{table.place(roles.consumer, int(rows[0]))}: is empty")
        yield "" if roles.consumer is None else label, label, rows


def _household_names(table: Table, columns: list[int]) -> list[str]:
    """Return each column's heading, with its position if the heading is blank or not unique."""
    headings = [str(table.headings[k]) for k in columns]
    return [h if h and headings.count(h) == 1 else f"{h} #{k + 1}".strip() for h, k in zip(headings, columns)]


def _count_days(table: Table, roles: Roles, clock: Clock) -> np.ndarray:
    """Return each row's day, counted from 0, in a table that has no dates in its rows.

    A day is then one more round of the times. Rows that a label tells apart may share a time.
    """
    if roles.intervals:
        return np.arange(len(table))
    labels = [k for k, role in roles.others.items() if role in (LABEL, IDENTIFIER)]
    labels = [k for k in labels if len(table.distinct(k)) <= len(table) / 2]
    series = series_codes(table, [k for k in (*labels, roles.consumer, roles.added_rows) if k is not None])
    return pd.Series(clock.minute).groupby([series, clock.minute]).cumcount().to_numpy()


def _described(table: Table, roles: Roles) -> list[tuple[str, str]]:
    """Return each column's heading with its use, as `inspect` shows them."""
    clock = roles.clock
    reading = "readings" if len(roles.readings) == 1 else "readings, added up" if roles.added_columns else "a household"
    if roles.intervals or roles.column_a_day:
        reading = "an interval's readings" if roles.intervals else "a day's readings"
    uses: dict[int | None, str] = dict.fromkeys(clock.calendar, "calendar")
    uses |= {k: f"not used ({'numbers' if role == READING else role})" for k, role in roles.others.items()}
    uses |= {clock.time: "time", clock.date: "date", clock.minute: "minute", clock.half: "AM or PM"}
    uses |= {roles.consumer: "household's name", roles.added_rows: "names the series that are added up"}
    uses |= dict.fromkeys(roles.readings, reading)
    return [(str(heading) or f"#{k + 1}", uses.get(k, "not used")) for k, heading in enumerate(table.headings)]


def _layout_in_words(table: Table, roles: Roles) -> str:
    """Return a sentence that says which columns give the times, the readings and the households."""

    def named(*columns: int | None) -> str:
        return quoted((table.name(k) for k in columns if k is not None), 6)

    times = named(roles.clock.date, roles.clock.time)
    if roles.intervals:
        layout = f"a column an interval{f', and a row a day, by {times}' if times else ''}"
    elif roles.column_a_day:
        layout = f"times from {times}, and a column a day"
    elif len(roles.readings) > 1:
        use = "the sum of" if roles.added_columns else "a household in each of"
        layout = f"times from {times}, and {use} {named(*roles.readings)}"
    else:
        layout = f"times from {times}, and readings from {named(*roles.readings)}"
    layout += "" if roles.added_rows is None else f", added up over {named(roles.added_rows)}"
    layout += "" if roles.consumer is None else f", for each {named(roles.consumer)}"
    unused = listing(f"{named(k)} ({role})" for k, role in roles.others.items() if role not in (READING, EMPTY))
    return f"The meter file has {layout}.{f' Not used: {unused}.' if unused else ''}"
