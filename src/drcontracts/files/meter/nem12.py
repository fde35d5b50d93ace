"""NEM12, the Australian market's format for interval data.

A 200 record opens a channel of a connection. Each 300 record under it has a day's readings, their quality, and the
time of their last update. Where the quality varies within a day, 400 records give it for ranges of intervals.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np

from drcontracts.core.text import count, listing
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import ENERGY, START, Channel, Readings
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.tables.sheets import Sheet

MARKET_OFFSET = 600  # minutes; the market's clock is UTC+10 all year
ACTUAL, FORWARD_ESTIMATE, NULL, VARIES = "A", "E", "N", "V"
SUBSTITUTES = ("S", "F")  # the second is final
_KILOWATT_HOURS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_VALUE = re.compile(r"-?\d*[.,]?\d*((?<=\d)[eE][-+]?\d+)?")


@dataclass(frozen=True)
class _Stream:
    """A 200 record."""

    connection: str  # its NMI
    suffix: str  # such as E1, the first channel of import
    configuration: frozenset[str]  # the suffixes that the connection has
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    """A 300 record, with the qualities from its 400 records."""

    stream: _Stream
    row: int
    day: int
    values: np.ndarray
    quality: np.ndarray  # a letter for each interval
    updated: str  # digits that sort by time; "" if there are none


def is_nem12(head: str) -> bool:
    return bool(re.match(r'\s*"?(100"?[,;\t|] ?"?NEM12|200"?[,;\t|][^\n]*\n"?300"?[,;\t|])', head, re.IGNORECASE))


def read_nem12(sheet: Sheet, doubts: Doubts) -> Readings:
    """Return a channel for each connection: the sum of its import channels, or of those that `energy` names, in kWh."""
    days = _newest(_records(sheet, doubts), doubts)
    used = _chosen_suffixes(sorted({day.stream.suffix for day in days}), doubts)
    connections: dict[str, list[_Day]] = {day.stream.connection: [] for day in days}
    for day in (day for day in days if day.stream.suffix in used):
        if day.stream.unit.lower() not in _KILOWATT_HOURS:
            reason = f"the channel {day.stream.suffix} is in {day.stream.unit!r}, which is not a unit of energy"
            raise doubts.refusal(reason, place=f"{doubts.origin}, row {day.row}")
        connections[day.stream.connection].append(day)
    if unused := [name for name, own in connections.items() if not own]:
        doubts.warn(f"Left out {count(len(unused), 'connection')} without {listing(used)}: {listing(unused)}.")
    _report_quality([day for own in connections.values() for day in own], doubts)
    wholes = {name: _whole_days(own) for name, own in connections.items() if own}
    _report_absent_channels(connections, wholes, doubts)
    return Readings([_total(name, whole) for name, whole in wholes.items() if whole], "kWh", ENERGY, START)


def _records(sheet: Sheet, doubts: Doubts) -> list[_Day]:
    """Return every 300 record in the file, or refuse the first row that breaks the format."""
    stream, days, previous = None, list[_Day](), ""
    for number, written in sheet.rows:
        cells = list(map(str, written))
        try:
            if cells[0] == "200":
                stream = _stream(cells)
            elif cells[0] == "300" and stream:
                days.append(_day(stream, number, cells))
            elif cells[0] == "400" and previous in ("300", "400"):
                _set_quality(days[-1], cells)
            elif cells[0] not in ("100", "500", "900"):
                raise ValueError(f"a record of the type {cells[0][:20]!r} does not belong here in NEM12")
        except ValueError as error:
            raise doubts.refusal(str(error), place=f"{doubts.origin}, row {number}") from None
        previous = cells[0]
    if not days:
        raise doubts.refusal("has no readings")
    if sheet.rows[0][1][0] == "100" and previous != "900":
        doubts.warn("The file does not end with a 900 record, so it may have been cut short.")
    return days


def _stream(cells: list[str]) -> _Stream:
    _, connection, configuration, _, suffix, _, _, unit, minutes = (cells + [""] * 9)[:9]
    if not (connection and suffix and minutes.isdecimal() and int(minutes) and DAY % int(minutes) == 0):
        raise ValueError("a 200 record needs a connection, a channel's suffix, and an interval that divides a day")
    return _Stream(connection, suffix.upper(), frozenset(re.findall("..", configuration.upper())), unit, int(minutes))


def _day(stream: _Stream, row: int, cells: list[str]) -> _Day:
    """Return a 300 record, or raise ValueError if it does not have a date, a day's readings and a quality."""
    needed = DAY // stream.minutes
    found = next((k for k, cell in enumerate(cells[2:]) if not _VALUE.fullmatch(cell)), None)
    if found is None:  # it has no quality, and a spreadsheet may have padded it with empty cells
        found = max(len(",".join(cells[2:]).rstrip(",").split(",")), min(needed, len(cells) - 2))
    if found != needed:
        raise ValueError(f"has {found} readings, where its 200 record needs {needed}")
    method, _, _, updated = (cells[2 + needed :] + [""] * 4)[:4]
    try:
        day = date.fromisoformat(cells[1]).toordinal()
    except ValueError:
        raise ValueError(f"{cells[1]!r} is not a date like 20240131") from None
    values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells[2 : 2 + needed]])
    updated = updated.ljust(14, "0") if updated.isdecimal() else ""
    return _Day(stream, row, day, values, np.full(needed, _quality(method or VARIES)), updated)


def _quality(method: str) -> str:
    if (letter := method[:1].upper()) not in (ACTUAL, FORWARD_ESTIMATE, NULL, VARIES, *SUBSTITUTES):
        raise ValueError(f"{method!r} is not a quality of NEM12")
    return letter


def _set_quality(day: _Day, cells: list[str]) -> None:
    _, first, last, method = (cells + [""] * 4)[:4]
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(day.values)):
        raise ValueError(f"a 400 record needs a range of intervals from 1 to {len(day.values)}")
    day.quality[int(first) - 1 : int(last)] = _quality(method)


def _newest(days: list[_Day], doubts: Doubts) -> list[_Day]:
    """Return one record for each day of each channel: the one updated last, or of equals the later in the file."""
    versions: dict[tuple[str, str, int], list[_Day]] = {}
    for day in days:
        versions.setdefault((day.stream.connection, day.stream.suffix, day.day), []).append(day)
    if replaced := len(days) - len(versions):
        doubts.warn(
            f"Left out {count(replaced, 'older record')} of days that are in the file more than once. The newest "
            "update counts, or the later record where the times of update are equal or absent."
        )
    return [max(same, key=lambda day: (day.updated, day.row)) for same in versions.values()]


def _chosen_suffixes(present: list[str], doubts: Doubts) -> list[str]:
    """Return the channels to add up: those that `energy` names, or else those of import, whose suffix begins with E."""
    named = [str(name).upper() for name in doubts.listed("energy")]
    used = [suffix for suffix in present if (suffix in named if named else suffix.startswith("E"))]
    if not used or set(named) - set(present):
        choice = (f"the energy used is, say, {present[0]}", {"energy": present[:1]})
        raise doubts.refusal(f"has only the channels {listing(present)}", choice)
    doubts.source.describe(doubts.origin, [(each, "readings" if each in used else "not used") for each in present])
    others = [suffix for suffix in present if suffix not in used]
    doubts.note(
        f"The meter file is NEM12. Each connection is a household, with the sum of its channels {listing(used)}, in "
        f"kWh and on the market's clock, UTC+10.{f' Not used: {listing(others)}.' if others else ''}"
    )
    return used


def _report_quality(days: list[_Day], doubts: Doubts) -> None:
    """Warn of the values that the meter did not measure."""
    tally = Counter("".join(np.concatenate([day.quality for day in days]).tolist()))
    if tally[FORWARD_ESTIMATE]:
        doubts.warn(f"Left out {count(tally[FORWARD_ESTIMATE], 'forward estimate')}, since those are not readings.")
    if substitutes := sum(tally[letter] for letter in SUBSTITUTES):
        doubts.warn(f"Kept {count(substitutes, 'substitute')} that the data provider put in place of a reading.")
    if tally[VARIES]:
        doubts.warn(f"Kept {count(tally[VARIES], 'value')} whose quality the file does not give.")


def _whole_days(days: list[_Day]) -> list[list[_Day]]:
    """Return a connection's records by day, for the days that have every channel.

    A channel is not needed on a day whose own configuration lacks it, as before a second circuit was fitted.
    """
    suffixes = {day.stream.suffix for day in days}
    ever_listed = frozenset().union(*(day.stream.configuration for day in days))
    by_day: dict[int, list[_Day]] = {}
    for day in days:
        by_day.setdefault(day.day, []).append(day)

    def is_whole(records: list[_Day]) -> bool:
        not_fitted = ever_listed.difference(*(record.stream.configuration or ever_listed for record in records))
        return suffixes - not_fitted <= {record.stream.suffix for record in records}

    return [records for _, records in sorted(by_day.items()) if is_whole(records)]


def _report_absent_channels(
    connections: dict[str, list[_Day]], wholes: dict[str, list[list[_Day]]], doubts: Doubts
) -> None:
    """Warn of days that lack a channel, and of import channels that a connection lists but the file never has."""
    partial = {name: len({day.day for day in connections[name]}) - len(whole) for name, whole in wholes.items()}
    if lost := sum(partial.values()):
        names = listing(name for name, days in partial.items() if days)
        doubts.warn(f"Left out {count(lost, 'day')} on which a channel is absent, so that there is no total: {names}.")
    absent = [
        f"{suffix} of {name}"
        for name, days in connections.items()
        for suffix in sorted({s for day in days for s in day.stream.configuration} - {d.stream.suffix for d in days})
        if suffix.startswith("E")
    ]
    if absent and "energy" not in doubts.keys:
        doubts.warn(f"The file lists channels of import that it has no readings for: {listing(absent)}.")


def _total(connection: str, days: list[list[_Day]]) -> Channel:
    """Return the sum of each day's records in kWh, over the longest interval among them."""
    pieces = []
    for records in days:
        minutes = math.lcm(*(record.stream.minutes for record in records))
        total = np.sum([_energy(record).reshape(DAY // minutes, -1).sum(axis=1) for record in records], axis=0)
        time = records[0].day * DAY + np.arange(0, DAY, minutes)
        pieces.append((time, np.full(len(time), minutes), total, np.full(len(time), records[0].row, dtype=np.int32)))
    time, length, value, row = map(np.concatenate, zip(*pieces))
    return Channel(connection, connection, time, np.broadcast_to(float(MARKET_OFFSET), len(time)), length, value, row)


def _energy(day: _Day) -> np.ndarray:
    unread = (day.quality == FORWARD_ESTIMATE) | (day.quality == NULL)
    return np.where(unread, np.nan, day.values * _KILOWATT_HOURS[day.stream.unit.lower()])
