"""Incentives between neighbours in both directions. Under single crossing that equals all pairs."""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.modelling import Expression, Model, deferred
from drcontracts.screening.formulations import common
from drcontracts.screening.inputs.market import Market


def build_model(market: Market) -> Model:
    model, prefers_own = common.menu_model(market), common.preference(market)
    # Rents rise with willingness, so the least willing type speaks for all who need no more than it does.
    common.add_participation(model, market.hard_to_please)
    common.add_order(model, market)
    common.add_downward(model, prefers_own)
    common.add_monotone(model)

    @deferred.constraint(
        model, model.stepping, doc="No type prefers the next more willing type's contract. Contracts paper (8)"
    )
    def upward(m: Model, i: int) -> Expression:
        return prefers_own(m, m.previous[i], i)

    common.add_limits(model, market, market.capped(in_order=True))
    return model


def state_what_was_implied(model: Model, market: Market, relaxed: frozenset[str]) -> None:
    """Participation and the cap are stated for the ends of a menu only. Without incentives, every type needs them."""
    if "participation" not in relaxed:
        rest = [i for i in model.types if i not in model.participation]
        model.participation_of_the_rest = pyo.Constraint(rest, rule=lambda m, i: m.rent[i] >= m.least_rent[i])
    if "max_curtailment" not in relaxed:
        rest = [i for i in market.capped(in_order=False) if i not in model.max_curtailment]
        model.max_curtailment_of_the_rest = pyo.Constraint(rest, rule=lambda m, i: m.curtailment[i] <= m.largest[i])
