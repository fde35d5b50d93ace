"""Interval meter data, as utilities publish it, reduced to a baseline and a cap for each household."""

from __future__ import annotations

from typing import Any

import numpy as np

from drcontracts.core import inputs
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.meter.baselines import DAY_KEYS, baselines, choose_days, summarise
from drcontracts.files.meter.clock import DATE_ORDERS
from drcontracts.files.meter.green_button import is_xml, read_green_button
from drcontracts.files.meter.intervals import to_intervals
from drcontracts.files.meter.layouts import read_table_of_readings
from drcontracts.files.meter.nem12 import is_nem12, read_nem12
from drcontracts.files.meter.readings import CUMULATIVE, END, ENERGY, POWER, START, Readings
from drcontracts.files.meter.roles import USUAL_NAMES
from drcontracts.files.reading import decode, read_bytes
from drcontracts.files.tables.table import FILE_KEYS

_CHOICES = {"readings": (ENERGY, POWER, CUMULATIVE), "stamp": (START, END), "date_order": DATE_ORDERS}
_COLUMNS = (*USUAL_NAMES, "households", "ignore")
_OF_TABLES = ("time", "date", "consumer", "households", "ignore", "where", "sheet", "decimal", *_CHOICES)
KEYS = (*FILE_KEYS, "hours", *_COLUMNS, "timezone", *_CHOICES, *DAY_KEYS)


def read_meter(section: dict[str, Any], reading: Reading) -> dict[str, np.ndarray]:
    hours = section.get("hours")
    if not (isinstance(hours, list) and hours and all(type(hour) is int and 0 <= hour < 24 for hour in hours)):
        raise reading.error("meter.hours", "must list the event's hours of the day, from 0 to 23, as in [17, 18]")
    return baselines(read_intervals(section, reading), hours, reading.source)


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
