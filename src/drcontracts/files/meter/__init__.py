"""Interval meter data, as utilities and researchers publish it.

A file goes through these steps. Each reports its decisions through `doubts`.

1. `formats` opens it, and `nem12`, `green_button` or `layouts` turns it into the channels of `readings`.
2. `codes` drops numbers that stand for no reading, `intervals` turns each reading into the energy of an interval, and
   `totals` adds channels up.
3. `evidence` asks whether the data bear out that each channel is a household.
4. `days` moves to local time and keeps the chosen days, and `baselines` or `grid` gives the result.
"""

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
from drcontracts.files.meter.baselines import baselines
from drcontracts.files.meter.clock import DATE_ORDERS
from drcontracts.files.meter.codes import drop_codes
from drcontracts.files.meter.days import (
    DAY_KEYS,
    choose_days,
    doubt_date_order,
    require_dates,
    summarise,
    to_local_time,
)
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.evidence import check_households
from drcontracts.files.meter.formats import COLUMN_KEYS, read_any_format
from drcontracts.files.meter.grid import on_a_grid
from drcontracts.files.meter.intervals import report_gaps, to_intervals
from drcontracts.files.meter.readings import CUMULATIVE, END, ENERGY, POWER, START, UNITS, Readings
from drcontracts.files.meter.totals import add_up_channels
from drcontracts.files.tables.table import FILE_KEYS

_CHOICES = {"unit": UNITS, "readings": (ENERGY, POWER, CUMULATIVE), "stamp": (START, END), "date_order": DATE_ORDERS}
KEYS = (*FILE_KEYS, "hours", *COLUMN_KEYS, "missing", "timezone", *_CHOICES, *DAY_KEYS)


def read_meter(file: str | PathLike[str] | pd.DataFrame, **keys: object) -> MeterData:
    """Read interval meter data as a study's `[meter]` section would, and return it on a regular grid.

    Args:
        file: A meter file, or a pandas DataFrame of readings in any layout that a file may have.
        **keys: Any keys of `[meter]`, such as `unit="kWh"` or `stamp="end"`. With `hours`, the result also has
            each household's baseline.

    Returns:
        The energy of each household in each interval, with notes on how it was read and warnings of what is in doubt.

    Example:
        >>> meter = dr.read_meter("data/meter.csv", unit="kWh", hours=[17, 18, 19])
        >>> list(meter.baselines.columns)
        ['consumer', 'baseline', 'max_consumption']
    """
    reading = Reading("", Path(), Source())
    section = {key: _as_in_a_study(value) for key, value in {"file": file, **keys}.items() if value is not None}
    hours = _event_hours(section, reading) if "hours" in section else None
    readings, doubts = read_intervals(section, reading)
    doubt_date_order(readings, doubts)
    table = None if hours is None else pd.DataFrame(baselines(readings, hours, doubts))
    return replace(on_a_grid(readings, doubts), hours=hours, baselines=table)


def read_grid(section: dict[str, Any], reading: Reading) -> MeterData:
    """Return the readings that a `[meter]` section names, by date and time. A file without dates is refused."""
    hours = _event_hours(section, reading) if "hours" in reading.section(section, "meter", KEYS) else None
    readings, doubts = read_intervals(section, reading)
    require_dates(readings, "a rule that looks at the calendar", doubts)
    return replace(on_a_grid(readings, doubts), hours=hours)


def read_baselines(section: dict[str, Any], reading: Reading) -> dict[str, np.ndarray]:
    """Return the name, baseline and cap of each household in the file that a `[meter]` section names."""
    hours = _event_hours(section, reading)
    readings, doubts = read_intervals(section, reading)
    return baselines(readings, hours, doubts)


def read_intervals(section: dict[str, Any], reading: Reading) -> tuple[Readings, Doubts]:
    """Return the energy of each household's intervals on the chosen days, and the account of how they were read."""
    reading.section(section, "meter", KEYS)
    try:
        for key in _CHOICES.keys() & section.keys():
            inputs.one_of(key, section[key], _CHOICES[key])
    except InputError as error:
        raise reading.error(f"meter.{error.field}", error.reason) from None
    readings, doubts = read_any_format(section, reading)
    drop_codes(readings, doubts)
    to_intervals(readings, doubts)
    add_up_channels(readings, doubts)
    report_gaps(readings, doubts)
    to_local_time(readings, doubts)
    check_households(readings, doubts)
    choose_days(readings, doubts)
    summarise(readings, doubts)
    if readings.unit:
        reading.units["quantity"] = readings.unit
    return readings, doubts


def _as_in_a_study(value: object) -> object:
    """Return a path as text, and a tuple, range or array as a list."""
    if isinstance(value, np.ndarray | pd.Index):
        return value.tolist()
    return fspath(value) if isinstance(value, PathLike) else list(value) if isinstance(value, tuple | range) else value


def _event_hours(section: dict[str, Any], reading: Reading) -> tuple[int, ...]:
    hours = section.get("hours")
    if not (isinstance(hours, list) and hours and all(type(hour) is int and 0 <= hour < 24 for hour in hours)):
        raise reading.error("meter.hours", "must list the event's hours of the day, from 0 to 23, as in [17, 18]")
    return tuple(hours)
