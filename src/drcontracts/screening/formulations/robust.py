"""Prices for steps of curtailment that make the worst scenario's benefit as good as can be.

If customers take the steps that pay their cost, each scenario's benefit is a sum over the steps.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model


def build_model(earnings: np.ndarray) -> Model:
    """Return the linear programme that prices each step of curtailment.

    `earnings[g, k, s]` is what step g earns the utility at its k-th price in scenario s.
    """
    steps, prices, scenarios = earnings.shape
    model = pyo.ConcreteModel(name="robust-menu")
    model.steps = pyo.RangeSet(0, steps - 1, doc="Steps g of curtailment")
    model.prices = pyo.RangeSet(0, prices - 1, doc="Prices k tried for a step")
    model.scenarios = pyo.RangeSet(0, scenarios - 1, doc="Scenarios s: a fitted cost, and a type for each customer")
    model.earnings = parameter(
        model.steps * model.prices * model.scenarios,
        earnings.ravel(),
        "What step g earns at price k in scenario s, from the customers whose cost that covers",
    )

    model.weight = pyo.Var(model.steps, model.prices, domain=pyo.NonNegativeReals, doc="w_gk: 1 if step g gets price k")
    model.worst = pyo.Var(doc="The utility's benefit in its worst scenario")
    model.worst_benefit = pyo.Objective(expr=model.worst, sense=pyo.maximize, doc="The worst case, as good as can be")

    @model.Constraint(model.steps, doc="Each step has one price")
    def one_price(m: Model, g: int) -> Expression:
        return sum(m.weight[g, k] for k in m.prices) == 1

    @model.Constraint(model.scenarios, doc="No scenario earns less than the worst")
    def earned(m: Model, s: int) -> Expression:
        return m.worst - pyo.quicksum(m.earnings[g, k, s] * weight for (g, k), weight in m.weight.items()) <= 0

    return model
