"""The calibration paper's own model: downward incentives alone. Its menu can fail the audit."""

from __future__ import annotations

from drcontracts.modelling import Model
from drcontracts.screening.formulations import common
from drcontracts.screening.inputs.market import Market


def build_model(market: Market) -> Model:
    model, prefers_own = common.menu_model(market), common.preference(market)
    common.add_participation(model, list(model.types))
    common.add_order(model, market)
    common.add_downward(model, prefers_own)
    common.add_limits(model, market, market.capped(in_order=False))
    return model
