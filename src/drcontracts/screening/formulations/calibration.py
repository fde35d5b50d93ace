"""The steepest cost that fits (section 2 of Fahrioglu and Alvarado's calibration paper).

Each customer is taken to have curtailed until its marginal cost met its rate (8). For every form
that condition is linear in two unknowns, a slope and a level; for the exponentials, in logarithms.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model


def build_model(observed: np.ndarray, dearest: np.ndarray, cheapest: np.ndarray) -> Model:
    """Return the linear programme for the steepest cost that fits the observed rates.

    `dearest` and `cheapest` give marginal cost at the least and the most willing end of the range of θ. Each has a
    column for each customer, and three rows: what multiplies the slope, what multiplies the level, and the rest.
    """
    model = pyo.ConcreteModel(name="calibration")
    model.customers = pyo.RangeSet(0, len(observed) - 1, doc="Customers i, each with a rate r_i and a curtailment x_i")
    model.ends = pyo.Set(initialize=["least", "most"], doc="The least and the most willing end of the range of θ")
    model.observed = parameter(model.customers, observed, "The rate r_i, or its logarithm")
    of_slope, of_level, rest = np.concatenate([dearest, cheapest], axis=1)
    at_each_end = model.ends * model.customers
    model.of_slope = parameter(at_each_end, of_slope, "What multiplies the slope in marginal cost at x_i")
    model.of_level = parameter(at_each_end, of_level, "What multiplies the level in marginal cost at x_i")
    model.rest = parameter(at_each_end, rest, "The part of marginal cost that depends on neither")

    model.slope = pyo.Var(domain=pyo.NonNegativeReals, doc="How fast marginal cost rises: 2 K1 for the quadratic")
    model.level = pyo.Var(doc="The level of marginal cost: K2 for the quadratic")
    model.steepness = pyo.Objective(
        expr=model.slope, sense=pyo.maximize, doc="The steepest cost that fits puts a customer at each end of the range"
    )

    def marginal_cost(m: Model, end: str, i: int) -> Expression:
        return m.of_slope[end, i] * m.slope + m.of_level[end, i] * m.level + m.rest[end, i]

    @model.Constraint(model.customers, doc="No customer is less willing than the range allows. Calibration paper (8)")
    def least_willing(m: Model, i: int) -> Expression:
        return marginal_cost(m, "least", i) >= m.observed[i]

    @model.Constraint(model.customers, doc="No customer is more willing than the range allows. Calibration paper (8)")
    def most_willing(m: Model, i: int) -> Expression:
        return marginal_cost(m, "most", i) <= m.observed[i]

    return model
