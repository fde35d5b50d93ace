"""From the energy of each interval to a baseline and a cap for each household, on the days chosen."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.problem import Source
from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.files.meter.intervals import require_dates
from drcontracts.files.meter.readings import Readings
from drcontracts.files.meter.stamps import DAY, HOUR

DAY_KEYS = ("weekdays", "first_day", "last_day", "skip_days")
SPIKE = 5  # times the 99th percentile
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def choose_days(readings: Readings, section: Mapping[str, Any], source: Source) -> None:
    given = [key for key in DAY_KEYS if section.get(key, False) is not False]
    if not given:
        return
    require_dates(readings, f"meter.{given[0]}", source)
    day = readings.frame["time"].to_numpy() // DAY
    skipped = section.get("skip_days", [])
    skipped = [_ordinal("skip_days", each) for each in (skipped if isinstance(skipped, list) else [skipped])]
    kept = ~np.isin(day, skipped) & np.isin((day - 1) % 7, _weekdays(section.get("weekdays", False)))
    kept &= day >= _ordinal("first_day", section.get("first_day", date.min))
    kept &= day <= _ordinal("last_day", section.get("last_day", date.max))
    if not kept.any():
        raise InputError(f"{readings.origin}: no day is left after {', '.join(given)}; it runs {_span(day)}")
    source.notes.append(
        f"Kept {len(np.unique(day[kept])):,} of {count(len(np.unique(day)), 'day')}, by {', '.join(given)}."
    )
    readings.frame = readings.frame[kept]


def summarise(readings: Readings, source: Source) -> None:
    frame = readings.frame.dropna(subset="value")
    if frame.empty:
        raise InputError(f"{readings.origin}: has no readings")
    day = frame["time"].to_numpy() // DAY
    doubt = " (day and month could be the other way round)" if readings.date_doubt else ""
    dates = f"{_span(day)}{doubt}" if readings.dated else f"on {count(len(np.unique(day)), 'day')} without dates"
    lengths = " or ".join(map(str, sorted(frame["length"].unique())))
    source.notes.append(
        f"Read {count(len(frame), 'reading')} in {readings.unit or 'an unstated unit'}, every {lengths} minutes "
        f"{dates}, for {count(len(readings.names), 'household')}: {listing(readings.names, 4)}."
    )
    if readings.dated:
        source.warnings += _replaced_meters(readings.names, frame["consumer"].to_numpy(), day)
    if negative := int((frame["value"] < 0).sum()):
        source.notes.append(f"Kept {count(negative, 'negative reading')}, as net export.")
    if readings.unit == "Wh":
        source.warnings.append("The readings are in Wh. Nothing is converted, so prices are taken as per Wh.")
    size = frame["value"].abs()  # a code for a missing reading, such as -999, may be negative
    if len(spikes := frame[size > SPIKE * size[size > 0].quantile(0.99)]):
        worst = spikes.loc[spikes["value"].abs().idxmax()]
        extreme = "highest" if worst["value"] > 0 else "lowest"
        source.warnings.append(
            f"Kept {count(len(spikes), 'reading')} over five times the file's 99th percentile; the {extreme} is "
            f"{figure(worst['value'])}, for {readings.names[int(worst['consumer'])]} in row "
            f"{readings.place(int(worst['row']))}."
        )


def _replaced_meters(names: np.ndarray, home: np.ndarray, day: np.ndarray) -> list[str]:
    days = pd.Series(day).groupby(home)
    first, last = days.min(), days.max()
    early, late = last.idxmin(), first.idxmax()
    if not first.min() < last[early] <= first[late]:
        return []
    return [
        f"The readings of {names[early]} end before those of {names[late]} begin, and each counts as a household. If "
        "one meter replaced the other, set consumer to a column that names the home."
    ]


def baselines(readings: Readings, hours: list[int], source: Source) -> dict[str, np.ndarray]:
    """A baseline is the mean energy over the event hours; the cap is the largest reading of each interval, summed."""
    frame, names = readings.frame.assign(minute=readings.minute), readings.names
    event = frame[(frame["minute"] // HOUR).isin(hours)]
    if missing := sorted(set(hours) - set(event["minute"] // HOUR)):
        raise InputError(f"{readings.origin}: has no reading that starts in hour {missing[0]}")
    event = _on_one_grid(_without_strays(event, source))
    slots = event.groupby(["consumer", "minute"])["value"].agg(["mean", "max"]).dropna().groupby("consumer")
    everyone = range(len(names))
    mean, peak = (slots[how].sum().reindex(everyone).to_numpy() for how in ("mean", "max"))
    covered = (slots.size() * event.groupby("consumer")["length"].first()).reindex(everyone).to_numpy()
    incomplete = ~(covered >= HOUR * len(set(hours)))
    idle = (frame["value"].abs().groupby(frame["consumer"]).max().reindex(everyone) == 0).to_numpy()
    reasons = {
        "no reading for part of the event hours": incomplete,
        "all readings zero": ~incomplete & idle,
        "only zeros in the event hours": ~incomplete & ~idle & (mean == 0),
        "net export in the event hours": ~incomplete & (mean < 0),
    }
    reasons = {why: out for why, out in reasons.items() if out.any()}
    said = [f"{count(int(out.sum()), 'household')} with {why}: {listing(names[out])}" for why, out in reasons.items()]
    if not (kept := ~incomplete & (mean > 0)).any():
        raise InputError(f"{readings.origin}: no household has any consumption in the event hours ({'; '.join(said)})")
    source.warnings += [f"Left out {words}." for words in said]
    source.notes.append(
        f"A baseline is the household's mean energy in the hours starting {listing((f'{h}:00' for h in hours), 24)}."
    )
    return {"consumer": names[kept], "baseline": mean[kept], "max_consumption": np.maximum(peak, mean)[kept]}


def _without_strays(event: pd.DataFrame, source: Source) -> pd.DataFrame:
    """A stray time stamp would otherwise count as one more interval of every event."""
    phase = event["minute"] % event["length"]
    seen = phase.groupby([event["consumer"], event["length"], phase]).transform("size")
    stray = seen < seen.groupby([event["consumer"], event["length"]]).transform("max")
    if stray.any():
        source.warnings.append(f"Left out {count(int(stray.sum()), 'reading')} at times off the usual intervals.")
    return event[~stray].reset_index(drop=True)


def _on_one_grid(event: pd.DataFrame) -> pd.DataFrame:
    """Where a household's interval changed, each longer reading is spread evenly over shorter ones."""
    finest = event.groupby("consumer")["length"].transform(np.gcd.reduce)
    pieces = event["length"] // finest
    spread = event.assign(value=event["value"] / pieces, length=finest).loc[event.index.repeat(pieces)]
    return spread.assign(minute=spread["minute"] + spread.groupby(level=0).cumcount() * spread["length"])


def _weekdays(given: Any) -> list[int]:
    if isinstance(given, bool):
        return list(range(5 if given else 7))
    found = []
    for name in given if isinstance(given, list) else [given]:
        matches = [k for k, day in enumerate(_WEEKDAYS) if isinstance(name, str) and day.startswith(name.casefold())]
        if len(matches) != 1:
            raise InputError(f'meter.weekdays: {name!r} is not a day; give true, or names such as ["sat", "sun"]')
        found += matches
    return found


def _ordinal(key: str, given: Any) -> int:
    try:
        return (given if isinstance(given, date) else datetime.fromisoformat(given)).toordinal()
    except (TypeError, ValueError):
        raise InputError(f"meter.{key}: {given!r} is not a date like 2024-01-31") from None


def _span(days: np.ndarray) -> str:
    return f"from {date.fromordinal(int(days.min()))} to {date.fromordinal(int(days.max()))}"
