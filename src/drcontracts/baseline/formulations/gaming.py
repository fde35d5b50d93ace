"""The best response to a baseline rule of a consumer who knows the event days.

The utility is that of the probability of call, G(q) = (γ u + p) q - γ q²/2 up to its peak, around each hour's usual
energy u. Against using u, a rise or a fall of x then loses γ x²/2, and waste beyond the peak loses the price p.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.baseline.inputs.season import Scope, Season
from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model, Variable

Move = tuple[Expression, float]  # a change in one direction, which is not negative, and the most that it can be


def build(season: Season, scope: Scope) -> Model:
    """Return the model, with the parts that the season's rule needs."""
    rule, model = season.rule, pyo.ConcreteModel(name="baseline gaming")
    _declare(model, season, scope)
    _add_event_hours(model, season, scope)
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
    """Add the sets and the terms."""
    pairs = [(e, d) for e, days in scope.days.items() for d in days]
    model.days = pyo.Set(initialize=range(len(season.is_event)), doc="The days d, from 0")
    model.events = pyo.Set(initialize=list(scope.days), doc="The event days e that have enough history")
    model.history = pyo.Set(model.events, initialize=scope.days, doc="The days that the rule takes for e, latest first")
    model.pairs = pyo.Set(initialize=pairs, dimen=2, doc="Each event e with each day d of its history")
    model.sides = pyo.Set(initialize=range(3), doc="The three limits on a product of a binary and a change")

    model.price = pyo.Param(initialize=season.price, doc="The price of energy, p")
    model.rebate = pyo.Param(initialize=season.rebate, doc="The rebate r on each unit below the baseline")
    model.gamma = pyo.Param(initialize=season.gamma, doc="How fast an hour's marginal utility falls, γ")
    model.event_hours = pyo.Param(initialize=season.event_hours, doc="The length of an event, H")
    model.max_consumption = pyo.Param(initialize=season.max_consumption, doc="The most that an hour can use")
    model.keep = pyo.Param(initialize=season.rule.keep, doc="How many days the rule keeps, X")
    weights = np.tile(season.rule._day_weights, len(scope.days))
    model.weight = parameter(model.pairs, weights, "The weight w_ed of a kept day: 1/X, unless the rule has weights")


def _add_event_hours(model: Model, season: Season, scope: Scope) -> None:
    """Add each day's energy in the event's hours, as a change from the usual."""
    usual, days = season.usual.load, model.days
    model.usual = parameter(days, usual, "The usual energy u_d of each event hour")
    model.most_rise = parameter(days, scope.most.load - usual, "The most that q_d can be above u_d")
    model.most_fall = parameter(days, usual - scope.least.load, "The most that q_d can be below u_d")
    model.consumption = pyo.Var(days, bounds=(0, model.max_consumption), doc="The energy q_d of each event hour")
    model.rise = pyo.Var(days, bounds=lambda m, d: _useful(m, m.most_rise[d]), doc="The rise in q_d that adds utility")
    model.waste = pyo.Var(days, bounds=lambda m, d: _useless(m, m.most_rise[d]), doc="The rise in q_d that adds none")
    model.fall = pyo.Var(days, bounds=lambda m, d: (0, m.most_fall[d]), doc="The fall in q_d")

    @model.Constraint(days, doc="Each event hour uses its usual energy, with the changes")
    def uses(m: Model, d: int) -> Expression:
        return m.consumption[d] - m.rise[d] - m.waste[d] + m.fall[d] == m.usual[d]


def _useful(model: Model, most_rise: float) -> tuple[float, float]:
    return 0, min(most_rise, pyo.value(model.price / model.gamma))


def _useless(model: Model, most_rise: float) -> tuple[float, float]:
    return 0, most_rise - _useful(model, most_rise)[1]


def _limit(product: Variable, binary: Variable, helping: Move, hurting: Move, side: int) -> Expression:
    """Return one of the three rows that hold `product` at or below binary * (helping - hurting).

    The consumer gains from a larger product, so none is needed from below. The first two are exact once the binary is
    settled. The third has no big M, and keeps the search short where the ranges are wide.
    """
    (helps, most_help), (hurts, most_hurt) = helping, hurting
    return product - (most_help * binary, helps - hurts + most_hurt * (1 - binary), helps)[side] <= 0


def _moves(m: Model, d: int) -> tuple[Move, Move]:
    return (m.rise[d] + m.waste[d], m.most_rise[d]), (m.fall[d], m.most_fall[d])


def _moves_before(m: Model, d: int) -> tuple[Move, Move]:
    return (m.rise_before[d] + m.waste_before[d], m.most_rise_before[d]), (m.fall_before[d], m.most_fall_before[d])


def _add_kept_days(model: Model) -> None:
    """Add the claims, the choice of kept days, their mean, and the event's own cut."""
    model.claims = pyo.Var(model.events, domain=pyo.Binary, doc="Whether the consumer earns a rebate in e, y_e")
    model.kept = pyo.Var(model.pairs, domain=pyo.Binary, doc="Whether e keeps day d, z_ed; 0 without a claim")
    model.raised = pyo.Var(
        model.pairs, bounds=lambda m, e, d: (-m.most_fall[d], m.most_rise[d]), doc="The product z_ed (q_d - u_d)"
    )
    model.saved = pyo.Var(
        model.events, bounds=lambda m, e: (-m.most_rise[e], m.most_fall[e]), doc="The product y_e (u_e - q_e)"
    )

    @model.Constraint(model.events, doc="A claim rests on X kept days")
    def keeps(m: Model, e: int) -> Expression:
        return sum(m.kept[e, d] for d in m.history[e]) - m.keep * m.claims[e] == 0

    @model.Constraint(model.pairs, model.sides, doc="A rise on a past day counts only if the day is kept")
    def raised_if_kept(m: Model, e: int, d: int, side: int) -> Expression:
        up, down = _moves(m, d)
        return _limit(m.raised[e, d], m.kept[e, d], up, down, side)

    @model.Constraint(model.events, model.sides, doc="A cut in the event counts only towards a claim")
    def saved_if_claimed(m: Model, e: int, side: int) -> Expression:
        up, down = _moves(m, e)
        return _limit(m.saved[e], m.claims[e], down, up, side)

    @model.Expression(model.events, doc="The kept days' mean energy in each event hour")
    def kept_mean(m: Model, e: int) -> Expression:
        return sum(m.weight[e, d] * (m.usual[d] * m.kept[e, d] + m.raised[e, d]) for d in m.history[e])


def _add_hours_before(model: Model, season: Season, scope: Scope) -> None:
    """Add the energy of the adjustment's hours, and the kept days' mean of it."""
    usual, days = season.usual.before, model.days
    model.adjustment_hours = pyo.Param(initialize=season.adjustment_hours, doc="How many hours adjust the baseline, K")
    model.usual_before = parameter(days, usual, "The usual energy v_d of each adjustment hour")
    model.most_rise_before = parameter(days, scope.most.before - usual, "The most that b_d can be above v_d")
    model.most_fall_before = parameter(days, usual - scope.least.before, "The most that b_d can be below v_d")
    model.before = pyo.Var(days, bounds=(0, model.max_consumption), doc="The energy b_d of each adjustment hour")
    model.rise_before = pyo.Var(
        days, bounds=lambda m, d: _useful(m, m.most_rise_before[d]), doc="The rise in b_d that adds utility"
    )
    model.waste_before = pyo.Var(
        days, bounds=lambda m, d: _useless(m, m.most_rise_before[d]), doc="The rise in b_d that adds none"
    )
    model.fall_before = pyo.Var(days, bounds=lambda m, d: (0, m.most_fall_before[d]), doc="The fall in b_d")
    model.lowered_before = pyo.Var(
        model.pairs,
        bounds=lambda m, e, d: (-m.most_rise_before[d], m.most_fall_before[d]),
        doc="The product z_ed (v_d - b_d)",
    )

    @model.Constraint(days, doc="Each adjustment hour uses its usual energy, with the changes")
    def uses_before(m: Model, d: int) -> Expression:
        return m.before[d] - m.rise_before[d] - m.waste_before[d] + m.fall_before[d] == m.usual_before[d]

    @model.Constraint(model.pairs, model.sides, doc="A fall in a past day's adjustment hours counts only if it is kept")
    def lowered_if_kept(m: Model, e: int, d: int, side: int) -> Expression:
        up, down = _moves_before(m, d)
        return _limit(m.lowered_before[e, d], m.kept[e, d], down, up, side)

    @model.Expression(model.events, doc="The kept days' mean energy in each adjustment hour")
    def kept_mean_before(m: Model, e: int) -> Expression:
        return sum(m.usual_before[d] * m.kept[e, d] - m.lowered_before[e, d] for d in m.history[e]) / m.keep


def _add_additive_adjustment(model: Model, season: Season) -> None:
    """Add a baseline that moves by the difference between the event's day and the kept days."""
    model.adjust_share = pyo.Param(
        initialize=season.rule._additive_share, doc="The share s of the adjustment that is made"
    )
    model.raised_before = pyo.Var(
        model.events,
        bounds=lambda m, e: (-m.most_fall_before[e], m.most_rise_before[e]),
        doc="The product y_e (b_e - v_e)",
    )

    @model.Constraint(model.events, model.sides, doc="A rise before the event counts only towards a claim")
    def raised_if_claimed(m: Model, e: int, side: int) -> Expression:
        up, down = _moves_before(m, e)
        return _limit(m.raised_before[e], m.claims[e], up, down, side)

    @model.Expression(model.events, doc="Each event hour's baseline, if the rebate is claimed")
    def baseline(m: Model, e: int) -> Expression:
        today = m.usual_before[e] * m.claims[e] + m.raised_before[e]
        return m.kept_mean[e] + m.adjust_share * (today - m.kept_mean_before[e])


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
        room = m.least_ratio * scope.most.before[scope.days[e]].max().item()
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
        room = m.low_use * scope.most.load[scope.days[e]].max().item()
        return m.consumption[d] - limit(m, scope.days[e]) + room * (1 - m.claims[e]) >= 0

    @model.Constraint(model.low_days, doc="With a claim, a day that usually gives way still does")
    def stays_low(m: Model, e: int, d: int) -> Expression:
        room = m.usual[d] + m.most_rise[d]
        return m.consumption[d] - limit(m, scope.low_days[e, d]) - room * (1 - m.claims[e]) <= 0


def _add_gain(model: Model, season: Season) -> None:
    """Add the payments, the losses and the objective."""

    def hourly_loss(m: Model, rise: Variable, fall: Variable, waste: Variable) -> Expression:
        return m.gamma / 2 * (rise**2 + fall**2) + m.price * waste

    @model.Expression(model.events, doc="The rebate on baseline less consumption, over the whole event")
    def payment(m: Model, e: int) -> Expression:
        return m.rebate * m.event_hours * (m.baseline[e] - m.usual[e] * m.claims[e] + m.saved[e])

    @model.Expression(model.days, doc="What a day loses against usual behaviour, in utility less the cost of energy")
    def loss(m: Model, d: int) -> Expression:
        lost = m.event_hours * hourly_loss(m, m.rise[d], m.fall[d], m.waste[d])
        if season.rule.adjust == "none":
            return lost
        return lost + m.adjustment_hours * hourly_loss(m, m.rise_before[d], m.fall_before[d], m.waste_before[d])

    model.gain = pyo.Objective(
        expr=sum(model.payment.values()) - sum(model.loss.values()),
        sense=pyo.maximize,
        doc="The consumer's gain over no programme",
    )
