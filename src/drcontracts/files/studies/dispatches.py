"""What a programme's other columns say about its rows: who they belong to, which repeat, how long they last.

Each of these changes the totals. So it is settled by a key, or else a warning gives the key that would settle it.
"""

from __future__ import annotations

import json
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core.inputs import LARGEST_NUMBER
from drcontracts.core.problem import Source
from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.meter.clock import Clock, TimeColumns, read_clock, stamp_in
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import END, START
from drcontracts.files.meter.stamps import DAY, HOUR, Stamp, dashes_are_ranges, plain, read_stamp
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.heading_units import power_unit, with_cell_unit
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.table import Table

SAMPLE = 50  # distinct cells from which a column's kind is judged
ROUNDED = 0.02  # how far a figure may be from the product of two rounded ones
MOSTLY = 0.8  # an identifier has at least this many values for each distinct award

_HOURS_IN = {r"hours|hrs?|h": 1.0, r"minutes|mins?": 1 / HOUR, r"seconds|secs": 1 / HOUR**2}
_DURATION = r"duration|length|hours|hrs|minutes|mins"
_CALENDAR = r"date|day|week|month|year|season|hour|time|period|interval|window|event"
_IDENTIFIER = r"id|number|no|ref|reference|unit|meter|account|trade|award|contract|bid"
_STANDING_BY = r"avail\w*|capacity|standby|reserv\w*|retainer|arming"
_PRICE, _SUM_OF_MONEY = r"price|rate|per", r"payments?|paid|fees?|credits?|incentives?|revenue|costs?|gbp|usd|eur"


@dataclass
class Dispatches:
    """A programme's table, with the column that each key is read from."""

    table: Table
    columns: dict[str, int]
    reading: Reading
    section: str

    def settle_repeats(self, choice: object) -> None:
        """Drop or keep the rows that seem to list an award again, as `choice` says. With no choice, warn of them."""
        if choice not in (None, "drop", "keep"):
            raise self.reading.error(f"{self.section}.repeats", 'must be "drop" or "keep"')
        if choice == "keep":
            return
        repeated, shared = self._repeats()
        for name in {"curtailment", "rate", "payment"} & self.columns.keys():  # rows without figures are all alike
            repeated = repeated & np.isfinite(self.table.numbers(self.columns[name], allow_missing=True))
        if "curtailment" in self.columns:
            repeated = repeated & (self.table.numbers(self.columns["curtailment"], allow_missing=True) != 0)
        if not repeated.any():
            if choice == "drop":
                self.reading.source.warnings.append("No row was found to repeat an earlier one, so none was dropped.")
            return
        rows = f"{count(int(repeated.sum()), 'row')} (row {listing(self.table.row_numbers[repeated], 4)})"
        if choice == "drop":
            self.table.keep(np.flatnonzero(~repeated))
            self.reading.source.notes.append(f"Left out {rows} with the same {shared} as an earlier row.")
            return
        self.reading.source.warnings.append(
            f"The file has {rows} with the same {shared} as an earlier row, and every row was counted. If an award is "
            f"listed twice, {self._advice('repeats', 'drop')}. If each row is an award of its own, "
            f"{self._advice('repeats', 'keep')}."
        )

    def _repeats(self) -> tuple[np.ndarray, str]:
        """Say which rows repeat an earlier one's figures, times and identifier, and return in words what they share."""
        codes = pd.DataFrame({k: self._codes(k) for k in range(len(self.table.headings))})
        award = [*self.columns.values(), *self._times, *self._headed(_CALENDAR)]
        award = list(dict.fromkeys(award))
        for k in sorted(set(self._labels) - set(award), key=lambda k: (-codes[k].nunique(), k)):
            filled = self.table.labels(k) != ""
            same = codes.duplicated([*award, k]).to_numpy()
            if (same & filled).any() and codes[k][filled].nunique() >= MOSTLY * (~same & filled).sum():
                return same & filled, f"'{self.table.headings[k]}' and figures"
        describing = [k for k in self._labels if k not in award]
        if "customer" in self.columns and describing and all(codes[k].duplicated().any() for k in describing):
            # No column numbers the awards, so a label such as a technology may be all that tells two rows apart.
            return codes.drop(columns=describing).duplicated().to_numpy(), "customer and figures"
        # Rows of bare figures may well be equal, so something must name them.
        named = "customer" in self.columns or self._labels or self._times
        return codes.duplicated().to_numpy() & bool(named), "cells in every column"

    def _codes(self, column: int) -> np.ndarray:
        """Return a code for each row, which is the same where two cells differ only in how they are typed."""
        if column in (self.columns.get(name) for name in ("curtailment", "rate", "payment")):
            return pd.factorize(self.table.numbers(column, allow_missing=True))[0]
        codes, labels = self.table.coded(column)
        return pd.factorize(np.array(list(map(plain, labels)), dtype=object))[0][codes]

    def doubt_customers(self) -> None:
        """Say that each row counts as a customer. That is a warning if some column's labels repeat, as names would."""
        distinct = {k: len(self.table.distinct(k)) for k in self._labels if k not in self._headed(_CALENDAR)}
        repeating = sorted((k for k in distinct if 1 < distinct[k] < len(self.table)), key=lambda k: -distinct[k])
        sentence = "No column names the customer, so each row counts as one."
        if not repeating:
            self.reading.source.notes.append(sentence)
            return
        names = map(self.table.name, repeating[:2])
        advice = (f"If '{name}' does, {self._advice('customer', name)}." for name in names)
        self.reading.source.warnings.append(" ".join([sentence, *advice]))

    def hours(self, given: object, *, allow_missing: bool) -> np.ndarray:
        """Return the hours of each row, from the key `duration`: a number, a column, or a start and an end column."""
        key, unit = f"{self.section}.duration", self._unit("curtailment")
        if unit.endswith("h"):
            raise self.reading.error(key, f"turns power into energy, but the curtailment is in {unit} already")
        names = given if isinstance(given, list) else [given]
        if len(names) in (1, 2) and all(isinstance(name, str) for name in names):
            columns = [self.table.require(str(name)) for name in names]
            hours = self._hours_in(columns, allow_missing=allow_missing)
            if (negative := hours < 0).any():
                raise InputError(f"{self.table.place(columns[-1], int(negative.argmax()))}: the duration is negative")
            if len(columns) == 1 and columns[0] not in self._times and self._hours_per_unit(columns[0]) is None:
                self.reading.source.warnings.append(
                    f"The column '{names[0]}' is taken to be in hours. If it is in minutes, add (min) to its heading."
                )
        elif isinstance(given, int | float) and not isinstance(given, bool) and 0 < given < LARGEST_NUMBER:
            hours = np.full(len(self.table), float(given))
        else:
            raise self.reading.error(key, "must be a number of hours above 0, a column, or a start and an end column")
        self.reading.source.notes.append("Each row's curtailment is multiplied by its hours, which makes it energy.")
        units = self.reading.units
        units |= {"quantity": f"{unit}h"} if unit else {}
        units |= {"currency": re.sub("/(h|hr|hour)$", "", units["currency"])} if "currency" in units else {}
        return hours

    def doubt_hours(self) -> None:
        """Warn where power is multiplied by what may be a price of energy, although rows are not an hour long."""
        power, per = self._unit("curtailment"), self._unit("rate")
        if not (power and "rate" in self.columns) or power.endswith("h"):
            return
        rate = self.table.headings[self.columns["rate"]]
        hourly = per.endswith("h") or re.search(r"(/|per)[ _]?(h|hr|hour)(?![a-z])", str(rate), re.IGNORECASE)
        if (per and not hourly) or (found := self._evidence_of_hours(power)) is None:
            return
        hours, advice = found
        span = " to ".join(dict.fromkeys(figure(end, 3) for end in (np.nanmin(hours), np.nanmax(hours))))
        self.reading.source.warnings.append(
            f"The curtailment is in {power}, and rows last {span} hours, but each is counted as one hour. If '{rate}' "
            f"is a price of energy, the sums of money are not what was paid. To count the energy, {advice}."
        )

    def _evidence_of_hours(self, power: str) -> tuple[np.ndarray, str] | None:
        """Return the rows' hours as other columns show them, and how to use those; or None if all last an hour."""
        starts, ends = ([k for k in self._times if stamp_in(self.table.headings[k]) == at] for at in (START, END))
        durations = [[k] for k in self._headed(_DURATION) if k not in self._headed(f"{_STANDING_BY}|notice|response")]
        ranges = [[k] for k in self._times if self._stamps(k)[0].length]
        for columns in [*durations, *map(list, zip(starts, ends)), *ranges]:
            with suppress(InputError):
                hours, names = self._hours_in(columns, allow_missing=True), list(map(self.table.name, columns))
                if np.isfinite(hours).any():
                    return (hours, self._advice("duration", *names)) if (abs(hours - 1) > ROUNDED).any() else None
        for k in set(self._unused) - set(self._headed(f"{_STANDING_BY}|{_PRICE}")):
            with suppress(InputError), np.errstate(all="ignore"):
                if power_unit(heading := str(self.table.headings[k])) == f"{power}h" and "/" not in heading:
                    energy, x = (self.table.numbers(c, allow_missing=True) for c in (k, self.columns["curtailment"]))
                    if (abs((hours := energy[x > 0] / x[x > 0]) - 1) > ROUNDED).any():
                        return hours, self._advice("curtailment", self.table.name(k))
        return None

    def _hours_in(self, columns: list[int], *, allow_missing: bool) -> np.ndarray:
        """Return the hours in a column of numbers, of times such as 1:30 or of ranges; or between two of times."""
        if len(columns) == 2:
            start, end = map(self._clock, columns)
            minutes = (end.time - np.nan_to_num(end.offset)) - (start.time - np.nan_to_num(start.offset))
            sure_of_days = start.dated and end.dated and not (start.date_doubt or end.date_doubt)
            return (minutes if sure_of_days else minutes % DAY) / HOUR
        if columns[0] not in self._times:
            numbers = self.table.numbers(columns[0], allow_missing=allow_missing)
            return numbers * (self._hours_per_unit(columns[0]) or 1.0)
        clock = self._clock(columns[0])
        if clock.day is not None and np.isnan(clock.length).any():
            raise InputError(f"{self.table.place(columns[0])}: holds times, so a duration needs the end column too")
        return np.where(np.isnan(clock.length), clock.minute, clock.length).astype(float) / HOUR

    def doubt_availability(self) -> None:
        """Warn of a column that is not used, but seems to hold payments for being available."""
        for k in self._headed(_STANDING_BY):
            heading = str(self.table.headings[k])
            has_sign = bool(re.search("[$£€]", with_cell_unit(self.table, k)))
            is_price = k in self._headed(_PRICE) or (has_sign and bool(power_unit(heading)))
            if not (is_price or has_sign or k in self._headed(_SUM_OF_MONEY)):
                continue
            if not any(
                (number := parse(cell)) and (number.with_point or number.with_comma) for cell in self.table.distinct(k)
            ):
                continue
            advice = self._advice("availability", "COLUMN" if is_price else self.table.name(k))
            first = "work out each row's availability payment in a column of its own, and " if is_price else ""
            self.reading.source.warnings.append(
                f"The column '{heading}' seems to pay for availability. That is left out, so today's contracts look "
                f"cheaper than they are. To count it, {first}{advice}."
            )

    def _advice(self, key: str, *values: str) -> str:
        """Return how to set a key: in TOML for a study, and as flags for the command line."""
        if not self.reading.name:
            return f"use `{' '.join(f'--{key} {shlex.quote(value)}' for value in values)}`"
        value = json.dumps(values[0] if len(values) == 1 else values, ensure_ascii=False)
        return f"set `{key} = {value}` under [{self.section}]"

    def _unit(self, name: str) -> str:
        return power_unit(with_cell_unit(self.table, self.columns[name])) if name in self.columns else ""

    def _hours_per_unit(self, column: int) -> float | None:
        return next((hours for unit, hours in _HOURS_IN.items() if column in self._headed(unit)), None)

    def _clock(self, column: int) -> Clock:
        return read_clock(self.table, TimeColumns(column, None, None, []), Doubts(self.table.origin, {}, Source()))

    def _stamps(self, column: int) -> list[Stamp]:
        """Return a sample of a column's cells as dates or times; or none, unless they all are."""
        cells = self._sample(column)
        as_ranges = dashes_are_ranges(cells)
        stamps = [stamp for cell in cells if not parse(cell) and (stamp := read_stamp(cell, dash_is_range=as_ranges))]
        return stamps if len(stamps) == len(cells) else []

    def _sample(self, column: int) -> list[str]:
        return [cell for cell in self.table.distinct(column)[:SAMPLE] if not is_missing(cell)]

    def _headed(self, pattern: str) -> list[int]:
        """Return the unused columns that have a word of this pattern in their heading."""
        return [k for k in self._unused if any(re.fullmatch(pattern, w) for w in words(str(self.table.headings[k])))]

    @cached_property
    def _unused(self) -> list[int]:
        return [k for k in range(len(self.table.headings)) if k not in self.columns.values() and self._sample(k)]

    @cached_property
    def _times(self) -> list[int]:
        """Return the unused columns that hold dates or times."""
        return [k for k in self._unused if self._stamps(k)]

    @cached_property
    def _labels(self) -> list[int]:
        """Return the unused columns that name something: those of text, and those headed as identifiers."""
        text = [k for k in self._unused if k not in self._times and not all(map(parse, self._sample(k)))]
        numbered = [k for k in self._headed(_IDENTIFIER) if all(map(str.isdecimal, self._sample(k)))]
        return [*text, *numbered]
