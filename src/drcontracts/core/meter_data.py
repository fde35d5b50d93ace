"""Meter readings on a regular grid: what the file readers hand to users, and to the problem families."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class MeterData:
    """The energy that each household used in each interval, as `read_meter` returns it.

    Printing it shows how the file was read, and what is in doubt.

    Args:
        energy: A column for each household, in the file's order, and a row for each interval of every day from the
            first to the last. The index is the interval's start on the local clock, without a zone, so every day has
            the same number of rows. A missing reading is NaN. If the file has no dates, the index is the time since
            the start of its first day.
        minutes: The length of an interval. It divides an hour.
        unit: The unit of the energy, such as "kWh", or "" if it is not known.
        notes: Sentences that say how the file was read.
        warnings: Sentences that say what was guessed or left out, with the keys that settle it.
        hours: The event's hours of the day, if they were given.
        baselines: If `hours` were given, a row for each household that uses energy in them, with the columns
            `consumer`, `baseline` and `max_consumption`.

    Example:
        >>> meter = dr.read_meter("data/meter.csv")
        >>> meter.minutes, list(meter.energy.columns[:2])
        (60, ['H01', 'H02'])
    """

    energy: pd.DataFrame
    minutes: int
    unit: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hours: tuple[int, ...] | None = None
    baselines: pd.DataFrame | None = None

    def __repr__(self) -> str:
        table = self.energy if self.baselines is None else self.baselines
        shown = table.to_string(max_rows=10, max_cols=8, show_dimensions="truncate")
        return "\n".join([*self.notes, *(f"Warning: {warning}" for warning in self.warnings), "", shown])
