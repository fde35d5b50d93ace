"""The sections of a baseline study: meter readings, events and rules."""

from __future__ import annotations

import hashlib
from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.baseline.inputs.rule import Rule
from drcontracts.core import inputs
from drcontracts.core.meter_data import MeterData
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.meter import read_grid
from drcontracts.files.meter.stamps import DAY, HOUR, Stamp, read_date, read_stamp
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.keys import NOT_STORED, Nested
from drcontracts.files.tables.headers import text as cell_text
from drcontracts.files.tables.table import Table

MOST_STORED_READINGS = 50_000  # about 400 kB of a result; more are described, and not held
STORED_KEYS = ("first_day", "minutes", "unit", "values")
MISSING = "nan"  # as text, since JSON has no such number
DATE_COLUMNS = {"date": ("event date", "start date"), "end_date": ("end date",)}  # with their usual headings
DATE_ORDERS = ("day-first", "month-first")


class MeterSection:
    """A meter file; or its readings inline, as the study in a result has them."""

    keys: Collection[str] = ("meter",)

    def read(self, study: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the readings. The event's hours may be given here too, so errors about them point here."""
        reading.locate("meter", "meter")
        if "hours" not in study:
            reading.locate("hours", "meter.hours")
        if "meter" not in study:
            return {}
        section = reading.section(study["meter"], "meter", None)
        if "hours" in section and "hours" in study:
            raise reading.error("hours", "is given under [meter] as well; keep one")
        return {"meter": _inline(section, reading) if "values" in section else read_grid(section, reading)}

    def write(self, problem: Any) -> dict[str, Any]:
        """Return the readings inline if they are few, and otherwise their size and a digest that identifies them."""
        energy = problem.meter.energy
        values: object
        if energy.size <= MOST_STORED_READINGS:
            written = energy.astype(object).where(energy.notna(), MISSING)
            values = {str(name): column.tolist() for name, column in written.items()}
        else:
            digest = hashlib.sha256(np.nan_to_num(energy.to_numpy(dtype=float), nan=np.inf).tobytes()).hexdigest()
            values = f"{NOT_STORED}readings: {energy.shape[0]} intervals of {energy.shape[1]} households, {digest}>"
        stored = f"{energy.index[0]:%Y-%m-%d}", problem.meter.minutes, problem.meter.unit, values
        return {"meter": dict(zip(STORED_KEYS, stored))}


def _inline(section: dict[str, Any], reading: Reading) -> MeterData:
    """Return the readings that a study holds: a list for each household, from midnight on the first day."""
    reading.section(section, "meter", STORED_KEYS)
    values, minutes, unit = section["values"], section.get("minutes", HOUR), str(section.get("unit", ""))
    if callable(values):  # a stored result that did not hold them, which is only ever shown
        return MeterData(pd.DataFrame(), HOUR, unit)
    if type(minutes) is not int or minutes < 1 or HOUR % minutes:
        raise reading.error("meter.minutes", "must be a whole number that divides 60")
    try:
        first = date.fromisoformat(str(section.get("first_day")))
    except ValueError:
        raise reading.error("meter.first_day", "must be a date like 2025-06-01") from None
    try:
        energy = pd.DataFrame({name: np.array(column, dtype=float) for name, column in dict(values).items()})
    except (TypeError, ValueError):
        raise reading.error("meter.values", "must give each household a list of numbers, all of one length") from None
    if energy.empty or len(energy) * minutes % DAY or np.isinf(energy.to_numpy()).any():
        raise reading.error("meter.values", "must cover whole days with finite numbers, and nan for a missing reading")
    starts = pd.date_range(first, periods=len(energy), freq=f"{minutes}min", name="start")
    return MeterData(energy.set_axis(starts), minutes, unit)


class RuleSection(Nested):
    """A rule, or a list of them. Each is a name, a table of keys, or the result of a design."""

    def one(self, value: Any, key: str, reading: Reading) -> Any:
        """Return one rule. A name is left to the kind, which also takes one from Python."""
        if isinstance(value, str | Rule):
            return value
        if not (isinstance(value, dict) and "design" in value):
            return super().one(value, key, reading)
        from drcontracts.files.results.reading import read_result  # which reads studies itself

        path = reading.path(reading.section(value, key, ["design"])["design"], f"{key}.design")
        try:
            return Rule.from_design(read_result(path))
        except InputError as error:
            raise reading.error(f"{key}.design", error.reason) from None


class Events(Columns):
    """Starts and ends. In a file they may be written as a spreadsheet has them, and their date may have a column."""

    def reader_keys(self) -> tuple[str, ...]:
        return (*super().reader_keys(), *DATE_COLUMNS, "date_order")

    def open(self, section: dict[str, Any], reading: Reading) -> tuple[Table, dict[str, int]]:
        """Return the table and its columns. A last row with only one date or time is half an event, and no note."""
        table, columns = super().open(section, reading)
        for number, cells in table.below if {"start", "end"} <= columns.keys() else ():
            written = {name: cell_text(cells[column]) for name, column in columns.items()}
            if any(read_stamp(cell) for cell in written.values() if cell):
                heading = table.headings[columns["end" if written["start"] else "start"]]
                reason = "the event needs a start and a later end; if this row is no event, remove it"
                raise InputError(f"{table.origin}, row {number}, column '{heading}': {reason}")
        return table, columns

    def from_file(self, section: dict[str, Any], reading: Reading) -> dict[str, Any]:
        """Return the starts and ends with the year first. An end without a date follows its start within a day."""
        dated = replace(self, labels=(*self.labels, *DATE_COLUMNS), usual_names={**self.usual_names, **DATE_COLUMNS})
        texts, warnings = Columns.from_file(dated, section, reading), reading.source.warnings
        if not {"start", "end"} <= texts.keys():
            raise reading.error(self.key, "with a file, start and end must name its columns")
        stamps = {name: [_stamp(text, name, row, reading) for row, text in enumerate(texts[name])] for name in texts}
        days = _days({stamp.day for column in stamps.values() for stamp in column if stamp.day}, section, reading)
        if all(stamp.minute is None for stamp in stamps["start"] + stamps["end"]):
            warnings.append("The events have no times of day, so each starts and ends at 00:00.")

        def day_in(names: tuple[str, str], row: int) -> str:
            return next((stamps[name][row].day for name in names if name in stamps and stamps[name][row].day), "")

        starts, ends = [], []
        for row, (start, end) in enumerate(zip(stamps["start"], stamps["end"])):
            first, last = day_in(("start", "date"), row), day_in(("end", "end_date"), row)
            if days.get(first) is None or (last and days[last] is None):
                reason = "the event needs a date like 2025-06-18, with its time or in a column named date"
                raise reading.placed(InputError(reason, "start" if days.get(first) is None else "end", row))
            starts.append(_moment(days[first], start))
            ends.append(_moment(days[last or first], end))
            if not last and ends[-1] < starts[-1]:
                ends[-1] += timedelta(days=1)
                warnings.append(f"The event that starts at {starts[-1]} is taken to end on the next day.")
        return {"start": starts, "end": ends}


def _stamp(text: str, name: str, row: int, reading: Reading) -> Stamp:
    """Return one cell of a file of events, taken apart."""
    found = read_stamp(str(text))
    if found is None or found.length is not None:
        raise reading.placed(InputError(f"{str(text)[:40]!r} is not a date or time like 2025-06-18 17:00", name, row))
    if found.offset is not None:
        reason = f"{text!r} has a time zone; give the time on the meter's local clock, without one"
        raise reading.placed(InputError(reason, name, row))
    return found


def _days(written: set[str], section: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """Return the date that each text stands for, or None. The order of day and month is never guessed."""
    orders = [section["date_order"]] if "date_order" in section else list(DATE_ORDERS)
    try:
        inputs.one_of("date_order", orders[0], DATE_ORDERS)
    except InputError as error:
        raise reading.error("events.date_order", error.reason) from None
    readings = [{text: read_date(text, day_first=order == "day-first") for text in written} for order in orders]
    whole = [days for days in readings if all(days.values())]
    if len(whole) == 2 and whole[0] != whole[1]:
        reason = 'the dates could have the day or the month first; set it to "day-first" or "month-first"'
        raise reading.error("events.date_order", reason)
    return (whole or readings)[0]


def _moment(day: date, stamp: Stamp) -> datetime:
    return datetime(day.year, day.month, day.day) + timedelta(minutes=stamp.minute or 0)
