"""With one k1 for all, the squares cancel between types, and the model is a convex quadratic programme."""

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

    @deferred.expression(model, model.types, doc="Payment y_i: the rent, plus the cost of the schedule")
    def payment(m: Model, i: int) -> Expression:
        return m.rent[i] + m.k1[i] * squares(m, i) + linear_cost(m, i)

    @deferred.constraint(model, model.pairs, doc="Type i does not prefer j's contract")
    def incentive(m: Model, i: int, j: int) -> Expression:
        return m.rent[i] - m.rent[j] - linear_saving(m, i, j) >= 0

    return finish_model(model, day)
