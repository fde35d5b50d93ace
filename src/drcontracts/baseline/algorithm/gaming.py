"""Solve a consumer's best response to a rule, and settle any behaviour with the rule's own arithmetic."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from drcontracts.baseline.algorithm.arithmetic import History, estimate
from drcontracts.baseline.algorithm.scope import history_of, scope_of
from drcontracts.baseline.formulations.gaming import build
from drcontracts.baseline.inputs.rule import Rule
from drcontracts.baseline.inputs.season import Behaviour, Scope, Season
from drcontracts.core.run import Run
from drcontracts.core.variables import fixed, keeping_values, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Model
from drcontracts.modelling.members import variables_of
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import NEAR, NEGLIGIBLE, SAME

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
    in_groups = not (run.extensions or honest or season.same_day) and len(scope.groups()) > 1
    result = _solve_in_groups(season, scope, model, run) if in_groups else run.solve(model)
    result = _with_duals(model, result, run)
    before = season.usual.before if season.rule.adjust == "none" else values(model.before)
    too_high = model.component("too_high")
    places = {
        pair: round(kept.value) + (0 if too_high is None else 2 * round(too_high[pair].value))
        for pair, kept in model.kept.items()
    }
    payments = {event: float(pyo.value(paid)) for event, paid in model.payment.items()}
    behaviour = Behaviour(values(model.consumption), before)
    gain = sum(payments.values()) - float(season.loss(behaviour).sum())
    return Response(behaviour, places, payments, gain, scope, model, result)


def _solve_in_groups(season: Season, scope: Scope, whole: Model, run: Run) -> SolverResult:
    """Solve each group of events that share no day with the rest, and return the verdict on them all together.

    One search would multiply the groups' choices. Their gains only add up, and so do their bounds.
    """
    results: list[SolverResult] = []
    for group in scope.groups():
        part = prepare_model(season, scope.within(group, season.usual))
        results.append(run.solve(part))
        for variable in part.component_objects(pyo.Var):
            for index, entry in variable.items():
                # Every variable's first index is a day. The first part also gives the days that are in no group.
                if len(results) == 1 or np.ravel(index)[0] in group:
                    whole.component(variable.name)[index].set_value(entry.value, skip_validation=True)
    bounds = [result.bound for result in results if result.bound is not None]
    return run.decide(whole, replace(results[0], duals=None), sum(bounds) if len(bounds) == len(results) else None)


def _with_duals(model: Model, result: SolverResult, run: Run) -> SolverResult:
    """Return the result with the duals that hold its binaries where they are, or as it is if they cannot be had."""
    binaries = [variable for variable in variables_of(model) if not variable.is_continuous()]
    with keeping_values(model) as saved, suppress(SolveError):
        with fixed(binary for binary in binaries if binary.value is not None):
            held = run.supporting.solve(model, warm=True, prove=False)
        assert held.objective is not None and result.objective is not None
        if held.duals is not None and result.sense * (held.objective - result.objective) <= result.tolerance:
            result = run.decide(model, replace(result, duals=held.duals, proposal=held.proposal), result.bound)
            saved.clear()
    return result


def prepare_model(season: Season, scope: Scope) -> Model:
    """Return the model, with its energies' usual size for the solvers."""
    model = build(season, scope)
    levels = dict.fromkeys(("consumption", "before", "cut"), season.usual_size) | {"ratio": 1.0}
    for variable in model.component_objects(pyo.Var):
        if all(entry.is_continuous() for entry in variable.values()):
            set_size(variable, levels.get(variable.local_name, season.change_size))
    return model


def settled_history(season: Season, event: int, response: Response, behaviour: Behaviour) -> History:
    """Return an event's history, with ties broken as the response has them.

    Days that differ by less than the solver can tell count as tied. A day that gave way for its low use leans down,
    and the days that were taken lean up, each a little more than those that it is meant to rank above.
    """
    step = season.event_hours * max(SAME * season.change_size, NEGLIGIBLE * season.usual_size)
    leans = {pair: 10 + place for pair, place in response.places.items()} | dict.fromkeys(response.scope.low_days, -10)
    lean = np.array([step * leans.get((event, day), 0) for day in season.candidates(event)])
    return history_of(season, event, behaviour, lean[:, None])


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
