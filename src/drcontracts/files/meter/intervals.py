"""From readings as they were written to the energy of each interval, by the time at which it starts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from drcontracts.core.text import count, listing
from drcontracts.files.meter.clock import DATE_ORDERS, RANGES, THE_HEADING
from drcontracts.files.meter.codes import without_dropouts
from drcontracts.files.meter.doubts import Doubts
from drcontracts.files.meter.measure import settle_measure
from drcontracts.files.meter.readings import CUMULATIVE, END, POWER, START, Channel, Readings
from drcontracts.files.meter.stamps import DAY, HOUR

FULL_DAY = 20  # readings, with which a day shows its own interval
USUAL_STEP = 0.3  # the quantile of the steps between readings; gaps make the longer ones unreliable


def to_intervals(readings: Readings, doubts: Doubts) -> None:
    """Make each value an interval's energy and each time its start, in order and with no instant there twice."""
    readings.channels = [channel for channel in readings.channels if len(channel.time)]
    if not any(np.isfinite(channel.value).any() for channel in readings.channels):
        raise doubts.refusal("has no readings")
    if _midnight_ends_the_day(readings.channels):
        readings.channels = [replace(each, time=each.time + DAY * (each.minute == 0)) for each in readings.channels]
        readings.stamp, readings.stamp_from = END, "each date's last time, which is midnight"
    _merge_repeats(readings, doubts)
    _find_lengths(readings, doubts)
    measure = readings.measure = settle_measure(readings, doubts)
    if measure == CUMULATIVE:
        _take_differences(readings, doubts)
    elif _settle_stamp(readings, doubts) == END:
        readings.channels = list(map(_from_ends, readings.channels))
    if measure == POWER:
        readings.channels = [replace(each, value=each.value * each.length / HOUR) for each in readings.channels]
    if readings.unit.endswith("W"):
        readings.unit += "h"


def _rows(found: Iterable[np.ndarray]) -> tuple[int, str]:
    """Return how many readings were found in all the channels, and a short list of their rows."""
    rows = np.concatenate([np.zeros(0, dtype=int), *found])
    return len(rows), listing(np.unique(rows), 3)


def _midnight_ends_the_day(channels: list[Channel]) -> bool:
    """Say whether 00:00 follows 23:30 under the same date, in a file that otherwise runs forward."""
    steps_back = midnights = forward = total = 0
    for channel in channels:
        steps, minute = np.diff(channel.time), channel.minute
        before = np.flatnonzero(minute[1:] == 0)
        steps_back += int(((steps[before] == -minute[before]) & (minute[before] >= DAY - HOUR)).sum())
        midnights += int((minute == 0).sum())
        forward, total = forward + int((steps > 0).sum()), total + len(steps)
    return bool(steps_back > midnights / 2 and forward > total / 2)


def _merge_repeats(readings: Readings, doubts: Doubts) -> None:
    """Sort each channel, and average readings of one instant. By now those are duplicates or a clock change's hour."""
    channels, repeated = [], []
    if len(readings.channels) == len(readings.households):  # channels that are added up may well take turns
        number, rows = _rows(channel.row[np.isnan(channel.value)] for channel in readings.channels)
        if number:
            doubts.warn(f"Left out {count(number, 'empty or null reading')} (row {rows}).")
    for channel in readings.channels:
        if not (np.diff(channel.instant) > 0).all():
            channel = channel.take(np.argsort(channel.instant, kind="stable"))
            first = np.diff(channel.instant, prepend=-np.inf) > 0
            repeated.append(channel.row[~first & ~np.isnan(channel.value)])
            channel = replace(channel.take(first), value=mean_by(np.cumsum(first) - 1, channel.value))
        channels.append(channel)
    readings.channels = channels
    number, rows = _rows(repeated)
    if number:
        doubts.warn(
            f"Averaged {count(number, 'repeated reading')} with the first of the same time (row {rows}). An hour "
            "repeats when the clocks go back."
        )


def mean_by(group: np.ndarray, value: np.ndarray, groups: int = 0) -> np.ndarray:
    """Return the mean of the values that are present in each group, numbered from 0; NaN where there is none."""
    present = ~np.isnan(value)
    total, number = (np.bincount(group, weights, groups) for weights in (np.where(present, value, 0), present))
    return total / np.where(number > 0, number, np.nan)


def _find_lengths(readings: Readings, doubts: Doubts) -> None:
    """Give each interval its length: as the file states it, or else from the steps between readings."""
    has_times = any(channel.minute.any() for channel in readings.channels)
    longest = max(readings.channels, key=lambda channel: len(channel.time))
    of_the_file = int(np.min(_usual_steps(longest)))
    readings.channels = [_with_lengths(channel, of_the_file, has_times, doubts) for channel in readings.channels]


def _with_lengths(channel: Channel, of_the_file: int, has_times: bool, doubts: Doubts) -> Channel:
    """Return the channel with its intervals' lengths. One with too few readings to show them takes the file's."""
    given = channel.length > 0
    length = channel.length + (channel.length % 5 == 4) if given.any() else channel.length  # as in 17:00 to 17:59
    if not given.all():
        steps = _usual_steps(channel)
        if len(channel.time) < 2 or (len(channel.time) < FULL_DAY and np.any(HOUR % steps)):
            steps = of_the_file
        # One reading a day at a time other than midnight is an hour's, cut from a longer file.
        length = np.where(given, length, np.where((steps >= DAY) & has_times, HOUR, steps))
    length = length.astype(np.int32)
    if (unusable := HOUR % length != 0).any():
        raise doubts.refusal(
            f"readings are {length[unusable][0]:,} minutes apart; a baseline by the hour needs intervals that divide "
            "an hour",
            place=f"{doubts.origin}, row {channel.row[unusable][0]}",
        )
    return replace(channel, length=length)


def _usual_steps(channel: Channel) -> np.ndarray | int:
    """Return the channel's usual step between readings; or for each reading its day's own, if the interval changed."""
    steps = np.diff(channel.instant)
    if not len(steps):
        return HOUR
    if (steps == steps[0]).all():
        return int(steps[0])
    usual = int(np.quantile(steps, USUAL_STEP, method="lower"))
    if np.count_nonzero(steps != usual) < FULL_DAY // 2:
        return usual
    by_day = pd.Series(np.append(np.nan, steps)).groupby((channel.time - 1) // DAY)
    own, size = by_day.transform("median").to_numpy(), by_day.transform("size").to_numpy()
    return np.where((size >= FULL_DAY) & (size * own >= DAY - 2 * HOUR), own, usual)


def _settle_stamp(readings: Readings, doubts: Doubts) -> str:
    """Return whether the times start or end their intervals, and warn unless a key or the file says so."""
    if given := doubts.keys.get("stamp"):
        if given == END and readings.stamp_from == RANGES:
            raise doubts.refusal("its times give each interval's start and end, so leave out stamp")
        doubts.note(f"Each time is read as the {given} of its interval, as set.")
        return str(given)
    stamp, why = (readings.stamp, readings.stamp_from) if readings.stamp else _stamp_from_times(readings.channels)
    other = START if stamp == END else END
    if why in (RANGES, THE_HEADING, "the format"):
        doubts.note(f"Each time is read as the {stamp} of its interval, from {why}.")
    else:
        doubts.warn(
            f"Each time is read as the {stamp} of its interval, {f'from {why}' if why else 'but nothing says so'}.",
            ("that is right", {"stamp": stamp}),
            (f"it is the {other}", {"stamp": other}),
        )
    return stamp


def _stamp_from_times(channels: list[Channel]) -> tuple[str, str]:
    """Return END and the reason, if the times look like ends; and otherwise START, with no reason."""
    if all(each.length[0] > 1 and ((each.time + 1) % each.length == 0).all() for each in channels):
        return END, "the times, which are a minute short of round"
    if np.mean([each.time[0] % DAY == each.length[0] and each.time[-1] % DAY == 0 for each in channels]) > 0.5:
        return END, "the times, which begin one interval after midnight and finish at midnight"
    return START, ""


def _from_ends(channel: Channel) -> Channel:
    a_minute_short = -channel.time % channel.length == 1  # as in 17:59
    return replace(channel, time=channel.time + a_minute_short - channel.length)


def _take_differences(readings: Readings, doubts: Doubts) -> None:
    """Replace each register's values by its rise to the next, where that is one interval later and no lower."""
    channels, fell = [], []
    for channel in readings.channels:
        next_follows = np.diff(channel.instant, append=0) == channel.length
        rise = np.where(next_follows, np.diff(without_dropouts(channel.value), append=np.nan), np.nan)
        fell.append(channel.row[rise < 0])
        # Beside a range of times, the register was read at the range's end.
        time = channel.time + channel.length if readings.stamp_from == RANGES else channel.time
        channels.append(
            replace(channel, time=time, value=np.where(rise < 0, np.nan, rise)).take(np.arange(len(time) - 1))
        )
    readings.channels = [channel for channel in channels if len(channel.time)]
    number, rows = _rows(fell)
    if number:
        doubts.warn(f"Left out {count(number, 'interval')} in which a register fell (row {rows}).")


def report_gaps(readings: Readings, doubts: Doubts) -> None:
    """Warn of intervals for which a household has no row at all."""
    channels = readings.channels
    if not channels:
        raise doubts.refusal("has no readings")
    if readings.dated and readings.date_doubt in ("", *DATE_ORDERS):
        steps = (np.diff(each.instant) // np.maximum(each.length[:-1], each.length[1:]) for each in channels)
        absent = sum(int(np.maximum(step - 1, 0).sum()) for step in steps)
    else:
        times = np.concatenate([channel.time for channel in channels])
        absent = len(pd.unique(times)) * len(channels) - len(times)
    if absent > 0:
        doubts.warn(
            f"The file lacks {count(absent, 'reading')}; gaps are not filled. An hour is skipped when the clocks go "
            "forward."
        )
