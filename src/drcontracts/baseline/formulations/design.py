"""The weights of past days and of the adjustment that have the least error, within a limit on inflation.

The baseline is B = Σ w_k E_k + a (A - mean of A_k). Its error B - q is linear in x = (w, a, -1), so the mean of its
square is x'Gx, where G is the Gram matrix of the tests, in units of the mean consumption.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model
from drcontracts.tolerances import NEGLIGIBLE


def build(gram: np.ndarray, hours_ratio: float, max_inflation: float) -> Model:
    """Return the model. `hours_ratio` is the adjustment's hours over the event's, K/H, and is 0 if there are none."""
    days = len(gram) - 2
    model = pyo.ConcreteModel(name="baseline design")
    model.days = pyo.Set(initialize=range(days), doc="The Y past days k, from 0 for the latest")
    model.terms = pyo.Set(initialize=range(days + 2), doc="The past days, then the adjustment, then the consumption")
    model.term_pairs = pyo.Set(initialize=model.terms * model.terms, doc="Each two terms i and j")
    model.gram = parameter(model.term_pairs, gram.ravel(), "The mean product G_ij of two terms, over the tests")
    model.hours_ratio = pyo.Param(initialize=hours_ratio, doc="The adjustment's hours over the event's, K/H")
    model.max_inflation = pyo.Param(initialize=max_inflation, doc="The limit on inflation")

    # The start is off the plane of weights, since on it the error may have no slope for a solver to scale by.
    model.weight = pyo.Var(model.days, bounds=(0, None), initialize=0, doc="The weight w_k of a past day")
    model.adjustment = pyo.Var(
        bounds=(0, None if hours_ratio else 0), initialize=0, doc="The weight a of the adjustment's energy"
    )

    @model.Expression(doc="How far a consumer who games the rule raises its baseline, as a multiple of its real cut")
    def inflation(m: Model) -> Expression:
        return sum(m.weight[k] ** 2 for k in m.days) + m.hours_ratio * (1 + 1 / days) * m.adjustment**2

    @model.Objective(sense=pyo.minimize, doc="The mean squared error, as a share of the squared mean consumption")
    def squared_error(m: Model) -> Expression:
        x = [*m.weight.values(), m.adjustment, -1]
        return sum(m.gram[i, j] * x[i] * x[j] for i, j in m.term_pairs)

    @model.Constraint(doc="The weights sum to 1, so like days give their own energy")
    def weights_sum(m: Model) -> Expression:
        return sum(m.weight.values()) == 1

    if leaves_one_rule(days, max_inflation):
        # The limit is then a ball that touches the plane of weights in one point, and has no finite dual.
        @model.Constraint(doc="Only the plain mean has the least inflation, 1/Y, and it has no adjustment")
        def no_adjustment(m: Model) -> Expression:
            return m.adjustment <= 0

        @model.Constraint(model.days, doc="The plain mean weighs all days alike")
        def equal_weights(m: Model, k: int) -> Expression:
            return m.weight[k] <= 1 / days

    else:

        @model.Constraint(doc="The rule is no easier to game than the limit allows")
        def inflation_limit(m: Model) -> Expression:
            return m.inflation <= m.max_inflation

    return model


def leaves_one_rule(days: int, max_inflation: float) -> bool:
    return max_inflation <= 1 / days + NEGLIGIBLE
