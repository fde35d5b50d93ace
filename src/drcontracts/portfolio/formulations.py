"""The cheapest signed contracts to call for a wanted margin, on (13) of Fahrioglu and Alvarado's contracts paper.

The menus themselves are those of `screening.formulations.menu`, with one chain of types for each bus.
"""

from __future__ import annotations

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model


def build_model(order: pd.DataFrame, wanted: float) -> Model:
    """Return the knapsack model that chooses which contracts to call.

    `order` has a row for each signed contract, with its `payment` and the `margin_gained` by calling it. `wanted` is
    the margin to reach, in MW.
    """
    model = pyo.ConcreteModel(name="cheapest-call")
    model.contracts = pyo.RangeSet(0, len(order) - 1, doc="The signed contracts k that add margin")

    model.payment = parameter(model.contracts, order["payment"], "The payment y_k for calling a contract")
    model.margin = parameter(
        model.contracts, order["margin_gained"], "The margin L_p Δp that a contract adds: contracts paper (13)"
    )
    model.wanted_margin = pyo.Param(initialize=wanted, doc="The margin ΔL that is wanted, in MW")

    model.called = pyo.Var(model.contracts, domain=pyo.Binary, doc="A contract is called whole or not at all")

    @model.Objective(doc="The payments for the contracts called are as low as they can be")
    def cost(m: Model) -> Expression:
        return sum(m.payment[k] * m.called[k] for k in m.contracts)

    @model.Constraint(doc="The contracts called add at least the wanted margin: contracts paper (13)")
    def enough(m: Model) -> Expression:
        return sum(m.margin[k] * m.called[k] for k in m.contracts) >= m.wanted_margin

    return model
