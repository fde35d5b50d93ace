"""One consumer's run of days, some with an event, and the terms that it faces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.baseline.inputs.rule import Rule
from drcontracts.errors import InputError

MOST_DAYS, MOST_EVENTS = 366, 40  # of a season
_TRUTH = {"true": True, "yes": True, "1": True, "1.0": True, "false": False, "no": False, "0": False, "0.0": False}


@dataclass(frozen=True)
class Behaviour:
    """The energy of each event hour and of each adjustment hour, with a row for each day.

    Several behaviours may stand side by side, as columns.
    """

    load: np.ndarray
    before: np.ndarray


@dataclass(frozen=True, eq=False)
class Season:
    """The days are all of one sort, and count as consecutive. Without an adjustment, `usual.before` is zero."""

    rule: Rule
    price: float
    rebate: float
    event_hours: float
    gamma: float
    max_consumption: float
    usual: Behaviour
    is_event: np.ndarray
    same_day: bool

    @property
    def events(self) -> list[int]:
        return np.flatnonzero(self.is_event).tolist()

    @property
    def adjustment_hours(self) -> int:
        return len(self.rule.adjust_hours)

    @property
    def usual_size(self) -> float:
        """The magnitude of an hour's energy."""
        return float(self.usual.load.max()) or min(self.rebate / self.gamma, self.max_consumption) or 1.0

    @property
    def change_size(self) -> float:
        """The magnitude of a change in an hour's energy, which is that of the honest cut."""
        return min(self.rebate / self.gamma, self.usual_size) or self.usual_size

    @property
    def needs_order(self) -> bool:
        """Whether the consumer would keep other days than the rule does. Unadjusted, it too prefers the highest."""
        return self.rule.keep < self.rule.of and (self.rule.select != "high" or self.rule.adjust != "none")

    def candidates(self, event: int) -> np.ndarray:
        """Return the days that the rule may take for this event, with the latest first."""
        days = np.arange(event - self.rule.gap - 1, max(event - self.rule.look_back, 0) - 1, -1)
        return days[~self.is_event[days]]

    def ranked_on(self, behaviour: Behaviour) -> np.ndarray:
        """Return what the days are ranked by. The hours that a season does not state are alike on all days."""
        if self.rule.rank == "day":
            return behaviour.load + self.adjustment_hours / self.event_hours * behaviour.before
        return behaviour.load

    def loss(self, behaviour: Behaviour) -> np.ndarray:
        """Return what a behaviour loses on each day against the usual one, in utility less the cost of energy."""

        def hourly(energy: np.ndarray, usual: np.ndarray) -> np.ndarray:
            change = (energy.T - usual).T
            useful = np.minimum(change, self.price / self.gamma)
            return np.asarray(self.gamma / 2 * useful**2 + self.price * (change - useful))

        in_event_hours = self.event_hours * hourly(behaviour.load, self.usual.load)
        return in_event_hours + self.adjustment_hours * hourly(behaviour.before, self.usual.before)


@dataclass(frozen=True)
class Scope:
    """What one model of a season covers.

    `days` has, for each event that has a baseline, the days that its rule takes, with the latest first. `low_days`
    has, for each event and day that gave way for its low use, the days whose mean it was under. The consumer's
    behaviour lies between `least` and `most`.
    """

    days: dict[int, list[int]]
    low_days: dict[tuple[int, int], list[int]]
    least: Behaviour
    most: Behaviour

    def groups(self) -> list[list[int]]:
        """Return the sets of days that bear on each other: an event's own and its past days, and any that share one."""
        groups: list[set[int]] = []
        for event, history in self.days.items():
            days = {event, *history, *(day for other, day in self.low_days if other == event)}
            groups = [group for group in groups if not group & days] + [days.union(*(g for g in groups if g & days))]
        return [sorted(group) for group in groups]

    def within(self, group: list[int], usual: Behaviour) -> Scope:
        """Return the scope of one group alone. All other days stay as usual."""
        inside = np.isin(np.arange(len(usual.load)), group)
        least, most = (
            Behaviour(np.where(inside, end.load, usual.load), np.where(inside, end.before, usual.before))
            for end in (self.least, self.most)
        )
        days = {event: history for event, history in self.days.items() if event in group}
        return Scope(days, {pair: among for pair, among in self.low_days.items() if pair[0] in days}, least, most)


def read_event_days(labels: np.ndarray) -> np.ndarray:
    """Return whether each day has an event. An empty cell means that it has none."""
    words = [str(label).strip().lower() or "no" for label in labels]
    if unknown := [row for row, word in enumerate(words) if word not in _TRUTH]:
        raise InputError(
            f"must be true or false, yes or no, or 1 or 0, not {labels[unknown[0]]!r}", "event", unknown[0]
        )
    is_event = np.array([_TRUTH[word] for word in words])
    if len(is_event) > MOST_DAYS:
        raise InputError(f"there are {len(is_event):,} days; the limit is {MOST_DAYS}", "event")
    if not 1 <= is_event.sum() <= MOST_EVENTS:
        raise InputError(f"must mark from 1 to {MOST_EVENTS} days as events, and marks {is_event.sum()}", "event")
    is_event.flags.writeable = False
    return is_event
