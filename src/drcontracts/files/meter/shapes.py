"""Tell a household's use of electricity from a temperature, a voltage, a price or solar generation, by its shape.

A home's use jumps as appliances go on and off, is seldom steady, and is not zero all night. The thresholds are set so
that real homes pass, and so they let some other quantities pass too.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from drcontracts.files.meter.stamps import HOUR

FEWEST_TIMES = 6  # with fewer, anything could be chance
MANY_VALUES = 30  # different ones, beyond what made-up or coarse readings have
ALMOST_CONSTANT = 0.03  # standard deviation over mean, as of a voltage or a frequency
STEADY = 0.4  # standard deviation over mean, which a home's use exceeds
FAR_LARGER = 6  # times the mean of every channel that is not steady
LARGE_STEP = 0.5  # of the mean; even a steady home's use jumps by more now and then
SMOOTH = 0.25  # mean step over standard deviation, which a home's use exceeds
TARIFF_LEVELS = 4  # at most
LEAST_PRICE = 0.05  # of a kWh; an empty home's few readings are smaller
OFTEN = 0.05  # of the night's readings
NIGHT_ENDS = 3 * HOUR
MIDDAY = (9 * HOUR, 16 * HOUR)  # in which solar panels give over two thirds of their energy


def other_quantities(values: np.ndarray, minute: np.ndarray, suspects: Iterable[int]) -> dict[int, str]:
    """Return those of the suspect columns that are unlike a household's use, each with the reason in words.

    `values` has a row for each time, and `minute` gives its time of day. A column is odd only beside one that is not.
    """
    present = {k: column[~np.isnan(column)] for k, column in enumerate(values.T)}
    present = {k: column for k, column in present.items() if len(column) >= FEWEST_TIMES and column.any()}
    suspects = [k for k in suspects if k in present]
    if not suspects:
        return {}
    odd = {k: why for k in suspects if (why := _unlike_any_load(values[:, k], minute))}
    lively = [column for k, column in present.items() if k not in odd and not _is_steady(column)]
    if lively:
        largest = np.quantile([np.abs(column).mean() for column in lively], 1 - OFTEN, method="nearest")
        finely_read = any(len(pd.unique(column)) >= MANY_VALUES for column in lively)
        odd |= {k: why for k in suspects if k not in odd and (why := _unlike(present[k], largest, finely_read))}
    return odd if len(odd) < len(present) else {}


def _unlike_any_load(values: np.ndarray, minute: np.ndarray) -> str:
    """Return how a channel differs from any household's use of electricity, or "" if it does not."""
    present = ~np.isnan(values)
    values, minute = values[present], minute[present]
    night = values[minute < NIGHT_ENDS]
    if np.ptp(values) and values.std() < ALMOST_CONSTANT * abs(values.mean()):
        return "hardly varies, like a voltage"
    if len(night) and np.mean(night < 0) > OFTEN:
        return "is negative at night, like a temperature or a price"
    if len(night) and not night.any() and mostly_at_midday(values, minute):
        return "is zero at night and highest around noon, like solar generation"
    return ""


def _unlike(values: np.ndarray, largest_home: float, finely_read: bool) -> str:
    """Return how a channel differs from the homes beside it, or "" if it does not."""
    level, levels = np.abs(values).mean(), pd.unique(values)
    jumps = np.abs(np.diff(values)).max() > LARGE_STEP * level
    if level > FAR_LARGER * largest_home and _is_steady(values) and not jumps:
        return "is far larger and steadier than the rest, like a temperature or a voltage"
    if level > largest_home and _is_smooth(values):
        return "changes far more smoothly than the rest, like the weather"
    # Round levels are more likely those of a made-up home.
    if (
        finely_read
        and len(levels) <= TARIFF_LEVELS
        and levels.min() > LEAST_PRICE
        and not np.allclose(levels, levels.round(1))
    ):
        return "takes only a few values, like a price"
    return ""


def _is_steady(values: np.ndarray) -> bool:
    return bool(values.std() < STEADY * np.abs(values).mean()) or _is_smooth(values)


def _is_smooth(values: np.ndarray) -> bool:
    """Say whether a series drifts in small steps, where a home's use jumps or stays level."""
    steps = np.abs(np.diff(values))
    return bool(np.mean(steps > 0) > 0.5 and steps.mean() < SMOOTH * values.std() and steps.max() < 1.5 * values.std())


def mostly_at_midday(values: np.ndarray, minute: np.ndarray) -> bool:
    size = np.nan_to_num(np.abs(values))
    return bool(size[(minute >= MIDDAY[0]) & (minute < MIDDAY[1])].sum() > 2 / 3 * size.sum())
