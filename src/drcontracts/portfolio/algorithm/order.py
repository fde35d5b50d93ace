"""Which signed contracts to call for a wanted margin."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.run import Run
from drcontracts.core.variables import parameter, values
from drcontracts.modelling import Model


def curtailment_order(contracts: pd.DataFrame) -> pd.DataFrame:
    """The contracts that add margin, best value for money first (14)."""
    helpful = contracts[contracts["margin_gained"] > 0].sort_values("margin_per_dollar", ascending=False, kind="stable")
    order = helpful[["customer", "bus", "curtailment", "payment", "margin_gained", "margin_per_dollar"]]
    return order.assign(
        total_margin=order["margin_gained"].cumsum(), total_payment=order["payment"].cumsum()
    ).reset_index(drop=True)


def build_model(order: pd.DataFrame, wanted: float) -> Model:
    model = pyo.ConcreteModel(name="cheapest-call")
    model.contracts = pyo.RangeSet(0, len(order) - 1, doc="Signed contracts k that add margin")
    model.payment = parameter(model.contracts, order["payment"], "Payment y_k")
    model.margin = parameter(model.contracts, order["margin_gained"], "Margin gained, by the linear estimate (13)")
    model.called = pyo.Var(model.contracts, domain=pyo.Binary, doc="A contract is called whole or not at all")
    model.cost = pyo.Objective(expr=pyo.sum_product(model.payment, model.called), doc="The payments of those called")
    model.enough = pyo.Constraint(
        expr=pyo.sum_product(model.margin, model.called) >= wanted, doc="They give the margin"
    )
    return model


def cheapest_call(order: pd.DataFrame, wanted: float, run: Run) -> np.ndarray:
    """Contracts are whole, so the cheapest set need not be the top of the order."""
    model = build_model(order, wanted)
    run.aside.solve(model)
    return values(model.called) > 0.5
