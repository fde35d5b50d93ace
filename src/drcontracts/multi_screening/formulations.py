"""The models of a menu of schedules. They go beyond the papers.

Type i's cost of the schedule x is Σ_t k1_i x_t² + k2_i (1 - θ_it) x_t. As in screening, the rent is
the variable and the payment an expression.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model, deferred
from drcontracts.multi_screening.inputs import Day


def with_one_k1(day: Day, pairs: list[tuple[int, int]]) -> Model:
    """Return the model for one k1. The squares cancel between types, so it is a convex quadratic programme."""
    model = start_model(day)
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="The pairs (i, j) whose incentive constraint is stated")

    @deferred.expression(model, model.types, doc="Payment y_i: the rent, plus the cost of the schedule")
    def payment(m: Model, i: int) -> Expression:
        return m.rent[i] + m.k1[i] * squares(m, i) + linear_cost(m, i)

    @deferred.constraint(model, model.pairs, doc="Type i does not prefer j's contract")
    def incentive(m: Model, i: int, j: int) -> Expression:
        return m.rent[i] - m.rent[j] - linear_saving(m, i, j) >= 0

    return finish_model(model, day)


def with_several_k1(day: Day, pairs: list[tuple[int, int]]) -> Model:
    """Return the model for types whose k1 differs, in which incentives are linear in w_j = Σ_t x_jt².

    That equation is not convex. With `square_at_least` in its place the model is, and gives a bound.
    """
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


def start_model(day: Day) -> Model:
    """Return a model with the sets, parameters and variables that both formulations have."""
    types, periods = day.theta.shape
    model = pyo.ConcreteModel(name="multi-screening")
    model.types = pyo.RangeSet(0, types - 1, doc="Customer types i: the rows of the input, from 0")
    model.periods = pyo.RangeSet(0, periods - 1, doc="Periods t, or any other products, from 0")
    model.k1 = parameter(model.types, day.k1, "How fast the type's marginal cost rises, k1_i")
    model.k2 = parameter(model.types, day.k2, "The cost k2_i of a type's first unit at θ = 0")
    model.theta = parameter(model.types * model.periods, day.theta.ravel(), "The type's willingness θ_it in the period")
    model.probability = parameter(model.types, day.probability, "Probability p_i of the type")
    model.value = parameter(model.periods, day.value, "Value λ_t of a unit of relief in the period")
    model.customers = pyo.Param(initialize=day.customers, doc="Number N of customers that totals are counted over")

    model.curtailment = pyo.Var(model.types, model.periods, domain=pyo.NonNegativeReals, doc="The schedule x_it ≥ 0")
    model.rent = pyo.Var(model.types, doc="The customer's benefit u_i: its payment less its cost")
    return model


def squares(m: Model, i: int) -> Expression:
    return sum(m.curtailment[i, t] ** 2 for t in m.periods)


def linear_cost(m: Model, i: int) -> Expression:
    return sum(m.k2[i] * (1 - m.theta[i, t]) * m.curtailment[i, t] for t in m.periods)


def linear_saving(m: Model, i: int, j: int) -> Expression:
    """Return how much less the linear part of j's schedule costs type i than it costs j."""
    return sum((m.k2[j] * (1 - m.theta[j, t]) - m.k2[i] * (1 - m.theta[i, t])) * m.curtailment[j, t] for t in m.periods)


def finish_model(model: Model, day: Day) -> Model:
    """Add the objective, participation and the limits to a model that has its `payment`, and return it."""

    @deferred.expression(model, model.periods, doc="The expected relief in the period, N Σ p_i x_it")
    def relief(m: Model, t: int) -> Expression:
        return sum(m.customers * m.probability[i] * m.curtailment[i, t] for i in m.types)

    @deferred.objective_sum(
        model, model.types, sense=pyo.maximize, doc="The utility's expected benefit: the value of relief, less payments"
    )
    def benefit(m: Model, i: int) -> Expression:
        worth = sum(m.value[t] * m.curtailment[i, t] for t in m.periods)
        return m.customers * m.probability[i] * (worth - m.payment[i])

    @deferred.constraint(model, model.types, doc="Individual rationality: no type loses by signing")
    def participation(m: Model, i: int) -> Expression:
        return m.rent[i] >= 0

    _add_limits(model, day)
    return model


def _add_limits(model: Model, day: Day) -> None:
    """Add a constraint for each limit that is set: on a type's total, on relief, on curtailment and on payments."""
    model.daily_limit = parameter(model.types, day.max_total, "The most that the type curtails over all periods")
    model.least_relief = parameter(model.periods, day.min_relief, "The least relief in the period")
    model.most_relief = parameter(model.periods, day.max_relief, "The most relief in the period")
    model.largest = parameter(model.periods, day.max_curtailment, "The most that one customer curtails in the period")

    @deferred.constraint(
        model, _finite(day.max_total), doc="With max_total: the type's own schedule is within its limit"
    )
    def max_total(m: Model, i: int) -> Expression:
        return sum(m.curtailment[i, t] for t in m.periods) <= m.daily_limit[i]

    @model.Constraint(np.flatnonzero(day.min_relief).tolist(), doc="With min_relief: the period gets at least that")
    def min_relief(m: Model, t: int) -> Expression:
        return m.relief[t] >= m.least_relief[t]

    @model.Constraint(_finite(day.max_relief), doc="With max_relief: the period gets at most that")
    def max_relief(m: Model, t: int) -> Expression:
        return m.relief[t] <= m.most_relief[t]

    @model.Constraint(model.types, _finite(day.max_curtailment), doc="With max_curtailment: nobody curtails more")
    def max_curtailment(m: Model, i: int, t: int) -> Expression:
        return m.curtailment[i, t] <= m.largest[t]

    if np.isfinite(day.budget):

        @model.Constraint(doc="Only with a budget: the expected payments are at most that")
        def budget(m: Model) -> Expression:
            return sum(m.customers * m.probability[i] * m.payment[i] for i in m.types) <= day.budget


def _finite(limits: np.ndarray) -> list[int]:
    return np.flatnonzero(np.isfinite(limits)).tolist()
