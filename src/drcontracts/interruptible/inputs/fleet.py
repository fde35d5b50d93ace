"""From a table of generators to the availability curve (4.5)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.tolerances import NEGLIGIBLE, NOISE, SAME

MAX_LEVELS = 200_000  # of capacity; the convolution takes this times the number of units


@dataclass(frozen=True)
class Availability:
    """Each level of available capacity, the lowest first.

    If the capacities were rounded down, `step` is their grid and `rounded_off` is the capacity that this lost in all.
    """

    capacity: np.ndarray
    probability: np.ndarray
    step: float | None
    rounded_off: float

    @property
    def reliability(self) -> np.ndarray:
        """Return the probability that at least each capacity is available."""
        return np.minimum(np.cumsum(self.probability[::-1])[::-1], 1.0)

    def shortfall_probability(self, load: np.ndarray) -> np.ndarray:
        """Return the probability that less than each load is available."""
        return np.append(0.0, np.cumsum(self.probability))[np.searchsorted(self.capacity, load * (1 - NOISE))]


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """The generators, one entry each, and the consumers' share in them."""

    names: np.ndarray
    capacity: np.ndarray
    outage_rate: np.ndarray
    energy_per_consumer: float  # from one unit of capacity

    @cached_property
    def curve(self) -> Availability:
        return availability(self.capacity, self.outage_rate)


def availability(capacity: np.ndarray, outage_rate: np.ndarray) -> Availability:
    """Return the capacity outage table of units that fail independently and wholly.

    The convolution is exact on the capacities' common grid, unless that has too many levels.
    """
    finest = 10.0 ** np.ceil(np.log10(capacity.sum() / MAX_LEVELS))
    slots = np.floor(capacity / finest + SAME).astype(int)
    exact = np.allclose(slots * finest, capacity, rtol=NEGLIGIBLE, atol=0)
    common = int(np.gcd.reduce(slots)) or 1
    chance = np.ones(1)
    for size, rate in zip(slots // common, outage_rate):
        chance = np.pad(rate * chance, (0, size)) + np.pad((1 - rate) * chance, (size, 0))
    levels = np.flatnonzero(chance)
    step, rounded_off = (None, 0.0) if exact else (float(finest), float(np.maximum(capacity - slots * finest, 0).sum()))
    return Availability(levels * common * finest, chance[levels], step, rounded_off)
