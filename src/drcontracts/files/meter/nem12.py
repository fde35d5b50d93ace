"""NEM12, the Australian market's format for interval data."""

from __future__ import annotations

import csv
import re
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.readings import ENERGY, START, Readings
from drcontracts.files.meter.stamps import DAY

MARKET_OFFSET = 600  # the market's clock is UTC+10 all year
_VALUE = re.compile(r"-?\d*\.?\d*")
_KILOWATT_HOURS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_FIELDS = {"200": 10, "300": 5, "400": 6, "500": 5}  # the last of them may be left off; for 300, those after the values


def is_nem12(head: str) -> bool:
    return bool(re.match(r'\s*"?(100"?,"?NEM12|200"?,[^\n]*\n"?300"?,)', head, re.IGNORECASE))


def read_nem12(path: Path, text: str, channels: list[str] | None, source: Source) -> Readings:
    """A connection's consumption is the sum of its import channels, E1, E2 and so on, unless others are named."""
    from nemreader.nem_reader import parse_nem12_rows

    rows, first_rows = _checked_rows(path, text)
    try:
        found = parse_nem12_rows(rows).readings
    except ValueError as error:
        raise InputError(f"{path}, row {str(error).split()[-1]}: is not valid NEM12 ({error.__cause__})") from None
    present = sorted({suffix for by_suffix in found.values() for suffix in by_suffix})
    used = [suffix for suffix in present if (suffix in channels if channels else suffix.upper().startswith("E"))]
    if not used or set(channels or ()) - set(present):
        raise InputError(f"{path}: has the channels {listing(present)}; name those that are consumption as energy")
    source.describe(str(path), [(suffix, "readings" if suffix in used else "not used") for suffix in present])
    others = [suffix for suffix in present if suffix not in used]
    source.notes.append(
        f"The meter file is NEM12. Each connection is a household, with the sum of its channels {listing(used)}, in "
        f"kWh and on the market's clock, UTC+10.{f' Not used: {listing(others)}.' if others else ''}"
    )
    names = [name for name, by_suffix in found.items() if any(by_suffix.get(suffix) for suffix in used)]
    if not names:
        raise InputError(f"{path}: has no readings")
    frames = []
    for consumer, name in enumerate(names):
        parts = [_channel(path, found[name][suffix], source) for suffix in used if found[name].get(suffix)]
        frames.append(_added_up(parts).assign(consumer=consumer, offset=float(MARKET_OFFSET), row=first_rows[name]))
    frame = pd.concat(frames, ignore_index=True)
    return Readings(str(path), frame, np.array(names, dtype=object), int, unit="kWh", measure=ENERGY, stamp=START)


def _checked_rows(path: Path, text: str) -> tuple[list[list[str]], dict[str, int]]:
    """The reader would skip a short day, or take a word for a missing reading, in silence."""
    rows, first_rows, values = [], dict[str, int](), 0
    for number, cells in enumerate(csv.reader(text.splitlines()), 1):
        cells = [cell.strip() for cell in cells] if any(cells) else []
        kind = cells[0] if cells else ""
        if kind == "200" and len(cells) > 8 and cells[8].isdecimal() and int(cells[8]):
            values = DAY // int(cells[8])
            first_rows.setdefault(cells[1], number)
        if kind == "300":
            numbers = len(list(takewhile(_VALUE.fullmatch, cells[2:])))
            if numbers != values:
                raise InputError(f"{path}, row {number}: has {numbers} readings, where its 200 record needs {values}")
        needed = _FIELDS.get(kind, 0) + (2 + values if kind == "300" else 0)
        rows.append([] if kind == "100" else cells + [""] * (needed - len(cells)))
    return rows, first_rows


def _channel(path: Path, readings: list[Any], source: Source) -> pd.DataFrame:
    if unknown := {reading.uom.lower() for reading in readings} - _KILOWATT_HOURS.keys():
        raise InputError(f"{path}: a channel is in {min(unknown)!r}, which is not a unit of energy")
    frame = pd.DataFrame(
        {
            "time": [r.t_start.toordinal() * DAY + 60 * r.t_start.hour + r.t_start.minute for r in readings],
            "length": [(r.t_end - r.t_start).total_seconds() / 60 for r in readings],
            "value": np.array([None if r.quality_method == "N" else r.read_value for r in readings], dtype=float),
        }
    )
    frame["value"] *= [_KILOWATT_HOURS[reading.uom.lower()] for reading in readings]
    if (replaced := frame.duplicated("time", keep="last")).any():
        source.warnings.append(
            "Some days are in the file twice. The later record replaces the earlier, as NEM12 has it."
        )
    return frame[~replaced]


def _added_up(channels: list[pd.DataFrame]) -> pd.DataFrame:
    if len(channels) == 1:
        return channels[0]
    frame = pd.concat(channels, ignore_index=True)
    frame["length"] = frame.groupby(frame["time"] // DAY)["length"].transform("max")
    frame["time"] -= frame["time"] % frame["length"].astype(int)
    by_time = frame.assign(missing=frame["value"].isna()).groupby("time", as_index=False)
    total = by_time.agg({"length": "first", "value": "sum", "missing": "any"})
    return total.assign(value=total["value"].mask(total.pop("missing")))
