"""Incentives between every two types on a menu, as the contracts paper states them."""

from __future__ import annotations

from itertools import permutations

from drcontracts.modelling import Expression, Model, deferred
from drcontracts.screening.formulations import common
from drcontracts.screening.inputs.market import Market


def build_model(market: Market) -> Model:
    model, prefers_own = common.menu_model(market), common.preference(market)
    common.add_participation(model, list(model.types))
    common.add_order(model, market)
    distinct = [[i for i in chain.tolist() if i not in model.tied] for chain in market.chains]
    pairs = [pair for chain in distinct for pair in permutations(chain, 2)]

    @deferred.constraint(
        model, pairs, doc="Only in all-pairs: type i does not prefer j's contract. Contracts paper (8)"
    )
    def incentive(m: Model, i: int, j: int) -> Expression:
        return prefers_own(m, i, j)

    common.add_monotone(model)
    common.add_limits(model, market, market.capped(in_order=True))
    return model
