"""A rule on the calendar: which past days an event may use, and what each household is then paid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.baseline.algorithm.arithmetic import Estimate, History, estimate, payment
from drcontracts.baseline.inputs.readings import Calendar, Event, Window
from drcontracts.baseline.inputs.rule import Rule


@dataclass(frozen=True)
class DailyEnergy:
    """What a rule needs of some days for one window, with a row for each day and a column for each household."""

    days: np.ndarray  # in order
    energy: np.ndarray
    before: np.ndarray
    ranked_on: np.ndarray
    quiet: np.ndarray  # whether each day is no event day, and has no event in the hours that are used
    event_hours: float


@dataclass(frozen=True)
class Credit:
    """One event's settlement, with an entry for each household. `past_days` are the rows of `history`."""

    event: Event
    past_days: np.ndarray
    history: History
    estimate: Estimate
    consumption: np.ndarray
    payment: np.ndarray


def settle(calendar: Calendar, rule: Rule, rebate: float) -> list[Credit]:
    """Return the settlement of each event, in the order given."""
    credits = []
    for event in calendar.events:
        days = np.arange(max(event.day - rule.look_back, 0), event.day + 1)
        daily = daily_energy(calendar, rule, event.window, days)
        past_days, history = history_of(calendar, rule, daily, event.day)
        found = estimate(rule._at_weekends if calendar.day_off[event.day] else rule, history)
        consumption = daily.energy[-1].copy()
        credits.append(
            Credit(event, past_days, history, found, consumption, payment(rebate, found.baseline, consumption))
        )
    return credits


def daily_energy(calendar: Calendar, rule: Rule, window: Window, days: np.ndarray) -> DailyEnergy:
    """Return each day's energy in the window, and in whatever else the rule looks at."""
    before = window.before(rule.adjust_hours)
    energy = _summed(calendar, days, window.slots)
    ranked_on = _summed(calendar, days, np.arange(calendar.per_day)) if rule.rank == "day" else energy
    used = days[:, None] * calendar.per_day + np.concatenate([before, window.slots])
    quiet = ~calendar.event_day[days] & ~calendar.in_event.take(used, mode="clip").any(axis=1)
    return DailyEnergy(days, energy, _summed(calendar, days, before), ranked_on, quiet, window.hours)


def history_of(calendar: Calendar, rule: Rule, daily: DailyEnergy, day: int) -> tuple[np.ndarray, History]:
    """Return the days that the rule may take for an event on this day, with the latest first, and their energies."""
    age = day - daily.days
    same_sort = calendar.day_off[daily.days] == calendar.day_off[day]
    rows = np.flatnonzero((age > rule.gap) & (age <= rule.look_back) & same_sort & daily.quiet)[::-1]
    today = daily.before[day - daily.days[0]].copy()
    history = History(daily.energy[rows], daily.before[rows], daily.ranked_on[rows], today, daily.event_hours)
    return daily.days[rows], history


def _summed(calendar: Calendar, days: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Return each day's energy in these intervals. It is NaN if one of them is missing, or is outside the data."""
    total = np.zeros((len(days), calendar.energy.shape[1]))
    for slot in slots:
        rows = days * calendar.per_day + slot
        total += calendar.energy.take(rows, axis=0, mode="clip")
        total[(rows < 0) | (rows >= len(calendar.energy))] = np.nan
    return total
