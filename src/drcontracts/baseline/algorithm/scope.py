"""What a model of a season covers: the days that each event takes, and how far each hour can move."""

from __future__ import annotations

from collections import Counter

import numpy as np

from drcontracts.baseline.algorithm.arithmetic import History, rounds_of_low_use
from drcontracts.baseline.inputs.season import Behaviour, Scope, Season


def history_of(season: Season, event: int, behaviour: Behaviour, lean: np.ndarray | float = 0.0) -> History:
    """Return an event's history under one behaviour, or under several side by side."""
    days, rows = season.candidates(event), len(season.is_event)
    columns = Behaviour(behaviour.load.reshape(rows, -1), behaviour.before.reshape(rows, -1))
    energy, before = season.event_hours * columns.load, season.adjustment_hours * columns.before
    ranked_on = season.event_hours * season.ranked_on(columns)
    return History(energy[days], before[days], ranked_on[days], before[event], season.event_hours, lean)


def scope_of(season: Season, *, honest: bool = False, narrow: bool = False) -> Scope:
    """Return the days that each event takes, and the ranges of the consumer's behaviour."""
    days: dict[int, list[int]] = {}
    low_days: dict[tuple[int, int], list[int]] = {}
    for event in season.events:
        candidates = season.candidates(event)
        if len(candidates) < season.rule.of:
            continue
        rounds = list(rounds_of_low_use(season.rule, history_of(season, event, season.usual)))
        if rounds[-1][0].sum() < season.rule.of:  # the consumer must raise its low days to have a baseline at all
            days[event] = candidates[: season.rule.of].tolist()
            continue
        for taken, giving_way in rounds:
            days[event] = candidates[taken[:, 0]].tolist()
            low_days |= {(event, int(day)): days[event] for day in candidates[giving_way[:, 0]]}
    free = season.is_event if honest or season.same_day else np.ones_like(season.is_event)
    free_before = free & (not honest) & (season.rule.adjust != "none")
    usual, cap = season.usual, season.max_consumption
    least = Behaviour(np.where(free, 0.0, usual.load), np.where(free_before, 0.0, usual.before))
    most = Behaviour(np.where(free, cap, usual.load), np.where(free_before, cap, usual.before))
    scope = Scope(days, low_days, least, most)
    return _narrowed(season, scope) if narrow else scope


def may_miss_low_use(season: Season, scope: Scope) -> bool:
    """Return whether the consumer could bring other days into a history through the test of low use."""
    has_older_days = any(len(season.candidates(event)) > season.rule.of for event in scope.days)
    return bool(season.rule.low_use) and not season.same_day and has_older_days


def _narrowed(season: Season, scope: Scope) -> Scope:
    """Return the scope with ranges that still hold a best response. They are the model's big Ms.

    No hour is moved beyond the point where its marginal loss exceeds the most that a unit there can earn.
    """
    rule, usual, is_event = season.rule, season.usual, season.is_event
    factor = 1 + (rule.cap or 0)  # an uncapped ratio is only ever gamed on the event days
    earned = np.zeros(len(is_event))
    for days in scope.days.values():
        earned[days] += season.rebate * factor * rule._day_weights
    least = np.where(is_event, usual.load - season.rebate / season.gamma, usual.load)
    most = usual.load + _rise(season, earned)
    if (season.needs_order and rule.adjust != "none") or rule.low_use:
        # The baseline then jumps as days change places. A day may move for its place, but never beyond all the others.
        for group in scope.groups():
            past = [day for day in group if not is_event[day]]
            least[past], most[past] = least[past].min(), most[past].max()
    least_before, most_before = _ranges_before(season, scope)
    if scope.low_days or (rule.rank == "day" and rule.adjust != "none"):
        # Order then ties one hour to another, or a low day to the mean of the rest, so past days are left free.
        least, least_before = np.where(is_event, least, 0.0), np.where(is_event, least_before, 0.0)
        most, most_before = np.where(is_event, most, np.inf), np.where(is_event, most_before, np.inf)
    least, most = np.clip([least, most], scope.least.load, scope.most.load)
    least_before, most_before = np.clip([least_before, most_before], scope.least.before, scope.most.before)
    return Scope(scope.days, scope.low_days, Behaviour(least, least_before), Behaviour(most, most_before))


def _ranges_before(season: Season, scope: Scope) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and most of each day's adjustment hours. They rise on event days, and fall on the others."""
    rule, usual, is_event = season.rule, season.usual.before, season.is_event
    if rule.adjust == "additive":
        earned = season.rebate * rule._additive_share * season.event_hours / season.adjustment_hours
        uses = Counter(day for days in scope.days.values() for day in days)
        fall = np.array([uses[day] for day in range(len(usual))]) * earned / rule.keep / season.gamma
        return usual - fall, usual + _rise(season, earned * is_event)
    at_the_cap = np.inf if rule.cap is None or rule.rank == "day" else np.maximum(usual, (1 + rule.cap) * usual.max())
    return np.where(is_event, usual, 0.0), np.where(is_event, at_the_cap, usual)


def _rise(season: Season, earned: np.ndarray) -> np.ndarray:
    """Return the most that an hour is worth raising, if a unit earns this much. Above the price, waste pays."""
    return np.where(earned > season.price, np.inf, earned / season.gamma)
