"""Where k1 differs, incentives are linear in w_j = Σ_t x_jt².

That equation is not convex. With `square_at_least` in its place the model is, and gives a bound.
"""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.modelling import Expression, Model, deferred
from drcontracts.multi_screening.formulations.common import (
    finish_model,
    linear_cost,
    linear_saving,
    squares,
    start_model,
)
from drcontracts.multi_screening.inputs.day import Day


def build_model(day: Day, pairs: list[tuple[int, int]]) -> Model:
    model = start_model(day)
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="The pairs (i, j) whose incentive constraint is stated")

    model.square = pyo.Var(model.types, domain=pyo.NonNegativeReals, doc="Only where k1 differs: w_i = Σ_t x_it²")

    @deferred.expression(model, model.types, doc="Payment y_i: the rent, plus the cost of the schedule")
    def payment(m: Model, i: int) -> Expression:
        return m.rent[i] + m.k1[i] * m.square[i] + linear_cost(m, i)

    @deferred.constraint(model, model.pairs, doc="Type i does not prefer j's contract")
    def incentive(m: Model, i: int, j: int) -> Expression:
        return m.rent[i] - m.rent[j] - (m.k1[j] - m.k1[i]) * m.square[j] - linear_saving(m, i, j) >= 0

    @deferred.constraint(model, model.types, doc="Only where k1 differs: w_i is the schedule's sum of squares")
    def square_is(m: Model, i: int) -> Expression:
        return m.square[i] - squares(m, i) == 0

    @deferred.constraint(
        model, model.types, doc="Only where k1 differs: the convex relaxation of square_is, which is tried first"
    )
    def square_at_least(m: Model, i: int) -> Expression:
        return m.square[i] - squares(m, i) >= 0

    model.square_at_least.deactivate()
    return finish_model(model, day)
