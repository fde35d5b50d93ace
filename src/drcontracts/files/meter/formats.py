"""Open whatever was given as meter data, tell its format, and hand it to that format's reader."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.meter_data import MeterData
from drcontracts.files import reading as files
from drcontracts.files.context import Reading
from drcontracts.files.meter.days import DAY_KEYS
from drcontracts.files.meter.doubts import Doubts, quoted
from drcontracts.files.meter.green_button import is_xml, read_green_button
from drcontracts.files.meter.layouts import read_table_of_readings
from drcontracts.files.meter.nem12 import is_nem12, read_nem12
from drcontracts.files.meter.readings import ENERGY, START, Channel, Readings
from drcontracts.files.meter.roles import EVERY_COLUMN
from drcontracts.files.meter.stamps import DAY, UNIX_ZERO
from drcontracts.files.meter.vocabulary import USUAL_NAMES
from drcontracts.files.tables.filters import keep_rows, mixed_statuses
from drcontracts.files.tables.frames import table_of_frame
from drcontracts.files.tables.large import read_readings
from drcontracts.files.tables.reader import Options
from drcontracts.files.tables.sheets import delimited
from drcontracts.files.tables.table import Table

COLUMN_KEYS = (*USUAL_NAMES, "households", "ignore", "add_up")
_FOR_ANY_FORMAT = ("file", "hours", "households", "missing", *DAY_KEYS)
_FOR_ANY_FILE = (*_FOR_ANY_FORMAT, "member", "encoding", "timezone")
_ONLY_FOR_FILES = ("sheet", "member", "header", "encoding")


def read_any_format(section: dict[str, Any], reading: Reading) -> tuple[Readings, Doubts]:
    """Return the channels in a `[meter]` section's file, DataFrame or MeterData, and the account of reading them."""
    given, options = section.get("file"), Options.of(section)
    if isinstance(given, MeterData):
        _check_keys(section, _FOR_ANY_FORMAT, "meter data that has been read already", reading)
        doubts = Doubts("the meter data", section, reading.source)
        return _chosen_households(_read_again(given, doubts), doubts), doubts
    if isinstance(given, pd.DataFrame | pd.Series):
        _check_keys(section, section.keys() - _ONLY_FOR_FILES, "a DataFrame", reading)
        return _read_table(table_of_frame(given, options.decimal), section, reading)

    path = reading.path(given, "meter.file")
    doubts = Doubts(str(path), section, reading.source)
    data = files.read_unpacked(path, options.member, files.MAX_METER_BYTES)
    head = data[:4096].decode("latin-1").replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    if is_xml(head):
        _check_keys(section, _FOR_ANY_FILE, "Green Button XML, whose format settles it", reading)
        files.check_size(path, len(data))
        return _chosen_households(read_green_button(data, doubts), doubts), doubts
    if is_nem12(head):
        _check_keys(section, (*_FOR_ANY_FILE, "energy"), "NEM12, whose format settles it", reading)
        files.check_size(path, len(data))
        sheet = delimited(path, files.decode(data, path, reading.source.warnings, options.encoding))
        return _chosen_households(read_nem12(sheet, doubts), doubts), doubts
    names = [name for key in COLUMN_KEYS for name in (*doubts.listed(key), *USUAL_NAMES.get(key, ()))]
    names += [condition.column for condition in reading.conditions(section, "meter")]
    table = read_readings(data, path, names, reading.source.warnings, options)
    del data  # a large file's bytes take more memory than its table
    return _read_table(table, section, reading)


def _check_keys(section: dict[str, Any], allowed: Collection[str], what: str, reading: Reading) -> None:
    if unused := [key for key in section if key not in allowed]:
        raise reading.error(f"meter.{unused[0]}", f"does not apply to {what}")


def _read_table(table: Table, section: dict[str, Any], reading: Reading) -> tuple[Readings, Doubts]:
    doubts = Doubts(table.origin, section, reading.source)
    reading.source.notes += keep_rows(table, reading.conditions(section, "meter"))
    reading.source.warnings += mixed_statuses(table, 'add `where = "{}"`')
    return read_table_of_readings(table, doubts), doubts


def _chosen_households(readings: Readings, doubts: Doubts) -> Readings:
    """Return the readings of only those households that the key `households` names, if it names some."""
    wanted = list(map(str, doubts.listed("households")))
    if wanted and doubts.keys["households"] != EVERY_COLUMN:
        if unknown := [name for name in wanted if name not in readings.households]:
            raise doubts.refusal(f"has no household {unknown[0]!r}; it has {quoted(readings.households)}")
        readings.channels = [channel for channel in readings.channels if channel.household in wanted]
    return readings


def _read_again(meter: MeterData, doubts: Doubts) -> Readings:
    """Return the channels of data that `read_meter` gave, and carry over what it warned of."""
    doubts.source.warnings += meter.warnings
    index = meter.energy.index
    dated = isinstance(index, pd.DatetimeIndex)
    time = ((index - pd.Timestamp(0) if dated else index) // pd.Timedelta(minutes=1)).to_numpy(dtype=int)
    time = time + (UNIX_ZERO * DAY if dated else 0)
    offset, length, row = np.full(len(time), np.nan), np.full(len(time), meter.minutes), np.arange(len(time)) + 1
    channels = [
        Channel(str(name), str(name), time, offset, length, values.to_numpy(dtype=float), row).take(
            values.notna().to_numpy()
        )
        for name, values in meter.energy.items()
    ]
    return Readings(channels, meter.unit, ENERGY, START, dated=dated)
