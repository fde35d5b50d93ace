"""The best response to a baseline rule of a consumer who knows the event days.

The utility is that of the probability of call, G(q) = (γ u + p) q - γ q²/2 up to its peak, around each hour's usual
energy u. Against using u, an hour then loses γ (q - u)²/2, and the price p on whatever lies beyond the peak.

A product of a binary and an energy has a variable of its own, which is limited on the side that the consumer pushes.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.baseline.inputs.season import Scope, Season
from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model


def build(season: Season, scope: Scope) -> Model:
    """Return the model, with the parts that the season's rule needs."""
    rule, model = season.rule, pyo.ConcreteModel(name="baseline gaming")
    _declare(model, season, scope)
    _add_kept_days(model)
    if rule.adjust != "none":
        _add_hours_before(model, season, scope)
    if rule.adjust == "additive":
        _add_additive_adjustment(model, season)
    elif rule.adjust == "ratio":
        _add_ratio_adjustment(model, season, scope)
    else:
        model.baseline = pyo.Expression(
            model.events, rule=lambda m, e: m.kept_mean[e], doc="Each event hour's baseline, if the rebate is claimed"
        )
    if season.needs_order:
        _add_order(model, season, scope)
    if rule.low_use:
        _add_low_use(model, season, scope)
    _add_gain(model, season)
    return model


def _declare(model: Model, season: Season, scope: Scope) -> None:
    """Add the sets, data and variables that every rule has."""
    pairs = [(e, d) for e, days in scope.days.items() for d in days]
    model.days = pyo.Set(initialize=range(len(season.is_event)), doc="The days d, from 0")
    model.events = pyo.Set(initialize=list(scope.days), doc="The event days e that have enough history")
    model.history = pyo.Set(model.events, initialize=scope.days, doc="The days that the rule takes for e, latest first")
    model.pairs = pyo.Set(initialize=pairs, dimen=2, doc="Each event e with each day d of its history")

    model.price = pyo.Param(initialize=season.price, doc="The price of energy, p")
    model.rebate = pyo.Param(initialize=season.rebate, doc="The rebate r on each unit below the baseline")
    model.gamma = pyo.Param(initialize=season.gamma, doc="How fast an hour's marginal utility falls, γ")
    model.event_hours = pyo.Param(initialize=season.event_hours, doc="The length of an event, H")
    model.max_consumption = pyo.Param(initialize=season.max_consumption, doc="The most that an hour can use")
    model.keep = pyo.Param(initialize=season.rule.keep, doc="How many days the rule keeps, X")
    weights = np.tile(season.rule._day_weights, len(scope.days))
    model.weight = parameter(model.pairs, weights, "The weight w_ed of a kept day: 1/X, unless the rule has weights")
    model.usual = parameter(model.days, season.usual.load, "The usual energy u_d of each event hour")
    model.least = parameter(model.days, scope.least.load, "The least that q_d can be")
    model.most = parameter(model.days, scope.most.load, "The most that q_d can be")

    model.consumption = pyo.Var(
        model.days,
        bounds=lambda m, d: _range(m, m.least[d], m.most[d]),
        doc="The energy q_d of each event hour, on any day",
    )
    model.waste = pyo.Var(
        model.days, bounds=lambda m, d: _spare(m, m.most[d] - m.usual[d]), doc="The part of q_d that adds no utility"
    )
    model.claims = pyo.Var(model.events, domain=pyo.Binary, doc="Whether the consumer earns a rebate in e, y_e")
    model.kept = pyo.Var(model.pairs, domain=pyo.Binary, doc="Whether e keeps day d, z_ed; 0 without a claim")
    model.counted = pyo.Var(model.pairs, bounds=lambda m, e, d: (0, m.most[d]), doc="The product z_ed q_d")
    model.metered = pyo.Var(model.events, bounds=lambda m, e: (0, m.most[e]), doc="The product y_e q_e")

    @model.Constraint(model.days, doc="A day that the consumer cannot change, or has no reason to, is as usual")
    def as_usual(m: Model, d: int) -> Expression:
        return m.consumption[d] == m.usual[d] if m.least[d] == m.most[d] else pyo.Constraint.Skip


def _range(model: Model, least: float, most: float) -> tuple[float, float]:
    """Return an energy's bounds. One that must stay as usual has a row for that, which a new bound cannot undo."""
    return (least, most) if least < most else (0, model.max_consumption)


def _spare(model: Model, most_rise: float) -> tuple[float, float]:
    """Return the bounds of an hour's waste, which is whatever lies beyond the peak of its utility."""
    return 0, max(most_rise - pyo.value(model.price / model.gamma), 0)


def _add_kept_days(model: Model) -> None:
    """Add the choice of kept days, their mean, and the event's own consumption."""

    @model.Constraint(model.events, doc="A claim rests on X kept days")
    def keeps(m: Model, e: int) -> Expression:
        return sum(m.kept[e, d] for d in m.history[e]) - m.keep * m.claims[e] == 0

    @model.Constraint(model.pairs, doc="A day counts only if it is kept")
    def counts_if_kept(m: Model, e: int, d: int) -> Expression:
        return m.counted[e, d] - m.most[d] * m.kept[e, d] <= 0

    @model.Constraint(model.pairs, doc="A kept day counts for no more than was used on it")
    def counts_as_used(m: Model, e: int, d: int) -> Expression:
        return m.counted[e, d] - m.consumption[d] + m.least[d] * (1 - m.kept[e, d]) <= 0

    @model.Constraint(model.events, doc="A claim is net of all that was used in the event")
    def metered_as_used(m: Model, e: int) -> Expression:
        return m.metered[e] - m.consumption[e] + m.most[e] * (1 - m.claims[e]) >= 0

    @model.Constraint(model.events, doc="A claim is net of at least the least that can be used")
    def metered_at_least(m: Model, e: int) -> Expression:
        return m.metered[e] - m.least[e] * m.claims[e] >= 0

    @model.Expression(model.events, doc="The kept days' mean energy in each event hour")
    def kept_mean(m: Model, e: int) -> Expression:
        return sum(m.weight[e, d] * m.counted[e, d] for d in m.history[e])


def _add_hours_before(model: Model, season: Season, scope: Scope) -> None:
    """Add the energy of the adjustment's hours, and the kept days' mean of it."""
    model.adjustment_hours = pyo.Param(initialize=season.adjustment_hours, doc="How many hours adjust the baseline, K")
    model.usual_before = parameter(model.days, season.usual.before, "The usual energy v_d of each adjustment hour")
    model.least_before = parameter(model.days, scope.least.before, "The least that b_d can be")
    model.most_before = parameter(model.days, scope.most.before, "The most that b_d can be")
    model.before = pyo.Var(
        model.days,
        bounds=lambda m, d: _range(m, m.least_before[d], m.most_before[d]),
        doc="The energy b_d of each adjustment hour, on any day",
    )
    model.waste_before = pyo.Var(
        model.days,
        bounds=lambda m, d: _spare(m, m.most_before[d] - m.usual_before[d]),
        doc="The part of b_d that adds no utility",
    )
    model.counted_before = pyo.Var(
        model.pairs, bounds=lambda m, e, d: (0, m.most_before[d]), doc="The product z_ed b_d"
    )

    @model.Constraint(model.days, doc="Adjustment hours that the consumer cannot change, or need not, are as usual")
    def before_as_usual(m: Model, d: int) -> Expression:
        return m.before[d] == m.usual_before[d] if m.least_before[d] == m.most_before[d] else pyo.Constraint.Skip

    @model.Constraint(model.pairs, doc="A kept day's adjustment hours count for all that was used in them")
    def before_counts_as_used(m: Model, e: int, d: int) -> Expression:
        return m.counted_before[e, d] - m.before[d] + m.most_before[d] * (1 - m.kept[e, d]) >= 0

    @model.Constraint(model.pairs, doc="They count for at least the least that can be used")
    def before_counts_at_least(m: Model, e: int, d: int) -> Expression:
        return m.counted_before[e, d] - m.least_before[d] * m.kept[e, d] >= 0

    @model.Expression(model.events, doc="The kept days' mean energy in each adjustment hour")
    def kept_mean_before(m: Model, e: int) -> Expression:
        return sum(m.counted_before[e, d] for d in m.history[e]) / m.keep


def _add_additive_adjustment(model: Model, season: Season) -> None:
    """Add a baseline that moves by the difference between the event's day and the kept days."""
    model.adjust_share = pyo.Param(
        initialize=season.rule._additive_share, doc="The share s of the adjustment that is made"
    )
    model.metered_before = pyo.Var(model.events, bounds=lambda m, e: (0, m.most_before[e]), doc="The product y_e b_e")

    @model.Constraint(model.events, doc="The event day's adjustment hours count only towards a claim")
    def adjusts_if_claimed(m: Model, e: int) -> Expression:
        return m.metered_before[e] - m.most_before[e] * m.claims[e] <= 0

    @model.Constraint(model.events, doc="They count for no more than was used in them")
    def adjusts_as_used(m: Model, e: int) -> Expression:
        return m.metered_before[e] - m.before[e] + m.least_before[e] * (1 - m.claims[e]) <= 0

    @model.Expression(model.events, doc="Each event hour's baseline, if the rebate is claimed")
    def baseline(m: Model, e: int) -> Expression:
        return m.kept_mean[e] + m.adjust_share * (m.metered_before[e] - m.kept_mean_before[e])


def _add_ratio_adjustment(model: Model, season: Season, scope: Scope) -> None:
    """Add a baseline that is multiplied by the quotient of the event's day and the kept days, within its limits."""
    floor, ceiling = season.rule._ratio_limits
    divisors = [np.sort(scope.least.before[days])[: season.rule.keep].mean() for days in scope.days.values()]
    highest = [scope.most.before[e] / divisor if divisor else np.inf for e, divisor in zip(scope.days, divisors)]
    model.least_ratio = pyo.Param(initialize=max(floor, 0), doc="The floor of the ratio: 1 - cap, or 0")
    model.most_ratio = parameter(
        model.events,
        np.clip(highest, floor, ceiling),
        "The most that the ratio can be: 1 + cap, if that can be reached",
    )
    model.ratio = pyo.Var(
        model.events, bounds=lambda m, e: (m.least_ratio, m.most_ratio[e]), doc="The adjustment's ratio, ρ_e"
    )
    model.floored = pyo.Var(model.events, domain=pyo.Binary, doc="Whether the ratio is held at its floor, f_e")

    @model.Constraint(model.events, doc="Off its floor, the ratio is at most the quotient")
    def quotient(m: Model, e: int) -> Expression:
        room = m.least_ratio * max(m.most_before[d] for d in m.history[e])
        return m.ratio[e] * m.kept_mean_before[e] - m.before[e] - room * m.floored[e] <= 0

    @model.Constraint(model.events, doc="On its floor, the ratio is no higher than that")
    def ratio_floor(m: Model, e: int) -> Expression:
        return m.ratio[e] + (m.most_ratio[e] - m.least_ratio) * m.floored[e] <= m.most_ratio[e]

    @model.Expression(model.events, doc="Each event hour's baseline, if the rebate is claimed")
    def baseline(m: Model, e: int) -> Expression:
        return m.ratio[e] * m.kept_mean[e]


def _add_order(model: Model, season: Season, scope: Scope) -> None:
    """Add the ranking of days. A cut lies below the first n days: those dropped from the top, or those and the kept."""
    rule, least, most = season.rule, season.ranked_on(scope.least), season.ranked_on(scope.most)
    top = rule._dropped_from_top
    counts = [n for n in (top, top + rule.keep) if 0 < n < rule.of]
    model.cuts = pyo.Set(initialize=counts, doc="The numbers n of days that rank above a cut")

    def between_its_neighbours(m: Model, e: int, n: int) -> tuple[float, float]:
        return np.sort(least[scope.days[e]])[-n - 1].item(), np.sort(most[scope.days[e]])[-n].item()

    model.cut = pyo.Var(
        model.events, model.cuts, bounds=between_its_neighbours, doc="An energy c_en that parts the first n days of e"
    )
    model.too_high = pyo.Var(model.pairs, domain=pyo.Binary, doc="Whether e drops day d from the top, t_ed")

    @model.Expression(model.days, doc="What a day is ranked by, for each event hour")
    def rank(m: Model, d: int) -> Expression:
        whole_day = rule.rank == "day" and rule.adjust != "none"
        return m.consumption[d] + m.adjustment_hours / m.event_hours * m.before[d] if whole_day else m.consumption[d]

    def is_above(m: Model, e: int, d: int, n: int) -> Expression:
        return m.too_high[e, d] if n == top else m.too_high[e, d] + m.kept[e, d]

    @model.Constraint(model.events, doc="The rule drops a set number of days from the top, which may be none")
    def drops(m: Model, e: int) -> Expression:
        return sum(m.too_high[e, d] for d in m.history[e]) - top * m.claims[e] == 0

    @model.Constraint(model.pairs, doc="No day is both kept and dropped")
    def kept_or_dropped(m: Model, e: int, d: int) -> Expression:
        return m.too_high[e, d] + m.kept[e, d] - m.claims[e] <= 0

    @model.Constraint(model.pairs, model.cuts, doc="Each of the first n days is at or above the cut")
    def above_cut(m: Model, e: int, d: int, n: int) -> Expression:
        room = max(m.cut[e, n].ub - least[d].item(), 0)
        return m.rank[d] - m.cut[e, n] + room * (1 - is_above(m, e, d, n)) >= 0

    @model.Constraint(model.pairs, model.cuts, doc="With a claim, each other day is at or below the cut")
    def below_cut(m: Model, e: int, d: int, n: int) -> Expression:
        room = max(most[d].item() - m.cut[e, n].lb, 0)
        return m.rank[d] - m.cut[e, n] - room * (is_above(m, e, d, n) + 1 - m.claims[e]) <= 0


def _add_low_use(model: Model, season: Season, scope: Scope) -> None:
    """Add rows that make the test of low use take the days that the scope says."""
    model.low_use = pyo.Param(initialize=season.rule.low_use, doc="The share of the mean under which a day gives way")
    model.low_days = pyo.Set(initialize=list(scope.low_days), dimen=2, doc="Each event with each day that gave way")

    def limit(m: Model, days: list[int]) -> Expression:
        return m.low_use * sum(m.consumption[d] for d in days) / len(days)

    @model.Constraint(model.pairs, doc="With a claim, no day of the history is one of low use")
    def not_low(m: Model, e: int, d: int) -> Expression:
        room = m.low_use * max(m.most[other] for other in m.history[e])
        return m.consumption[d] - limit(m, scope.days[e]) + room * (1 - m.claims[e]) >= 0

    @model.Constraint(model.low_days, doc="With a claim, a day that usually gives way still does")
    def stays_low(m: Model, e: int, d: int) -> Expression:
        return m.consumption[d] - limit(m, scope.low_days[e, d]) - m.most[d] * (1 - m.claims[e]) <= 0


def _add_gain(model: Model, season: Season) -> None:
    """Add the payments, the losses and the objective."""

    def hourly_loss(m: Model, change: Expression, waste: Expression) -> Expression:
        return m.gamma / 2 * (change - waste) ** 2 + m.price * waste

    @model.Expression(model.events, doc="The rebate on baseline less consumption, over the whole event")
    def payment(m: Model, e: int) -> Expression:
        return m.rebate * m.event_hours * (m.baseline[e] - m.metered[e])

    @model.Expression(model.days, doc="What a day loses against usual behaviour, in utility less the cost of energy")
    def loss(m: Model, d: int) -> Expression:
        lost = m.event_hours * hourly_loss(m, m.consumption[d] - m.usual[d], m.waste[d])
        if season.rule.adjust == "none":
            return lost
        return lost + m.adjustment_hours * hourly_loss(m, m.before[d] - m.usual_before[d], m.waste_before[d])

    model.gain = pyo.Objective(
        expr=sum(model.payment.values()) - sum(model.loss.values()),
        sense=pyo.maximize,
        doc="The consumer's gain over no programme",
    )
