"""Interval meter data, as utilities publish it, reduced to a baseline and a cap for each household."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.meter_data import MeterData
from drcontracts.core.problem import Source
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.meter.baselines import DAY_KEYS, baselines, choose_days, summarise
from drcontracts.files.meter.clock import DATE_ORDERS
from drcontracts.files.meter.green_button import is_xml, read_green_button
from drcontracts.files.meter.intervals import require_dates, to_intervals
from drcontracts.files.meter.layouts import read_table_of_readings
from drcontracts.files.meter.nem12 import is_nem12, read_nem12
from drcontracts.files.meter.readings import CUMULATIVE, END, ENERGY, POWER, START, Readings
from drcontracts.files.meter.roles import USUAL_NAMES
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.reading import decode, read_bytes
from drcontracts.files.tables.table import FILE_KEYS

_CHOICES = {"readings": (ENERGY, POWER, CUMULATIVE), "stamp": (START, END), "date_order": DATE_ORDERS}
_COLUMNS = (*USUAL_NAMES, "households", "ignore")
_OF_TABLES = ("time", "date", "consumer", "households", "ignore", "where", "sheet", "decimal", *_CHOICES)
KEYS = (*FILE_KEYS, "hours", *_COLUMNS, "timezone", *_CHOICES, *DAY_KEYS)


def read_meter(file: str | PathLike[str] | pd.DataFrame, **keys: object) -> MeterData:
    """Read interval meter data as a study's `[meter]` section would, and return it on a regular grid.

    Args:
        file: A meter file, or a pandas DataFrame of readings in any layout that a file may have.
        **keys: Any keys of `[meter]`, such as `unit="kWh"` or `stamp="end"`. With `hours`, the result also has
            each household's baseline.

    Returns:
        The energy of each household in each interval, with notes on how it was read and warnings of what is in doubt.

    Example:
        >>> meter = dr.read_meter("data/meter.csv", hours=[17, 18, 19])
        >>> list(meter.baselines.columns)
        ['consumer', 'baseline', 'max_consumption']
    """
    reading = Reading("", Path(), Source())
    section = reading.section({"file": fspath(file) if isinstance(file, PathLike) else file, **keys}, "meter", KEYS)
    readings = read_intervals(section, reading)
    hours = _event_hours(section, reading) if "hours" in section else None
    table = None if hours is None else pd.DataFrame(baselines(readings, list(hours), reading.source))
    return replace(_on_a_grid(readings, reading.source), hours=hours, baselines=table)


def read_grid(section: dict[str, Any], reading: Reading) -> MeterData:
    """Return the readings that a `[meter]` section names, by date and time. A file without dates is refused."""
    readings = read_intervals(reading.section(section, "meter", KEYS), reading)
    require_dates(readings, "a rule that looks at the calendar", reading.source)
    hours = _event_hours(section, reading) if "hours" in section else None
    return replace(_on_a_grid(readings, reading.source), hours=hours)


def read_baselines(section: dict[str, Any], reading: Reading) -> dict[str, np.ndarray]:
    """Return the name, baseline and cap of each household in the file that a `[meter]` section names."""
    hours = _event_hours(section, reading)
    return baselines(read_intervals(section, reading), list(hours), reading.source)


def _event_hours(section: dict[str, Any], reading: Reading) -> tuple[int, ...]:
    hours = section.get("hours")
    if not (isinstance(hours, list) and hours and all(type(hour) is int and 0 <= hour < 24 for hour in hours)):
        raise reading.error("meter.hours", "must list the event's hours of the day, from 0 to 23, as in [17, 18]")
    return tuple(hours)


def _on_a_grid(readings: Readings, source: Source) -> MeterData:
    """Return the readings with a row for each interval of every day, at the longest interval that any has."""
    frame = readings.frame.dropna(subset="value")
    minutes = int(np.lcm.reduce(frame["length"].unique()))
    first, last = frame["time"].min() // DAY, frame["time"].max() // DAY
    once = frame.groupby(["consumer", "time"], as_index=False).agg({"value": "mean", "length": "first"})
    slots = once.groupby([(once["time"] - first * DAY) // minutes, "consumer"])[["value", "length"]].sum()
    energy = slots["value"].where(slots["length"] == minutes).unstack()
    energy = energy.reindex(index=range((last - first + 1) * DAY // minutes), columns=range(len(readings.names)))
    starts = pd.to_timedelta(energy.index * minutes, unit="min")
    energy.index = (starts + pd.Timestamp.fromordinal(first) if readings.dated else starts).rename("start")
    energy.columns = list(readings.names)
    return MeterData(energy, minutes, readings.unit, tuple(source.notes), tuple(source.warnings))


def read_intervals(section: dict[str, Any], reading: Reading) -> Readings:
    try:
        for key in _CHOICES.keys() & section.keys():
            inputs.one_of(key, section[key], _CHOICES[key])
    except InputError as error:
        raise reading.error(f"meter.{error.field}", error.reason) from None
    readings = _read_any_format(section, reading)
    to_intervals(readings, section, reading.source)
    choose_days(readings, section, reading.source)
    summarise(readings, reading.source)
    if readings.unit:
        reading.units["quantity"] = readings.unit
    return readings


def _read_any_format(section: dict[str, Any], reading: Reading) -> Readings:
    path = reading.path(section.get("file"), "meter.file")
    data = read_bytes(path)
    head = data[:4096].decode("latin-1").replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    if not (is_xml(head) or is_nem12(head)):
        named = [section[key] for key in _COLUMNS if key in section]
        names = [name for given in named for name in (given if isinstance(given, list) else [given])]
        usual = [name for group in USUAL_NAMES.values() for name in group]
        return read_table_of_readings(reading.table(section, "meter", [*names, *usual]), section, reading.source)
    if unused := [key for key in section if key in _OF_TABLES or (key == "energy" and is_xml(head))]:
        raise reading.error(f"meter.{unused[0]}", "applies only to a table; this file's format settles it")
    if is_xml(head):
        return read_green_button(path, data, "timezone" in section, reading.source)
    channels = section.get("energy", [])
    channels = [str(name) for name in (channels if isinstance(channels, list) else [channels])]
    return read_nem12(path, decode(data, path, reading.source.warnings), channels, reading.source)
