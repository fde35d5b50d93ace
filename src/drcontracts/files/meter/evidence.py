"""Ask the data whether each of a table's columns, or each of its meters, really is a household.

Headings come in every language, so these checks look only at the numbers: one channel is the sum of others, several
take turns, one is another times a price, or one does not behave like the use of electricity.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from drcontracts.core.text import figure
from drcontracts.files.meter.doubts import Choice, Doubts, quoted
from drcontracts.files.meter.readings import Channel, Readings, Split
from drcontracts.files.meter.stamps import DAY, HOUR
from drcontracts.files.meter.totals import PARTS_OF_ONE, taking_turns

SAMPLE_TIMES = 2000
FEWEST_TIMES = 6  # with fewer, anything could be chance
FEW = 12  # channels, among which every combination is tried, and any odd one stands out
ROUNDING = 0.02  # of a typical value, by which a sum or a product may be off
NEARLY_ALL = 0.95  # of the times
MANY_VALUES = 30  # different ones, beyond what made-up or coarse readings have
ROUND_FACTOR = 0.05  # made-up homes are multiples of each other by factors this round
STEADY = 0.4  # standard deviation over mean, which a home's use exceeds
FAR_LARGER = 6  # times the mean of every other channel
SMOOTH = 0.3  # mean step over standard deviation, which a home's use exceeds
ALMOST_CONSTANT = 0.03  # standard deviation over mean, as of a voltage or a frequency
NIGHT_ENDS = 3 * HOUR
MIDDAY = (9 * HOUR, 16 * HOUR)  # in which solar panels give over two thirds of their energy


@dataclass(frozen=True)
class _Sample:
    """A stretch of the readings, with a row for each time and a column for each channel."""

    keys: list[str]
    minute: np.ndarray
    values: np.ndarray

    def named(self, columns: list[int]) -> list[str]:
        return [self.keys[k] for k in columns]

    def others(self, columns: list[int]) -> list[str]:
        return [key for k, key in enumerate(self.keys) if k not in columns]

    def numbered_alike(self, column: int) -> bool:
        """Say whether another channel's name differs from this one's only in its digits, as H01 and H02 do."""
        patterns = [re.sub(r"\d+", "0", key) for key in self.keys]
        return patterns.count(patterns[column]) > 1


@dataclass(frozen=True)
class _Finding:
    """Something in the data that speaks against reading every channel as a household."""

    what: str
    choices: list[Choice]
    conclusive: bool = True


def check_households(readings: Readings, doubts: Doubts) -> None:
    """Refuse channels that the data show not to be households, and warn where it is only unproven that they are."""
    split, channels = readings.split, readings.channels
    if split is None or len(channels) < 2 or "households" in doubts.keys or not (split.guessed or split.column):
        return
    sample = _sample(channels)
    confirm: Choice = ("each of them is a household", split.confirmation)
    checks = (_turns, _sum, _mean, _multiple, _odd_one) if split.guessed else (_sum,)
    finding = next(filter(None, (check(sample, split) for check in checks)), None)
    if finding and finding.conclusive and split.guessed:
        raise doubts.refusal(f"{finding.what}, so these may not all be households", *finding.choices, confirm)
    if finding:
        doubts.warn(f"Each counts as a household, though {finding.what}.", *finding.choices)
    if split.guessed:
        what = "columns" if split.column is None else f"names in the column '{split.column}'"
        choices = [confirm, *split.other_choices]
        if len(channels) <= FEW:
            choices.append((PARTS_OF_ONE, split.added(sample.keys)))
        choices.append((f"one is not a household, say {sample.keys[-1]!r}", split.without(sample.keys[-1:])))
        doubts.warn(
            f"Each of {len(channels):,} {what} is taken for a household: {quoted(sample.keys)}.{split.remarks}",
            *choices,
        )


def _sample(channels: list[Channel]) -> _Sample:
    """Return the channels' values at consecutive times from the middle of the file."""
    times = np.unique(np.concatenate([channel.time for channel in channels[:FEW]]))
    times = times[max(len(times) - SAMPLE_TIMES, 0) // 2 :][:SAMPLE_TIMES]
    values = np.full((len(times), len(channels)), np.nan, order="F")
    for k, channel in enumerate(channels):
        within = np.flatnonzero((channel.time >= times[0]) & (channel.time <= times[-1]))
        slot = np.searchsorted(times, channel.time[within])
        matches = times[slot] == channel.time[within]
        values[slot[matches], k] = channel.value[within[matches]]
    return _Sample([channel.key for channel in channels], times % DAY, values)


def _turns(sample: _Sample, split: Split) -> _Finding | None:
    """Find channels that are never in use together, as a meter's day and night registers are."""
    group = taking_turns(np.abs(sample.values) > 0)
    if not group or len(sample.values) < FEWEST_TIMES:
        return None
    names = sample.named(group)
    choices: list[Choice] = [(PARTS_OF_ONE, split.added(names, sample.others(group)))]
    # A net meter's import and export take turns too.
    by_day = sample.named([k for k in group if _mostly_at_midday(sample.values[:, k], sample.minute)])
    choices += [(f"{name!r} is export", split.without([name])) for name in by_day]
    return _Finding(
        f"{quoted(names)} are never in use together, like one meter's registers", choices, len(sample.keys) <= FEW
    )


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether two series that vary are equal but for rounding, nearly whenever both are present."""
    both = ~np.isnan(first + second)
    if both.sum() < FEWEST_TIMES or not np.ptp(first[both]):
        return False
    return bool(np.mean(np.abs(first - second)[both] <= ROUNDING * np.abs(first[both]).mean()) >= NEARLY_ALL)


def _factor(values: np.ndarray, base: np.ndarray) -> float | None:
    """Return the factor by which one series is a multiple of another, or None if it is not one."""
    both = ~np.isnan(values + base)
    factor = values[both].sum() / total if (total := base[both].sum()) else 0.0
    return float(factor) if agree(values, factor * base) else None


def _possible_parts(totals: np.ndarray, whole: int) -> Iterator[list[int]]:
    """Yield sets of columns whose totals add up to about this one's: among many, only all others or a run beside it."""
    others = [k for k in range(len(totals)) if k != whole and totals[k]]
    allowed = ROUNDING * abs(totals[whole])
    if len(totals) <= FEW:
        sets = (list(parts) for size in range(len(others), 1, -1) for parts in combinations(others, size))
        yield from (parts for parts in sets if abs(totals[parts].sum() - totals[whole]) <= allowed)
        return
    if abs(totals[others].sum() - totals[whole]) <= allowed:
        yield others
    for run in (np.arange(whole)[::-1], np.arange(whole + 1, len(totals))):
        ends = np.flatnonzero(np.abs(np.cumsum(totals[run]) - totals[whole]) <= allowed)
        yield from (sorted(run[: end + 1].tolist()) for end in ends if end)


def _sum(sample: _Sample, split: Split) -> _Finding | None:
    """Find a channel that is the sum of others, as a region is of its zones, or a home of its circuits."""
    values = sample.values
    complete = values[~np.isnan(values).any(axis=1)]
    totals = (complete if len(complete) >= FEWEST_TIMES else np.nan_to_num(values)).sum(axis=0)
    for whole in np.argsort(-totals)[: np.count_nonzero(totals > 0)].tolist():
        name, own = sample.keys[whole], values[:, whole]
        for parts in _possible_parts(totals, whole):
            if not agree(own, np.nansum(values[:, parts], axis=1)):
                continue
            # Among made-up homes that are all multiples of one shape, some are bound to add up to another.
            alike = [k for k in range(len(totals)) if k != whole and _factor(values[:, k], own)]
            if len(alike) > len(parts):
                return None
            choices: list[Choice] = [
                ("its parts are the households", split.without([name])),
                ("it is the one household", split.only(name)),
            ]
            by_chance = len(alike) == len(parts) and (sample.numbered_alike(whole) or split.beside_a_total)
            return _Finding(f"{name!r} is the sum of {quoted(sample.named(parts))}", choices, not by_chance)
    return None


def _mean(sample: _Sample, split: Split) -> _Finding | None:
    """Find a channel that is the mean of the others, and so of them all, unless they are multiples of one shape."""
    values, mean = sample.values, sample.values.mean(axis=1)
    for k, name in enumerate(sample.keys if len(sample.keys) > 2 else []):
        if agree(values[:, k], mean) and not _factor(values[:, k - 1], mean):
            return _Finding(f"{name!r} is the mean of the others", [("it is no household", split.without([name]))])
    return None


def _multiple(sample: _Sample, split: Split) -> _Finding | None:
    """Find a channel that is another times a constant, as a cost is, or the same reading in another unit."""
    if len(sample.keys) > FEW:
        return None
    for first, second in combinations(range(len(sample.keys)), 2):
        base, values = sample.values[:, first], sample.values[:, second]
        if len(np.unique(base)) >= MANY_VALUES and (factor := _factor(values, base)):
            names = sample.named([first, second])
            is_round = bool(np.isclose(factor, ROUND_FACTOR * round(factor / ROUND_FACTOR), rtol=ROUNDING**2))
            return _Finding(
                f"{names[1]!r} is always {figure(factor, 3)} times {names[0]!r}, like a cost or another unit",
                [(f"{name!r} is not energy used", split.without([name])) for name in reversed(names)],
                not (sample.numbered_alike(second) or (is_round and 0.5 <= factor <= FAR_LARGER)),
            )
    return None


def _odd_one(sample: _Sample, split: Split) -> _Finding | None:
    """Find channels that do not behave like the use of electricity, beside others that do."""
    present = [values[~np.isnan(values)] for values in sample.values.T]
    judged = [k for k, values in enumerate(present) if len(values) >= FEWEST_TIMES and values.any()]
    odd = {k: why for k in judged if (why := _unlike_any_load(sample.values[:, k], sample.minute))}
    usual = [k for k in judged if k not in odd]
    levels = {k: np.abs(present[k]).mean() for k in usual}
    steady = [k for k in usual if present[k].std() < STEADY * levels[k] or _is_smooth(present[k])]
    if lively := [k for k in usual if k not in steady]:
        for k in steady:
            if levels[k] > FAR_LARGER * np.median([levels[other] for other in lively]):
                odd[k] = "is far larger and steadier than the rest, like a temperature or a voltage"
            elif _is_smooth(present[k]):
                odd[k] = "changes far more smoothly than the rest, like the weather"
    if len(sample.keys) > FEW:  # among many homes, some are bound to be unusual
        odd = {k: why for k, why in odd.items() if not sample.numbered_alike(k) and split.column is None}
    if not odd or len(odd) == len(judged):
        return None
    return _Finding(
        "; ".join(f"{sample.keys[k]!r} {why}" for k, why in list(odd.items())[:FEW]),
        [("that is not energy used", split.without(sample.named(list(odd))))],
        len(sample.keys) - len(odd) <= FEW and not all(map(sample.numbered_alike, odd)),
    )


def _is_smooth(values: np.ndarray) -> bool:
    """Say whether a series drifts in small steps, where a home's use jumps or stays level."""
    steps = np.abs(np.diff(values))
    return bool(np.median(steps) > 0 and steps.mean() < SMOOTH * values.std() and steps.max() < 2 * values.std())


def _mostly_at_midday(values: np.ndarray, minute: np.ndarray) -> bool:
    size = np.nan_to_num(np.abs(values))
    return bool(size[(minute >= MIDDAY[0]) & (minute < MIDDAY[1])].sum() > 2 / 3 * size.sum())


def _unlike_any_load(values: np.ndarray, minute: np.ndarray) -> str:
    """Return how a channel differs from any household's use of electricity, or "" if it does not."""
    present = ~np.isnan(values)
    values, minute = values[present], minute[present]
    night = values[minute < NIGHT_ENDS]
    if 0 < values.std() < ALMOST_CONSTANT * abs(values.mean()):
        return "hardly varies, like a voltage"
    if len(night) and np.mean(night < 0) > 1 - NEARLY_ALL:
        return "is negative at night, like a temperature or a price"
    if len(night) and not night.any() and _mostly_at_midday(values, minute):
        return "is zero at night and highest around noon, like solar generation"
    return ""
