"""Interval meter data, a column a household or in long form, reduced to a baseline and a cap for each."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import Clock, read_clock
from drcontracts.files.headers import key as name_key
from drcontracts.files.numbers import is_missing, parse
from drcontracts.files.parts import Reading
from drcontracts.files.table import FILE_KEYS, Table

KEYS = (*FILE_KEYS, "hours", "time", "date", "consumer", "energy", "ignore", "timezone")

_USUAL_NAMES = {
    "time": ("timestamp", "datetime", "time", "start", "start time", "hour", "hour index", "hour of day", "date"),
    "date": ("date", "day"),
    "consumer": ("consumer", "household", "household id", "customer", "customer id", "meter", "meter id", "id"),
    "energy": ("energy", "kwh", "consumption", "reading", "usage", "value"),
}
_CALENDAR = re.compile(
    r"(year|month|week|weekday|day|date|hour|minute|time|timestamp|utc|index|in|of|local|end|start)+"
)


def read_meter(section: dict[str, Any], reading: Reading) -> dict[str, np.ndarray]:
    """A baseline is the mean energy over the event hours; the cap is the largest reading of each interval, summed."""
    hours = section.get("hours")
    if not (isinstance(hours, list) and hours and all(type(hour) is int and 0 <= hour < 24 for hour in hours)):
        raise reading.error("meter.hours", "must list the event's hours of the day, from 0 to 23, as in [17, 18]")
    named = {name: str(section[name]) for name in _USUAL_NAMES if name in section}
    table = reading.table(section, "meter", [*named.values(), *(n for names in _USUAL_NAMES.values() for n in names)])
    columns = {
        name: table.require(named[name]) if name in named else _first(table, usual)
        for name, usual in _USUAL_NAMES.items()
    }
    if columns["time"] is None:
        raise InputError(
            f'{table.origin}: found no time column; write time = "COLUMN" under [meter]. {table.describe_columns()}'
        )
    clock = read_clock(table, columns["time"], columns["date"], section.get("timezone"), reading.source.warnings)
    calendar = [k for k, heading in enumerate(table.headings) if _CALENDAR.fullmatch(name_key(str(heading)))]
    calendar = sorted({*calendar, *(k for k in (columns["time"], columns["date"]) if k is not None)})
    readings = _readings(table, columns, calendar, section, reading)
    # Rows are the same interval if they agree on every calendar column.
    stamps = pd.DataFrame({k: table.labels(k) for k in calendar})
    dated = clock.dated or len(calendar) > 1
    interval = stamps.groupby(calendar, sort=False).ngroup().to_numpy() if dated else np.arange(len(stamps))
    readings = readings.assign(interval=interval[readings["row"]], minute=clock.minute[readings["row"]])
    return _baselines(_cleaned(readings, table, clock, reading), hours, table, reading)


def _first(table: Table, names: tuple[str, ...]) -> int | None:
    return next((column for column in map(table.find, names) if column is not None), None)


def _readings(
    table: Table, columns: dict[str, int | None], calendar: list[int], section: dict[str, Any], reading: Reading
) -> pd.DataFrame:
    def energy(column: int) -> np.ndarray:
        values = table.numbers(column, allow_missing=True, also_missing=["nan"])
        for row in np.flatnonzero(values < 0)[:1]:
            raise InputError(
                f"{table.place(column, int(row))}: a reading cannot be negative, and this is {values[row]:g}"
            )
        return values

    rows = np.arange(len(table.rows))
    if columns["consumer"] is not None:
        if columns["energy"] is None:
            raise InputError(
                f'{table.origin}: found no energy column; write energy = "COLUMN" under [meter]. '
                f"{table.describe_columns()}"
            )
        names = table.labels(columns["consumer"])
        for row in np.flatnonzero(names == "")[:1]:
            raise InputError(f"{table.place(columns['consumer'], int(row))}: is empty")
        return pd.DataFrame({"consumer": names, "energy": energy(columns["energy"]), "row": rows})
    ignore = section.get("ignore", [])
    skipped = {*calendar, *(table.require(str(name)) for name in (ignore if isinstance(ignore, list) else [ignore]))}
    skipped |= {k for k, heading in enumerate(table.headings) if name_key(str(heading)) in ("", "total", "sum", "mean")}
    skipped |= {k for k in range(len(table.headings)) if _only_words(table, k)}
    homes = {str(heading): k for k, heading in enumerate(table.headings) if k not in skipped}
    if len(homes) + len(skipped) < len(table.headings) or not homes:
        raise InputError(f"{table.origin}: each household needs one column with a name of its own")
    others = listing(repr(str(table.headings[k])) for k in sorted(skipped) if table.headings[k].parts)
    reading.source.notes.append(f"Every column of the meter file is a household, except {others}.")
    return pd.DataFrame(
        {
            "consumer": np.repeat(np.array(list(homes), dtype=object), len(rows)),
            "energy": np.concatenate([energy(k) for k in homes.values()]),
            "row": np.tile(rows, len(homes)),
        }
    )


def _only_words(table: Table, column: int) -> bool:
    cells = {row[column] for row in table.rows}
    return not any(map(parse, cells)) and not all(map(is_missing, cells))


def _cleaned(readings: pd.DataFrame, table: Table, clock: Clock, reading: Reading) -> pd.DataFrame:
    warn, names = reading.source.warnings.append, readings["consumer"].unique()

    def where(chosen: pd.Series) -> str:
        return f"row {listing((table.row_numbers[row] for row in readings['row'][chosen].unique()), 3)}"

    if (null := readings["energy"].isna()).any():
        warn(f"Left out {count(int(null.sum()), 'empty or null reading')} ({where(null)}).")
    if (repeated := readings.duplicated(["consumer", "interval"]) & ~null).any():
        warn(
            f"Averaged {count(int(repeated.sum()), 'repeated reading')} with the first of the same time "
            f"({where(repeated)}). "
            "An hour repeats when the clocks go back."
        )
    once = readings.groupby(["consumer", "interval"], sort=False)[["energy", "minute", "row"]].agg(
        {"energy": "mean", "minute": "first", "row": "first"}
    )
    if absent := max(clock.intervals, readings["interval"].nunique()) * len(names) - len(once):
        warn(
            f"The file lacks {count(absent, 'reading')}; gaps are not filled. An hour is skipped when the clocks go "
            "forward."
        )
    if len(spikes := once[once["energy"] > 5 * once["energy"][once["energy"] > 0].quantile(0.99)]):
        worst = spikes["energy"].argmax()
        warn(
            f"Kept {count(len(spikes), 'reading')} over five times the file's 99th percentile; the highest is "
            f"{figure(spikes['energy'].iloc[worst])}, "
            f"for {spikes.index[worst][0]} in row {table.row_numbers[spikes['row'].iloc[worst]]}."
        )
    return once.reset_index()


def _baselines(readings: pd.DataFrame, hours: list[int], table: Table, reading: Reading) -> dict[str, np.ndarray]:
    names = readings["consumer"].unique()
    event = readings[(readings["minute"] // 60).isin(hours)]
    for hour in sorted(set(hours) - set(event["minute"] // 60)):
        raise InputError(f"{table.origin}: has no reading that starts in hour {hour}")
    # A stray time stamp would otherwise count as one more interval of every event.
    seen = event.groupby("minute")["energy"].transform("size")
    if (stray := seen < 0.2 * seen.max()).any():
        reading.source.warnings.append(
            f"Left out {count(int(stray.sum()), 'reading')} at times off the usual intervals."
        )
    by_interval = event[~stray].groupby(["consumer", "minute"])["energy"]
    means, peaks = (by_interval.agg(how).unstack().reindex(names) for how in ("mean", "max"))
    incomplete = means.isna().any(axis=1)
    unused = ~incomplete & (means.sum(axis=1) == 0)
    always = unused & (readings.groupby("consumer")["energy"].max().reindex(names) == 0)
    reasons = {
        "no reading for part of the event hours": incomplete,
        "all readings zero": always,
        "only zeros in the event hours": unused & ~always,
    }
    for why, left_out in reasons.items():
        if left_out.any():
            households = count(int(left_out.sum()), "household")
            reading.source.warnings.append(f"Left out {households} with {why}: {listing(names[left_out])}.")
    if not (kept := ~(incomplete | unused)).any():
        raise InputError(f"{table.origin}: no household has any consumption in the event hours")
    reading.source.notes.append(
        f"A baseline is the household's mean energy in the hours starting {listing((f'{h}:00' for h in hours), 24)}."
    )
    return {
        "consumer": means.index[kept].to_numpy(object),
        "baseline": means[kept].sum(axis=1).to_numpy(),
        "max_consumption": np.maximum(peaks[kept].sum(axis=1), means[kept].sum(axis=1)).to_numpy(),
    }
