"""Ask the data whether each of a table's columns, or each of its meters, really is a household.

Headings come in every language, so these checks look only at the numbers: one channel is the sum of others, several
take turns, one is another times a price, or one does not behave like the use of electricity.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from drcontracts.core.text import figure
from drcontracts.files.meter.doubts import Choice, Doubts, quoted
from drcontracts.files.meter.readings import Channel, Readings, Split
from drcontracts.files.meter.shapes import FAR_LARGER, FEWEST_TIMES, MANY_VALUES, mostly_at_midday, other_quantities
from drcontracts.files.meter.stamps import DAY
from drcontracts.files.meter.totals import PARTS_OF_ONE, taking_turns

SAMPLE_TIMES = 2000
FEW = 12  # channels, among which every combination is tried, and any odd one stands out
ROUNDING = 0.02  # of a typical value, by which a sum or a product may be off
NEARLY_ALL = 0.95  # of the times
UNLIKE_A_PRICE = 2.2  # a ratio of two channels; a kWh costs less than its inverse, in dollars, pounds or euros
PROPORTIONAL = 0.995  # a correlation, which rounding to whole cents leaves
COARSE_ROUNDING = 0.1  # of a typical value, by which sub-meters may pass their meter
IN_STEP = 0.2  # by which a meter's steps may differ from its sub-meters', in proportion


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
        return self._patterns.count(self._patterns[column]) > 1

    @cached_property
    def _patterns(self) -> list[str]:
        return [re.sub(r"\d+", "0", key) for key in self.keys]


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
    checks = (_turns, _sum, _mean, _odd_one, _main_meter, _multiple) if split.guessed else (_sum,)
    findings = [finding for check in checks if (finding := check(sample, split))]
    if against := next((finding for finding in findings if finding.conclusive and split.guessed), None):
        raise doubts.refusal(f"{against.what}, so these may not all be households", *against.choices, confirm)
    for finding in findings[:1]:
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
    by_day = sample.named([k for k in group if mostly_at_midday(sample.values[:, k], sample.minute)])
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


def _main_meter(sample: _Sample, split: Split) -> _Finding | None:
    """Find a channel that is never less than all the others together, and that rises and falls just as they do."""
    values = sample.values[~np.isnan(sample.values).any(axis=1)]
    if len(values) < MANY_VALUES:
        return None
    whole = int(values.sum(axis=0).argmax())
    own, parts = values[:, whole], values.sum(axis=1) - values[:, whole]
    steps = np.diff(parts)
    if len(np.unique(parts)) < MANY_VALUES or (own < parts - COARSE_ROUNDING * own.mean()).any():
        return None
    if abs(np.diff(own) @ steps / (steps @ steps) - 1) > IN_STEP:
        return None
    if len(sample.keys) == 2 and _factor(own, parts):  # a copy or a multiple, which another check judges
        return None
    name = sample.keys[whole]
    return _Finding(
        f"{name!r} always covers {quoted(sample.others([whole]))} and moves with them, like a meter over sub-meters",
        [("it is the one household", split.only(name)), ("the others are the households", split.without([name]))],
        not sample.numbered_alike(whole),
    )


def _multiple(sample: _Sample, split: Split) -> _Finding | None:
    """Find a channel that is another times a constant, as a cost is, or the same reading in another unit."""
    if len(sample.keys) > FEW:
        return None
    for first, second in combinations(range(len(sample.keys)), 2):
        pair = sample.values[:, [first, second]]
        base, values = pair[~np.isnan(pair).any(axis=1)].T
        if len(np.unique(base)) < MANY_VALUES or not np.ptp(values) or base.sum() * values.sum() <= 0:
            continue
        if np.corrcoef(base, values)[0, 1] > PROPORTIONAL:
            factor = values.sum() / base.sum()
            names = sample.named([first, second])
            # Made-up homes are often multiples of each other too, but by a small or whole factor.
            ratio = max(factor, 1 / factor)
            like_homes = ratio < UNLIKE_A_PRICE or (ratio <= FAR_LARGER and abs(ratio - round(ratio)) < ROUNDING)
            return _Finding(
                f"{names[1]!r} is always about {figure(factor, 3)} times {names[0]!r}, like a cost or another unit",
                [(f"{name!r} is not energy used", split.without([name])) for name in reversed(names)],
                not (sample.numbered_alike(second) or like_homes),
            )
    return None


def _odd_one(sample: _Sample, split: Split) -> _Finding | None:
    """Find channels that do not behave like the use of electricity, beside others that do."""
    suspects = list(range(len(sample.keys)))
    if len(sample.keys) > FEW:  # among many homes some are bound to be unusual, so the name must stand out too
        suspects = [k for k in suspects if split.column is None and not sample.numbered_alike(k)]
    odd = other_quantities(sample.values, sample.minute, suspects)
    if not odd:
        return None
    stands_out = len(sample.keys) <= FEW or len(suspects) <= FEW
    return _Finding(
        "; ".join(f"{sample.keys[k]!r} {why}" for k, why in list(odd.items())[:FEW]),
        [("that is not energy used", split.without(sample.named(list(odd))))],
        stands_out and not all(map(sample.numbered_alike, odd)),
    )
