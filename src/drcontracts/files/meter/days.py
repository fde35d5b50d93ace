"""Put the readings on the local calendar, keep the days that were chosen, and say what is left."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.files.meter.clock import DATE_ORDERS, EITHER_ORDER
from drcontracts.files.meter.doubts import Choice, Doubts
from drcontracts.files.meter.readings import ENERGY, Channel, Readings
from drcontracts.files.meter.stamps import DAY, UNIX_ZERO

DAY_KEYS = ("weekdays", "first_day", "last_day", "skip_days")
SPIKE = 5  # times the 99th percentile
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDER_CHOICES: list[Choice] = [
    (f"the {order.replace('-', ' comes ')}", {"date_order": order}) for order in DATE_ORDERS
]


def require_dates(readings: Readings, need: str, doubts: Doubts) -> None:
    """Refuse readings whose dates are absent or in doubt, since `need` depends on them."""
    if readings.date_doubt == EITHER_ORDER:
        raise doubts.refusal(f"{EITHER_ORDER}, so {need} cannot apply", *_ORDER_CHOICES)
    if not readings.dated:
        raise doubts.refusal(f"{readings.date_doubt or 'has no dates'}, so {need} cannot apply")
    doubt_date_order(readings, doubts)


def doubt_date_order(readings: Readings, doubts: Doubts) -> None:
    """Warn, once, that the order of day and month was guessed."""
    if readings.date_doubt in DATE_ORDERS:
        doubts.warn(f"The dates are read {readings.date_doubt}, so that they run on.", *_ORDER_CHOICES)
        readings.date_doubt = ""
    elif readings.date_doubt == EITHER_ORDER:
        doubts.warn(f"{EITHER_ORDER.capitalize()}.", *_ORDER_CHOICES)
    elif readings.date_doubt:
        doubts.warn(f"The days are counted in their order, since {readings.date_doubt}.")


def to_local_time(readings: Readings, doubts: Doubts) -> None:
    """Move the times to the zone that the key `timezone` names; or without it, warn of clocks that may not be local."""
    name = doubts.keys.get("timezone")
    if name is None:
        offsets = [(np.fmin.reduce(each.offset), np.fmax.reduce(each.offset)) for each in readings.channels]
        if any(low < high for low, high in offsets):
            doubts.warn("The clocks change in this file. The event hours follow the local time.")
        elif all(low == 0 for low, _ in offsets):
            doubts.warn(
                "The times are in UTC, and so the event hours are too.",
                ("they are meant in local time, say New York's", {"timezone": "America/New_York"}),
            )
        return
    try:
        zone = ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise InputError(f"meter.timezone: {name!r} is not a time zone such as 'Europe/Zurich'") from None
    require_dates(readings, "a timezone", doubts)
    if any(np.isnan(channel.offset).any() for channel in readings.channels):
        doubts.warn(
            f"The times have no offset, so they were taken as UTC and moved to {name}. If they are local already, "
            "leave timezone out."
        )
    readings.channels = [_in_zone(channel, zone) for channel in readings.channels]


def _in_zone(channel: Channel, zone: ZoneInfo) -> Channel:
    utc = pd.DatetimeIndex(((channel.instant - UNIX_ZERO * DAY) * 60).astype("datetime64[s]"))
    ahead = ((utc.tz_localize("UTC").tz_convert(zone).tz_localize(None) - utc) // pd.Timedelta(minutes=1)).to_numpy()
    return replace(channel, time=channel.instant + ahead, offset=ahead.astype(np.float32))


def choose_days(readings: Readings, doubts: Doubts) -> None:
    """Keep only the readings of the days that the keys in DAY_KEYS choose."""
    keys = doubts.keys
    given = [key for key in DAY_KEYS if keys.get(key, False) is not False]
    if not given:
        return
    require_dates(readings, f"meter.{given[0]}", doubts)
    days = _days(readings.channels)
    kept = ~np.isin(days, [_ordinal("skip_days", each) for each in doubts.listed("skip_days")])
    kept &= np.isin((days - 1) % 7, _weekdays(keys.get("weekdays", False)))
    kept &= days >= _ordinal("first_day", keys.get("first_day", date.min))
    kept &= days <= _ordinal("last_day", keys.get("last_day", date.max))
    if not kept.any():
        raise doubts.refusal(f"no day is left after {', '.join(given)}; it runs {_span(days)}")
    doubts.note(f"Kept {kept.sum():,} of {count(len(days), 'day')}, by {', '.join(given)}.")
    readings.channels = [channel.take(np.isin(channel.time // DAY, days[kept])) for channel in readings.channels]


def _days(channels: list[Channel]) -> np.ndarray:
    return np.unique(np.concatenate([pd.unique(channel.time // DAY) for channel in channels]))


def _weekdays(given: Any) -> list[int]:
    """Return the days of the week that the key `weekdays` chooses, counting Monday as 0."""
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
    first, last = (np.array([days.min(), days.max()]) - UNIX_ZERO).astype("datetime64[D]")
    return f"from {first} to {last}"


def summarise(readings: Readings, doubts: Doubts) -> None:
    """Drop the missing readings, say how many are left and when, and warn of those that look wrong."""
    readings.channels = [channel.take(~np.isnan(channel.value)) for channel in readings.channels]
    channels = [channel for channel in readings.channels if len(channel.value)]
    if not channels:
        raise doubts.refusal("has no readings")
    days, names = _days(channels), readings.households
    doubt = " (day and month could be the other way round)" if readings.date_doubt else ""
    dates = f"{_span(days)}{doubt}" if readings.dated else f"on {count(len(days), 'day')} without dates"
    lengths = " or ".join(map(str, sorted({length for each in channels for length in pd.unique(each.length)})))
    doubts.note(
        f"Read {count(sum(len(each.value) for each in channels), 'reading')} in {readings.unit or 'an unstated unit'}, "
        f"every {lengths} minutes {dates}, for {count(len(names), 'household')}: {listing(names, 4)}."
    )
    if readings.dated:
        _doubt_replaced_meters(readings, channels, doubts)
    if negative := sum(np.count_nonzero(channel.value < 0) for channel in channels):
        below = np.unique(np.concatenate([channel.value[channel.value < 0] for channel in channels]))
        as_read = readings.measure in (None, ENERGY)
        choices = [("it is a code for a missing reading", {"missing": below.tolist()})] * (len(below) == 1 and as_read)
        doubts.warn(f"Kept {count(int(negative), 'negative reading')}, as net export.", *choices)
    if readings.unit == "Wh":
        doubts.warn("The readings are in Wh. Nothing is converted, so prices are taken as per Wh.")
    _doubt_spikes(channels, doubts)


def _doubt_replaced_meters(readings: Readings, channels: list[Channel], doubts: Doubts) -> None:
    """Warn if one household's readings end before another's begin, as when a home gets a new meter."""
    first, last = (np.array([pick(channel.time) // DAY for channel in channels]) for pick in (np.min, np.max))
    early, late = channels[last.argmin()], channels[first.argmax()]
    if first.min() < last.min() <= first.max():
        choices: list[Choice] = []
        if readings.split and readings.split.guessed and len(channels) == 2:
            choices = [("one meter replaced the other", readings.split.added([early.key, late.key]))]
        doubts.warn(
            f"The readings of {early.household} end before those of {late.household} begin, and each counts as a "
            "household.",
            *choices,
        )


def _doubt_spikes(channels: list[Channel], doubts: Doubts) -> None:
    """Warn of readings far beyond the rest. They may be negative, as a code such as -999 for a missing one is."""
    sizes = np.abs(np.concatenate([channel.value[channel.value != 0] for channel in channels], dtype=np.float32))
    if len(sizes) and (spikes := np.count_nonzero(sizes > SPIKE * np.quantile(sizes, 0.99))):
        worst = max(channels, key=lambda channel: np.abs(channel.value).max())
        at = np.abs(worst.value).argmax()
        doubts.warn(
            f"Kept {count(int(spikes), 'reading')} over five times the file's 99th percentile; the "
            f"{'highest' if worst.value[at] > 0 else 'lowest'} is {figure(worst.value[at])}, for {worst.household} in "
            f"row {worst.row[at]}."
        )
