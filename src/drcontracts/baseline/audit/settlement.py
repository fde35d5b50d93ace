"""Recheck each credit from the readings by date and time, without the arithmetic that settled it."""

from __future__ import annotations

from datetime import date, datetime, timedelta

import numpy as np

from drcontracts.baseline.algorithm.settlement import Credit
from drcontracts.baseline.inputs.readings import SATURDAY, Calendar, Event
from drcontracts.baseline.inputs.rule import Rule
from drcontracts.core.audit import Check, check, worst_of
from drcontracts.tolerances import NEGLIGIBLE, ROUNDING

ONE_DAY, ONE_HOUR = timedelta(days=1), timedelta(hours=1)
Span = tuple[datetime, datetime]


class _Ledger:
    """The readings and the events, looked up by time."""

    def __init__(self, calendar: Calendar) -> None:
        self.readings, self.holidays = calendar.energy, calendar.holidays
        self.first, self.step = calendar.dates[0].to_pydatetime(), timedelta(minutes=calendar.meter.minutes)
        self.events_on: dict[date, list[Event]] = {}
        for event in calendar.events:
            for days in range(((event.end - self.step).date() - event.start.date()).days + 1):
                self.events_on.setdefault(event.start.date() + days * ONE_DAY, []).append(event)

    def energy(self, spans: list[Span], days_back: int) -> np.ndarray:
        """Return each household's energy in these spans, so many days earlier."""
        total = np.zeros(self.readings.shape[1])
        for span in spans:
            first, last = ((moment - days_back * ONE_DAY - self.first) // self.step for moment in span)
            total += self.readings[first:last].sum(axis=0) if 0 <= first < last <= len(self.readings) else np.nan
        return total

    def is_day_off(self, day: date) -> bool:
        return day.weekday() >= SATURDAY or day.isoformat() in self.holidays

    def may_use(self, event: Event, spans: list[Span], days_back: int) -> bool:
        """Return whether an earlier day is of the event's sort, has no event, and has none in these spans."""
        day = event.start.date() - days_back * ONE_DAY
        if day < self.first.date() or day in self.events_on:
            return False
        moved = [(start - days_back * ONE_DAY, end - days_back * ONE_DAY) for start, end in spans]
        near = range(-1, (event.end - event.start).days + 2)
        others = [other for days in near for other in self.events_on.get(day + days * ONE_DAY, [])]
        clear = not any(start < other.end and other.start < end for start, end in moved for other in others)
        return clear and self.is_day_off(day) == self.is_day_off(event.start.date())


def audit_credits(calendar: Calendar, rule: Rule, rebate: float, credits: list[Credit]) -> list[Check]:
    ledger = _Ledger(calendar)
    return worst_of([found for credit in credits for found in _audit_event(ledger, rule, rebate, credit)])


def _audit_event(ledger: _Ledger, rule: Rule, rebate: float, credit: Credit) -> list[Check]:
    """Return the checks of one event. Each array has a row for each day back, from 0 for the event's own day."""
    event, found = credit.event, credit.estimate
    ages = range(rule.look_back + 1)
    midnight = event.start.replace(hour=0, minute=0)
    during = [(event.start, event.end)]
    adjusting = [(event.start - hours * ONE_HOUR, event.start - (hours - 1) * ONE_HOUR) for hours in rule.adjust_hours]
    ranking = [(midnight, midnight + ONE_DAY)] if rule.rank == "day" else during
    energy, before, size = (
        np.array([ledger.energy(spans, age) for age in ages]) for spans in (during, adjusting, ranking)
    )
    allowed = np.array([age > rule.gap and ledger.may_use(event, during + adjusting, age) for age in ages])
    usable = allowed[:, None] & ~np.isnan(energy + before + size)
    taken, low_use, kept = (np.zeros_like(usable) for _ in range(3))
    for marked, said in ((taken, found.taken), (low_use, found.low_use), (kept, found.kept)):
        marked[event.day - credit.past_days] = said
    rule = rule._at_weekends if ledger.is_day_off(event.start.date()) else rule
    scale = np.abs(np.nan_to_num([energy, before, size])).max(axis=(0, 1))
    scale = np.where(scale > 0, scale, 1.0)
    baseline = _baseline(rule, energy, before, kept, (event.end - event.start) / ONE_HOUR)
    owed = rebate * np.where(baseline > energy[0], baseline - energy[0], 0.0)
    return [
        check("the days taken are the latest that the rule allows", _wrongly_taken(rule, usable, taken, low_use)),
        check("only days of low use gave way", _wrongly_screened(rule, energy / scale, taken, low_use)),
        check("the kept days have the right ranks", _wrongly_kept(rule, size / scale, taken, kept)),
        check("each baseline follows from its kept days", _relative_miss(found.baseline, baseline, scale)),
        check("each consumption is as metered", _relative_miss(credit.consumption, energy[0], scale)),
        check("each payment is the rebate on the cut", _relative_miss(credit.payment, owed, (rebate or 1.0) * scale)),
    ]


def _relative_miss(said: np.ndarray, found: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the relative differences. Two figures that are both missing agree, and one alone gives NaN."""
    return np.where(np.isnan(said) & np.isnan(found), 0.0, np.abs(said - found) / np.fmax(scale, np.abs(found)))


def _wrongly_taken(rule: Rule, usable: np.ndarray, taken: np.ndarray, low_use: np.ndarray) -> int:
    """Return how many days were used against the rule, or passed over while an older one or none was taken."""
    used, counts = taken | low_use, taken.sum(axis=0)
    an_older_is_used = used[::-1].cumsum(axis=0)[::-1] > 0
    passed_over = usable & ~used & (an_older_is_used | (counts < rule.of))
    return int((used & ~usable).sum() + passed_over.sum() + (counts > rule.of).sum())


def _wrongly_screened(rule: Rule, energy: np.ndarray, taken: np.ndarray, low_use: np.ndarray) -> int:
    """Return how many days are on the wrong side of the limit of low use, which only rises as days give way."""
    if not rule.low_use:
        return int(low_use.sum())
    enough = taken.sum(axis=0) == rule.of
    margin = energy - rule.low_use * np.where(taken, energy, 0.0).sum(axis=0) / rule.of
    return int((enough & ((taken & (margin < -NEGLIGIBLE)) | (low_use & (margin > NEGLIGIBLE)))).sum())


def _wrongly_kept(rule: Rule, size: np.ndarray, taken: np.ndarray, kept: np.ndarray) -> int:
    """Return how many days are wrongly kept or dropped, by counting the days that come before each."""
    ahead = np.zeros(size.shape, dtype=int)
    for age in np.flatnonzero(taken.any(axis=1)):
        lead, is_later = size[age] - size, (age < np.arange(len(size)))[:, None]
        ahead += taken[age] & np.where(np.abs(lead) <= ROUNDING, is_later, lead > 0)
    spare = rule.of - rule.keep
    first = 0 if rule.select == "high" else spare if rule.select == "low" else spare // 2
    due = taken & (taken.sum(axis=0) == rule.of) & (ahead >= first) & (ahead < first + rule.keep)
    return int((due != kept).sum())


def _baseline(rule: Rule, energy: np.ndarray, before: np.ndarray, kept: np.ndarray, hours: float) -> np.ndarray:
    """Return the baseline that the kept days give, or NaN where there is none."""
    baseline, whole = np.full(energy.shape[1], np.nan), kept.sum(axis=0) == rule.keep
    kept_energy, kept_before = (each.T[whole][kept.T[whole]].reshape(-1, rule.keep) for each in (energy, before))
    mean = kept_energy.mean(axis=1) if rule.weights is None else kept_energy @ np.array(rule.weights)
    today, usual = before[0, whole], kept_before.mean(axis=1)
    if rule.adjust == "additive":
        mean = mean + rule._additive_share * (today - usual) * hours / len(rule.adjust_hours)
    if rule.adjust == "ratio":
        ratio = today / np.where(usual > ROUNDING * np.abs(kept_before).max(axis=1), usual, np.nan)
        mean = mean * (ratio if rule.cap is None else np.minimum(np.maximum(ratio, 1 - rule.cap), 1 + rule.cap))
    baseline[whole] = np.maximum(mean, 0)
    return baseline
