"""Settle a best response with the rule's own arithmetic, and try other behaviour against it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drcontracts.baseline.algorithm.arithmetic import estimate, payment
from drcontracts.baseline.algorithm.gaming import Response, settled_history
from drcontracts.baseline.inputs.season import Behaviour, Season
from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import changes

STEPS = (0.01, 0.05, 0.25, 1.0, 4.0)  # of the honest cut, up and down
RANDOM_TRIALS = 60  # for each event


def audit_response(season: Season, response: Response, *, honest: bool = False, extended: bool = False) -> list[Check]:
    """Return the checks of a best response. An extension may rule out the other behaviour that is tried."""
    behaviour, result, size = response.behaviour, response.result, season.usual_size
    money = max(abs(response.gain), season.rebate * season.event_hours * season.change_size)
    energy, usual = _stacked(behaviour), _stacked(season.usual)
    free = _changeable(season, honest)
    beyond = np.maximum(-energy, energy - season.max_consumption)
    claimed = np.array([response.payments.get(event, 0.0) for event in season.events])
    stated = response.gain if changes(response.model).objective else result.objective
    best = stated if result.bound is None else result.bound
    trials = np.column_stack([energy, usual, *_trials(season, response)]).clip(0, season.max_consumption)
    tried = _unstacked(np.where(free[:, None], trials, usual[:, None]))
    gains = _settled(season, response, tried).sum(axis=0) - season.loss(tried).sum(axis=0)
    unbeaten = [
        check(
            "no other behaviour that was tried gains more",
            gains - best,
            money,
            detail=f"one gains {gains.max():.7g}",
        )
    ]
    variables = ("consumption", "before", "uses", "uses_before")
    return [
        check("each hour is between zero and the cap", beyond, size, rests_on=variables),
        check("only what the consumer can change differs", np.abs(energy - usual)[~free], size, rests_on=variables),
        check("a settlement pays what is claimed", claimed - _settled(season, response, behaviour)[:, 0], money),
        check(
            "the rebates less the loss come to the gain", stated - (claimed.sum() - season.loss(behaviour).sum()), money
        ),
        *(excused(unbeaten) if extended else unbeaten),
    ]


def _settled(season: Season, response: Response, behaviour: Behaviour) -> np.ndarray:
    """Return the payments, with a row for each event and a column for each behaviour.

    A behaviour that brings other days into a history, through the test of low use, is outside the model's scope. It
    is paid nothing for that event.
    """
    paid = []
    for event in season.events:
        found = estimate(season.rule, settled_history(season, event, response, behaviour))
        in_scope = found.taken == np.isin(season.candidates(event), response.scope.days.get(event, []))[:, None]
        used = season.event_hours * behaviour.load[event]
        paid.append(payment(season.rebate, found.baseline, used) * in_scope.all(axis=0))
    return np.array(paid)


def _trials(season: Season, response: Response) -> Iterator[np.ndarray]:
    """Yield other behaviours: small and large moves from the answer, and fresh plans for each event."""
    answer, usual = _stacked(response.behaviour), _stacked(season.usual)
    days, cut = len(season.is_event), season.change_size
    rng = np.random.default_rng(0)

    def changed(rows: list[int], energy: np.ndarray | float) -> np.ndarray:
        trial = answer.copy()
        trial[rows] = energy
        return trial

    for event, history in response.scope.days.items():
        kept = [day for day in history if response.places[event, day] == 1]
        groups = [[event], history, kept, *([day] for day in history)]
        for rows in groups + [[days + day for day in group] for group in groups]:
            yield from (changed(rows, answer[rows] + sign * step * cut) for step in STEPS for sign in (1, -1))
            yield from (changed(rows, energy) for energy in (0.0, usual[rows], season.max_consumption))
        everything = [day + offset for day in (event, *history) for offset in (0, days)]
        yield changed(everything, usual[everything])
        for _ in range(RANDOM_TRIALS):
            plan = changed(everything, usual[everything])
            chosen = rng.choice(history, rng.integers(season.rule.keep, season.rule.of + 1), replace=False)
            effort, hours_ratio = rng.uniform(0, 1.5), season.event_hours / max(season.adjustment_hours, 1)
            plan[event] -= cut
            plan[chosen] += effort * cut / len(chosen)
            plan[days + event] += effort * cut * hours_ratio
            plan[days + chosen] -= effort * cut * hours_ratio / len(chosen)
            yield plan


def _changeable(season: Season, honest: bool) -> np.ndarray:
    """Return which of the stacked energies the consumer may change."""
    days = season.is_event | (not honest and not season.same_day)
    return np.concatenate([days, days & (not honest and season.adjustment_hours > 0)])


def _stacked(behaviour: Behaviour) -> np.ndarray:
    return np.concatenate([behaviour.load, behaviour.before])


def _unstacked(energy: np.ndarray) -> Behaviour:
    return Behaviour(*np.split(energy, 2))
