"""A rule's arithmetic for one event. Settlement, the back-test and the audit of gaming all use it.

Each array has a row for each past day, with the latest first, and a column for each household.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drcontracts.baseline.inputs.rule import Rule

COMPARED_DIGITS = 11  # sums of readings that agree to this many digits are equal, as they would be by hand


@dataclass(frozen=True)
class History:
    """The past days that a rule may take for an event. An energy is NaN where a reading is missing."""

    energy: np.ndarray  # in the event's hours
    before: np.ndarray  # in the adjustment's hours
    ranked_on: np.ndarray
    before_today: np.ndarray  # one for each household
    event_hours: float
    lean: np.ndarray | float = 0.0  # added where days are compared and nowhere else, to break ties another way

    @property
    def complete(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.energy + self.before + self.ranked_on))


@dataclass(frozen=True)
class Estimate:
    """A baseline with its workings. A figure is NaN where it does not exist."""

    taken: np.ndarray  # the rule's `of` days, or as many as there are
    low_use: np.ndarray  # the days that gave way
    kept: np.ndarray
    unadjusted: np.ndarray
    kept_before: np.ndarray  # the kept days' mean energy in the adjustment's hours
    ratio: np.ndarray
    baseline: np.ndarray


def estimate(rule: Rule, history: History) -> Estimate:
    """Return each household's baseline for the event, with the days that it rests on."""
    low_use = np.zeros(history.energy.shape, dtype=bool)
    for taken, giving_way in rounds_of_low_use(rule, history):  # noqa: B007 (the last round's days are the rule's)
        low_use |= giving_way
    enough = taken.sum(axis=0) == rule.of
    kept = _kept(rule, history, taken) & enough
    weights = rule._day_weights[np.maximum(taken.cumsum(axis=0) - 1, 0)]
    unadjusted = np.where(enough, (weights * history.energy).sum(axis=0, where=kept), np.nan)
    kept_before = np.where(enough, history.before.sum(axis=0, where=kept) / rule.keep, np.nan)
    ratio, adjusted = np.full(len(enough), np.nan), unadjusted
    if rule.adjust == "additive":
        hourly = (history.before_today - kept_before) / len(rule.adjust_hours)
        adjusted = unadjusted + rule._additive_share * history.event_hours * hourly
    elif rule.adjust == "ratio":
        divisible = _as_by_hand(np.vstack([kept_before, history.before]))[0] > 0
        ratio = np.clip(history.before_today / np.where(divisible, kept_before, np.nan), *rule._ratio_limits)
        adjusted = unadjusted * ratio
    return Estimate(taken, low_use, kept, unadjusted, kept_before, ratio, np.maximum(adjusted, 0))


def payment(rebate: float, baseline: np.ndarray, consumption: np.ndarray) -> np.ndarray:
    """Return the rebate on baseline less consumption, where both exist and that is positive, and otherwise zero."""
    return np.asarray(rebate * np.fmax(baseline - consumption, 0))


def rounds_of_low_use(rule: Rule, history: History) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the days that are taken in each round, and those of them that give way. In the last round none does."""
    available, energy = history.complete, history.energy + history.lean
    while True:
        taken = available & (available.cumsum(axis=0) <= rule.of)
        giving_way = np.zeros_like(taken)
        if rule.low_use:
            limit = rule.low_use * energy.sum(axis=0, where=taken) / rule.of
            compared = _as_by_hand(np.vstack([limit, energy]))
            giving_way = taken & (compared[1:] < compared[0]) & (taken.sum(axis=0) == rule.of)
        yield taken, giving_way
        if not giving_way.any():
            return
        available = available & ~giving_way


def _kept(rule: Rule, history: History, taken: np.ndarray) -> np.ndarray:
    """Return which of the taken days are kept. The sort is stable, so of equal days the later comes first."""
    if rule.keep == rule.of:
        return taken
    size = np.where(taken, _as_by_hand(history.ranked_on + history.lean), -np.inf)
    chosen = np.argsort(-size, axis=0, kind="stable")[rule._dropped_from_top :][: rule.keep]
    kept = np.zeros_like(taken)
    np.put_along_axis(kept, chosen, True, axis=0)
    return kept


def _as_by_hand(energy: np.ndarray) -> np.ndarray:
    """Return the energies in each column's own power of ten, rounded so that 0.1 + 0.2 equals 0.3."""
    largest = np.abs(energy).max(axis=0, where=np.isfinite(energy), initial=0.0)
    unit = 10.0 ** np.ceil(np.log10(np.where(largest > 0, largest, 1.0)))
    return np.asarray(np.round(energy / unit, COMPARED_DIGITS))
