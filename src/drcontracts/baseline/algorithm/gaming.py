"""Solve a consumer's best response to a rule, and settle any behaviour with the rule's own arithmetic."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from drcontracts.baseline.algorithm.arithmetic import History, estimate, rounds_of_low_use
from drcontracts.baseline.formulations.gaming import build
from drcontracts.baseline.inputs.rule import Rule
from drcontracts.baseline.inputs.season import Behaviour, Scope, Season
from drcontracts.core.run import Run
from drcontracts.core.variables import values
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import NEAR

REFERENCE_CUT = 0.1  # of its usual energy: the honest cut of the consumer whose gaming measures a rule's inflation
AMPLE = 1e3  # a price and a cap that this consumer never meets


@dataclass(frozen=True)
class Response:
    """What the consumer does. `places` has 2 for a day dropped from the top, 1 for a kept day, and otherwise 0."""

    behaviour: Behaviour
    places: dict[tuple[int, int], int]
    payments: dict[int, float]
    gain: float
    scope: Scope
    model: Model
    result: SolverResult


def respond(season: Season, run: Run, *, honest: bool = False) -> Response:
    """Return the best response. An honest consumer changes the events' own hours alone."""
    # The narrow scope is proven for the consumer's own problem only, and an extension may change that.
    scope = scope_of(season, honest=honest, narrow=not run.extensions)
    model = run.extend(prepare_model(season, scope))
    result = run.solve(model)
    assert result.objective is not None
    before = season.usual.before if season.rule.adjust == "none" else values(model.before)
    too_high = model.component("too_high")
    places = {
        pair: round(kept.value) + (0 if too_high is None else 2 * round(too_high[pair].value))
        for pair, kept in model.kept.items()
    }
    payments = {event: float(pyo.value(paid)) for event, paid in model.payment.items()}
    gain = sum(payments.values()) - float(pyo.value(sum(model.loss.values())))
    return Response(Behaviour(values(model.consumption), before), places, payments, gain, scope, model, result)


def prepare_model(season: Season, scope: Scope) -> Model:
    """Return the model, with its energies' usual size for the solvers."""
    model = build(season, scope)
    for variable in model.component_objects(pyo.Var):
        if all(entry.is_continuous() for entry in variable.values()):
            set_size(variable, 1.0 if variable.local_name == "ratio" else usual_size(season))
    return model


def usual_size(season: Season) -> float:
    honest_cut = min(season.rebate / season.gamma, season.max_consumption)
    return float(season.usual.load.max()) or honest_cut or season.max_consumption


def history_of(season: Season, event: int, behaviour: Behaviour, lean: np.ndarray | float = 0.0) -> History:
    """Return an event's history under one behaviour, or under several side by side."""
    days, rows = season.candidates(event), len(season.is_event)
    columns = Behaviour(behaviour.load.reshape(rows, -1), behaviour.before.reshape(rows, -1))
    energy, before = season.event_hours * columns.load, season.adjustment_hours * columns.before
    ranked_on = season.event_hours * season.ranked_on(columns)
    return History(energy[days], before[days], ranked_on[days], before[event], season.event_hours, lean)


def settled_history(season: Season, event: int, response: Response, behaviour: Behaviour) -> History:
    """Return an event's history, with ties broken as the response has them.

    Days that differ by less than the solver can tell count as tied. A day that gave way for its low use leans down,
    and the days that were taken lean up, each a little more than those that it is meant to rank above.
    """
    step = NEAR * season.event_hours * usual_size(season) / 10
    leans = {pair: 10 + place for pair, place in response.places.items()} | dict.fromkeys(response.scope.low_days, -10)
    lean = np.array([step * leans.get((event, day), 0) for day in season.candidates(event)])
    return history_of(season, event, behaviour, lean[:, None])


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
    factor = {"ratio": rule._ratio_limits[1]}.get(rule.adjust, 1.0)
    if not np.isfinite(factor):  # only the event days can change then, so the factor on other days is not used
        factor = 1.0
    earned = np.zeros(len(is_event))
    for days in scope.days.values():
        earned[days] += season.rebate * factor * rule._day_weights
    least = np.where(is_event, usual.load - season.rebate / season.gamma, usual.load)
    most = usual.load + _rise(season, earned)
    if (rule.keep < rule.of and (rule.select != "high" or rule.adjust != "none")) or rule.low_use:
        # A day may also move to keep its place among the others, but need never go beyond all of them.
        for group in _linked_days(scope):
            least[group], most[group] = least[group].min(), most[group].max()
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


def _linked_days(scope: Scope) -> list[list[int]]:
    """Return the groups of days that are ranked against each other, directly or through a day that events share."""
    groups: list[set[int]] = []
    for days in map(set, scope.days.values()):
        groups = [group for group in groups if not group & days] + [days.union(*(g for g in groups if g & days))]
    return [sorted(group) for group in groups]


def inflation_of(rule: Rule, event_hours: float, before_share: float, run: Run) -> float:
    """Return how far gaming raises the rule's baseline on like days, as a multiple of the real cut.

    The consumer's honest cut is a tenth of its usual energy, and it wastes nothing. Only a ratio depends on that, and
    on `before_share`, the usual energy of an adjustment hour as a share of an event hour's.
    """
    if rule.adjust == "ratio" and rule.cap is None:
        return np.inf
    days = rule.of + rule.gap + 1
    before = {"none": 0.0, "ratio": before_share, "additive": event_hours * max(rule._additive_share, 1)}[rule.adjust]
    usual = Behaviour(np.ones(days), np.full(days, before))
    season = Season(rule, AMPLE, REFERENCE_CUT, event_hours, 1.0, AMPLE, usual, np.arange(days) == days - 1, False)
    scope = scope_of(season, narrow=True)
    model = prepare_model(season, scope)
    # On like days one order is as good as another, and the rebate is always claimed, so no binary is left to choose.
    for place, pair in enumerate(model.pairs):
        model.kept[pair].fix(int(0 <= place - rule._dropped_from_top < rule.keep))
        if model.component("too_high") is not None:
            model.too_high[pair].fix(int(place < rule._dropped_from_top))
    model.claims.fix(1)
    if rule.adjust == "ratio":
        model.floored.fix(0)
    run.solve(model, prove=False)
    gamed = Behaviour(values(model.consumption), usual.before if rule.adjust == "none" else values(model.before))
    lean = NEAR * np.arange(rule.of, 0, -1)[:, None]
    baseline = estimate(rule, history_of(season, days - 1, gamed, lean)).baseline[0] / event_hours
    return float((baseline - rule._day_weights[: rule.keep].sum()) / (1 - gamed.load[-1]))
