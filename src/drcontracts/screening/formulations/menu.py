"""The model of a menu, in three formulations. Numbers are those of Fahrioglu and Alvarado's calibration paper.

The paper's variables are curtailment x and payment y, in which its constraints are not convex.
Here the rent u = y - c(θ, x) is the variable and the payment an expression. The quadratic and
cubic costs then give linear constraints.

A customer of size s has the cost s c(θ, x / s), so incentives compare shares x / s and rents u / s.
In the papers every size is 1.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations

import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model, deferred
from drcontracts.screening.inputs.market import Market

INCENTIVES = ("downward", "upward", "incentive", "monotone", "same_curtailment", "same_rent")

Preference = Callable[[Model, int, int], Expression]


def menu_model(market: Market) -> Model:
    """Return a model with the types, the variables, the payments and the objective, but no constraints yet."""
    rows, cost = market.designed, market.gross_cost.expression
    model = pyo.ConcreteModel(name="screening")

    model.types = pyo.Set(initialize=rows.tolist(), doc="Customer types i: the rows of the input, from 0")
    model.theta = parameter(model.types, market.theta[rows], "Preference parameter θ_i")
    model.probability = parameter(model.types, market.probability[rows], "Probability p_i of the type")
    model.value = parameter(model.types, market.value[rows], "Value λ_i of a unit of relief at the type's location")
    model.customers = pyo.Param(initialize=market.customers, doc="Number N of customers that totals are counted over")
    model.customer_size = parameter(model.types, market.unit[rows], "Size s_i, or 1 where no sizes are given")
    model.cost_at_zero = parameter(
        model.types, market.gross_cost(market.theta[rows], 0.0), "c(θ_i, 0), which staying out costs too"
    )
    model.least_rent = parameter(
        model.types,
        (market.reservation * market.unit)[rows],
        "The least rent: 0, or what the type gains with no contract, or gains now if nobody may lose",
    )

    model.curtailment = pyo.Var(
        model.types,
        domain=pyo.NonNegativeReals,
        bounds=None if market.customer_size is None else lambda m, i: (0, m.customer_size[i]),
        doc="Contracted curtailment x_i ≥ 0; with sizes, at most s_i",
    )
    model.rent = pyo.Var(model.types, doc="The customer's benefit u_i = y_i - c(θ_i, x_i). Calibration paper (11)")

    @deferred.expression(model, model.types, doc="Payment y_i = u_i + c(θ_i, x_i). Calibration paper (11)")
    def payment(m: Model, i: int) -> Expression:
        share = m.curtailment[i] / m.customer_size[i]
        return m.rent[i] + m.customer_size[i] * (cost(m.theta[i], share) - m.cost_at_zero[i])

    @deferred.objective_sum(
        model, model.types, sense=pyo.maximize, doc="The utility's expected benefit. Calibration paper (13)"
    )
    def benefit(m: Model, i: int) -> Expression:
        return m.customers * m.probability[i] * (m.value[i] * m.curtailment[i] - m.payment[i])

    return model


def preference(market: Market) -> Preference:
    """Return the rule that type i likes its own contract at least as well as j's: u_i ≥ y_j - c(θ_i, x_j)."""
    cost = market.type_cost.expression  # the terms without θ cancel

    def prefers_own(m: Model, i: int, j: int) -> Expression:
        share = m.curtailment[j] / m.customer_size[j]
        advantage = m.rent[i] / m.customer_size[i] - m.rent[j] / m.customer_size[j]
        return advantage + cost(m.theta[i], share) - cost(m.theta[j], share) >= m.cost_at_zero[i] - m.cost_at_zero[j]

    return prefers_own


def add_participation(model: Model, types: list[int]) -> None:
    @deferred.constraint(
        model, types, doc="Individual rationality: signing leaves the type its least rent. Calibration paper (14)"
    )
    def participation(m: Model, i: int) -> Expression:
        return m.rent[i] >= m.least_rent[i]


def add_order(model: Model, market: Market) -> None:
    """Add which type comes before which, and give customers of equal θ one contract."""
    above, below, alike = market.neighbours
    model.stepping = pyo.Set(initialize=above[~alike].tolist(), doc="The types more willing than the one before them")
    model.tied = pyo.Set(initialize=above[alike].tolist(), doc="The types of the same θ as the one before them")
    model.previous = pyo.Param(
        model.types,
        initialize=dict(zip(above.tolist(), below.tolist())),
        doc="The type j before i on its menu, from the least willing up",
    )

    @deferred.constraint(model, model.tied, doc="Customers of equal θ get the same curtailment, per unit of size")
    def same_curtailment(m: Model, i: int) -> Expression:
        j = m.previous[i]
        return m.curtailment[i] / m.customer_size[i] - m.curtailment[j] / m.customer_size[j] == 0

    @deferred.constraint(model, model.tied, doc="Customers of equal θ get the same rent, per unit of size")
    def same_rent(m: Model, i: int) -> Expression:
        j = m.previous[i]
        return m.rent[i] / m.customer_size[i] - m.rent[j] / m.customer_size[j] == 0


def add_downward(model: Model, prefers_own: Preference) -> None:
    @deferred.constraint(
        model, model.stepping, doc="No type prefers the next less willing type's contract. Calibration paper (15)"
    )
    def downward(m: Model, i: int) -> Expression:
        return prefers_own(m, i, m.previous[i])


def add_monotone(model: Model) -> None:
    """Add that curtailment rises with willingness.

    Incentives imply this, but only through the gap between two θ, which can be below a solver's tolerance.
    """

    @deferred.constraint(model, model.stepping, doc="A more willing type curtails no less, per unit of size")
    def monotone(m: Model, i: int) -> Expression:
        j = m.previous[i]
        return m.curtailment[i] / m.customer_size[i] - m.curtailment[j] / m.customer_size[j] >= 0


def add_limits(model: Model, market: Market, capped: list[int]) -> None:
    """Add the least relief and the budget where the study has them, and a largest contract for the rows `capped`."""
    if (least := market.options.min_relief) is not None:

        @model.Constraint(doc="Only with min_relief: the expected relief is at least that")
        def min_relief(m: Model) -> Expression:
            return sum(m.customers * m.probability[i] * m.curtailment[i] for i in m.types) >= least

    if (most := market.options.budget) is not None:

        @model.Constraint(doc="Only with a budget: the expected payments are at most that")
        def budget(m: Model) -> Expression:
            return sum(m.customers * m.probability[i] * m.payment[i] for i in m.types) <= most

    if capped:
        largest = (market.limit * market.unit)[market.designed]
        model.largest = parameter(model.types, largest, "Only with a cap: the largest contract allowed")

        @deferred.constraint(model, capped, doc="Only with a cap: no contract is larger")
        def max_curtailment(m: Model, i: int) -> Expression:
            return m.curtailment[i] <= m.largest[i]


def compact_model(market: Market) -> Model:
    """Return the model with incentives between neighbours both ways. Under single crossing that equals all pairs."""
    model, prefers_own = menu_model(market), preference(market)
    # Rents rise with willingness, so the least willing type speaks for all who need no more than it does.
    add_participation(model, market.participation_rows)
    add_order(model, market)
    add_downward(model, prefers_own)
    add_monotone(model)

    @deferred.constraint(
        model, model.stepping, doc="No type prefers the next more willing type's contract. Contracts paper (8)"
    )
    def upward(m: Model, i: int) -> Expression:
        return prefers_own(m, m.previous[i], i)

    add_limits(model, market, market.capped(in_order=True))
    return model


def state_what_was_implied(model: Model, market: Market, relaxed: frozenset[str]) -> None:
    """Add participation and the cap for every type, once an extension has relaxed the incentives that implied them."""
    if "participation" not in relaxed:
        rest = [i for i in model.types if i not in model.participation]
        model.participation_of_the_rest = pyo.Constraint(rest, rule=lambda m, i: m.rent[i] >= m.least_rent[i])
    if "max_curtailment" not in relaxed:
        rest = [i for i in market.capped(in_order=False) if i not in model.max_curtailment]
        model.max_curtailment_of_the_rest = pyo.Constraint(rest, rule=lambda m, i: m.curtailment[i] <= m.largest[i])


def all_pairs_model(market: Market) -> Model:
    """Return the model with incentives between every two types on a menu, as the contracts paper states them."""
    model, prefers_own = menu_model(market), preference(market)
    add_participation(model, list(model.types))
    add_order(model, market)
    distinct = [[i for i in chain.tolist() if i not in model.tied] for chain in market.chains]
    pairs = [pair for chain in distinct for pair in permutations(chain, 2)]

    @deferred.constraint(
        model, pairs, doc="Only in all-pairs: type i does not prefer j's contract. Contracts paper (8)"
    )
    def incentive(m: Model, i: int, j: int) -> Expression:
        return prefers_own(m, i, j)

    add_monotone(model)
    add_limits(model, market, market.capped(in_order=True))
    return model


def downward_model(market: Market) -> Model:
    """Return the calibration paper's own model, with downward incentives alone. Its menu can fail the audit."""
    model, prefers_own = menu_model(market), preference(market)
    add_participation(model, list(model.types))
    add_order(model, market)
    add_downward(model, prefers_own)
    add_limits(model, market, market.capped(in_order=False))
    return model


def add_selling_terms(model: Model) -> None:
    """Add the names of nonlinear pricing (contracts paper, section 1.1), which is a menu with the signs turned."""

    @deferred.expression(model, model.types, doc="Quantity sold, q_i = x_i")
    def quantity(m: Model, i: int) -> Expression:
        return m.curtailment[i]

    @deferred.expression(model, model.types, doc="What the customer pays, C_i = -y_i")
    def bill(m: Model, i: int) -> Expression:
        return -m.payment[i]
