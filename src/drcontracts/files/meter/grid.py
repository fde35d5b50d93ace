"""Each household's readings on one regular grid of local times, as `MeterData` holds them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.meter_data import MeterData
from drcontracts.core.text import count
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.intervals import mean_by
from drcontracts.files.meter.readings import Channel, Readings
from drcontracts.files.meter.stamps import DAY, HOUR, UNIX_ZERO

MAX_GRID = 100_000_000  # intervals times households


def on_a_grid(readings: Readings, doubts: Doubts) -> MeterData:
    """Return the readings with a row for each interval of every day, at the longest interval that any of them has."""
    channels = without_strays(readings.channels, doubts)
    present = [channel for channel in channels if len(channel.time)]
    lengths = {int(length) for channel in present for length in pd.unique(channel.length)}
    minutes = int(np.lcm.reduce(list(lengths)))
    first, last = min(each.time.min() for each in present) // DAY, max(each.time.max() for each in present) // DAY
    slots = int(last - first + 1) * DAY // minutes
    if slots * len(channels) > MAX_GRID:
        raise doubts.refusal(
            f"its readings span {last - first + 1:,} days, which passes the limit of {MAX_GRID:,} intervals for all "
            "households together; choose days with first_day and last_day"
        )
    if len(lengths) > 1:
        doubts.note(f"The intervals differ in length, so the readings are added up over {minutes} minutes.")
    if late := max(int((each.time % each.length).max()) for each in present):
        doubts.warn(f"Intervals start up to {count(late, 'minute')} after a round time, and are moved back to it.")
    energy = np.empty((len(channels), slots))
    for row, channel in zip(energy, channels):
        row[:] = _by_slot(channel, first * DAY, minutes, slots)
    starts = (np.arange(slots) * minutes + ((first - UNIX_ZERO) * DAY if readings.dated else 0)) * 60
    index = pd.Index(starts.astype("datetime64[s]" if readings.dated else "timedelta64[s]"), name="start")
    table = pd.DataFrame(energy.T, index, readings.households, copy=False)
    return MeterData(table, minutes, readings.unit, tuple(doubts.source.notes), tuple(doubts.source.warnings))


def _by_slot(channel: Channel, start: int, minutes: int, slots: int) -> np.ndarray:
    """Return the channel's energy in each slot of so many minutes from the start, or NaN unless it covers the slot."""
    time, value, length = channel.time, channel.value, channel.length
    if not (np.diff(time) > 0).all():  # the clocks went back, and that hour is averaged
        time, first, same_time = np.unique(time, return_index=True, return_inverse=True)
        value, length = mean_by(same_time, value), length[first]
    slot = (time - start) // minutes
    return np.where(np.bincount(slot, length, slots) == minutes, np.bincount(slot, value, slots), np.nan)


def without_strays(channels: list[Channel], doubts: Doubts) -> list[Channel]:
    """Return the channels without readings at odd times, each of which would count as one more interval."""
    kept = []
    for channel in channels:
        phase = channel.time % channel.length
        if phase.any():
            seen = np.zeros((HOUR + 1, HOUR), dtype=int)  # how often each length of interval starts at each phase
            np.add.at(seen, (channel.length, phase), 1)
            channel = channel.take(seen[channel.length, phase] == seen.max(axis=1)[channel.length])
        kept.append(channel)
    if strays := sum(len(before.time) - len(after.time) for before, after in zip(channels, kept)):
        doubts.warn(f"Left out {count(strays, 'reading')} at times off the usual intervals.")
    return kept
