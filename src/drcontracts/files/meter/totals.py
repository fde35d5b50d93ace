"""Add up the channels of one household, such as its tariff registers, and tell which channels take turns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.text import count
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.readings import Channel, Readings
from drcontracts.files.meter.stamps import DAY

# Channels take turns if they share less than this part of the sparser one's times. Some intervals span a change.
SHARED_TIMES = 0.3
NEARLY_ALWAYS = 0.9  # of the time, one of the channels that take turns is in use
PARTS_OF_ONE = "they are parts of one household's use, and none is export"  # the condition for adding up


def add_up_channels(readings: Readings, doubts: Doubts) -> None:
    """Leave each household with one channel, the sum of those it had, and warn of intervals that have no total."""
    households: dict[str, list[Channel]] = {}
    for channel in readings.channels:
        households.setdefault(channel.household, []).append(channel)
    if len(households) == len(readings.channels):
        return
    readings.channels = list(map(_total, households.values()))
    if lost := sum(np.count_nonzero(np.isnan(channel.value)) for channel in readings.channels):
        doubts.warn(f"Left out {count(int(lost), 'interval')} with no total, since a reading to be added is missing.")


def _total(parts: list[Channel]) -> Channel:
    """Return the sum of the channels, over the longest interval that any of them has.

    A missing reading leaves an interval without a total, unless that channel was not due then: it never has a
    reading at that time of day, or it takes turns with a channel that does have one.
    """
    if len(parts) == 1:
        return parts[0]
    length = int(np.lcm.reduce(np.unique(np.concatenate([part.length for part in parts]))))
    uniform = all((part.length == length).all() for part in parts)
    early = [np.zeros_like(part.time) if uniform else part.time % length for part in parts]
    starts = [part.instant - by for part, by in zip(parts, early)]
    instants, first = np.unique(np.concatenate(starts), return_index=True)
    energy, minutes = np.zeros((2, len(instants), len(parts)))
    for k, (part, start) in enumerate(zip(parts, starts)):
        present = ~np.isnan(part.value)
        slot = np.searchsorted(instants, start[present])
        energy[:, k] = np.bincount(slot, part.value[present], len(instants))
        minutes[:, k] = np.bincount(slot, part.length[present], len(instants))
    time = np.concatenate([part.time - by for part, by in zip(parts, early)])[first]
    filled = minutes > 0
    ever_filled = np.zeros((DAY, len(parts)), dtype=bool)
    np.logical_or.at(ever_filled, time % DAY, filled)
    # The minutes of each interval that a channel covers, together with those that it takes turns with.
    covered = minutes + minutes @ _rarely_together(filled)
    complete = ((covered >= length) | ~ever_filled[time % DAY]).all(axis=1) & filled.any(axis=1)
    return replace(
        parts[0],
        time=time,
        offset=np.concatenate([part.offset for part in parts])[first],
        length=np.full(len(time), length),
        value=np.where(complete, energy.sum(axis=1), np.nan),
        row=np.concatenate([part.row for part in parts])[first],
    )


def _rarely_together(in_use: np.ndarray) -> np.ndarray:
    """Say for each pair of columns whether they are seldom in use on the same row."""
    together = in_use.T.astype(np.float32) @ in_use.astype(np.float32)
    return together < SHARED_TIMES * np.minimum.outer(together.diagonal(), together.diagonal())


def taking_turns(in_use: np.ndarray) -> list[int]:
    """Return columns that pass one series back and forth, as the tariff registers of one meter do, or else none.

    `in_use` has a row for each time, in order. The columns are seldom in use together, nearly always one of them is,
    and the turn passes more than once, which it does not between homes that were metered one after the other.
    """
    share = in_use.mean(axis=0)
    partial = np.flatnonzero((share > 0) & (share < 1))
    apart = _rarely_together(in_use[:, partial])
    for start in np.flatnonzero(apart.any(axis=1)):
        group = [start]
        for other in np.flatnonzero(apart[start]):
            if apart[other, group].all():
                group.append(other)
        columns = in_use[:, partial[group]]
        someone = columns.any(axis=1)
        if someone.mean() >= NEARLY_ALWAYS and np.count_nonzero(np.diff(columns[someone].argmax(axis=1))) >= len(group):
            return sorted(partial[group].tolist())
    return []


def in_use(values: np.ndarray) -> np.ndarray:
    """Say where each column of readings shows any use: a value other than zero, or a rise if it is a register."""
    steps = np.diff(pd.DataFrame(values).ffill().to_numpy(), axis=0, append=np.nan)
    is_register = ~(steps < 0).any(axis=0) & (steps > 0).any(axis=0)
    return np.where(is_register, steps > 0, np.abs(values) > 0)
