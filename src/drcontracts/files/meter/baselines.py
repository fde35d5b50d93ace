"""From the energy of each interval to a baseline and a cap for each household."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drcontracts.core.text import count, listing
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.grid import without_strays
from drcontracts.files.meter.intervals import mean_by
from drcontracts.files.meter.readings import Channel, Readings
from drcontracts.files.meter.stamps import DAY, HOUR


def baselines(readings: Readings, hours: Sequence[int], doubts: Doubts) -> dict[str, np.ndarray]:
    """Return the name, baseline and cap of each household that uses energy in the event's hours.

    A baseline is the mean energy over those hours, and the cap is the sum of each interval's largest reading.
    """
    in_event = np.isin(np.arange(DAY) // HOUR, hours)
    events = [channel.take(np.flatnonzero(in_event[channel.minute])) for channel in readings.channels]
    if missing := sorted(set(hours).difference(*(np.unique(event.minute // HOUR).tolist() for event in events))):
        raise doubts.refusal(f"has no reading that starts in hour {missing[0]}")
    mean, peak, covered = np.array(list(map(_over_the_event, without_strays(events, doubts)))).T
    names = np.array(readings.households, dtype=object)
    incomplete = covered < in_event.sum()
    idle = np.array([not channel.value.any() for channel in readings.channels])
    reasons = {
        "no reading for part of the event hours": incomplete,
        "all readings zero": ~incomplete & idle,
        "only zeros in the event hours": ~incomplete & ~idle & (mean == 0),
        "net export in the event hours": ~incomplete & (mean < 0),
    }
    reasons = {why: out for why, out in reasons.items() if out.any()}
    said = [f"{count(int(out.sum()), 'household')} with {why}: {listing(names[out])}" for why, out in reasons.items()]
    if not (kept := ~incomplete & (mean > 0)).any():
        raise doubts.refusal(f"no household has any consumption in the event hours ({'; '.join(said)})")
    for words in said:
        doubts.warn(f"Left out {words}.")
    doubts.note(
        f"A baseline is the household's mean energy in the hours starting {listing((f'{h}:00' for h in hours), 24)}."
    )
    return {"consumer": names[kept], "baseline": mean[kept], "max_consumption": np.maximum(peak, mean)[kept]}


def _over_the_event(event: Channel) -> tuple[float, float, int]:
    """Return the sums over the event's intervals of the mean and the largest reading, and the minutes that they cover.

    Where the household's interval changed, each longer reading is spread evenly over shorter ones.
    """
    if not len(event.time):
        return np.nan, np.nan, 0
    finest = int(np.gcd.reduce(event.length))
    pieces = event.length // finest
    piece = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    value = np.repeat(event.value / pieces, pieces)
    minutes, interval = np.unique(np.repeat(event.minute, pieces) + piece * finest, return_inverse=True)
    largest = np.full(len(minutes), -np.inf)
    np.maximum.at(largest, interval, value)
    return math.fsum(mean_by(interval, value)), math.fsum(largest), len(minutes) * finest
