"""Closed forms for gaming a baseline rule, on like days with one event.

They hold while no unit earns more than the price, so that nothing is wasted, and no hour meets zero or the cap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class LikeDays:
    """A consumer who faces one event of `event_hours` hours, after days that are all alike."""

    rebate: float
    gamma: float
    event_hours: float

    @property
    def cut(self) -> float:
        """The real cut in each hour of the event."""
        return self.rebate / self.gamma

    def gain(self, inflation: float) -> float:
        """Return the gain under a rule with this inflation. With none, that is the honest gain."""
        return self.event_hours * self.rebate**2 * (1 + inflation) / (2 * self.gamma)

    def rise_of_days(self, days_raised: int) -> float:
        """Return the rise in each event hour of the days that are raised."""
        return self.cut / days_raised

    def rise_before(self, adjustment_hours: int) -> float:
        """Return the rise in each of the event day's adjustment hours, under an additive adjustment."""
        return self.cut * self.event_hours / adjustment_hours


def days_raised(select: str, keep: int, of: int) -> int:
    """Return how many days the consumer raises: the kept ones, and those that are dropped above them."""
    return {"high": keep, "middle": (keep + of) // 2, "low": of}[select]


def inflation(weights: Sequence[float], adjustment: float = 0.0, hours_ratio: float = 0.0) -> float:
    """Return the inflation of weighted days with an adjustment of weight a, where `hours_ratio` is K/H."""
    return sum(weight**2 for weight in weights) + hours_ratio * adjustment**2 * (1 + 1 / len(weights))


def inflation_under_call(probability: float) -> float:
    return probability / (1 - probability)
