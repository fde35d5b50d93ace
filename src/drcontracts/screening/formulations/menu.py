"""The screening model. Equation numbers are those of Fahrioglu and Alvarado's calibration paper.

The paper's variables are curtailment x and payment y, in which its constraints are not convex.
Here the rent u = y - c(theta, x) is the variable and the payment an expression. The quadratic
and cubic costs then give linear constraints.

A customer of size s has the cost s c(theta, x / s), so incentives compare shares x / s and rents
u / s. In the papers every size is 1.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.extension import changes
from drcontracts.core.variables import parameter
from drcontracts.modelling import Model
from drcontracts.screening.inputs.market import Market
from drcontracts.solvers.hints import set_lazy, set_size

INCENTIVES = ("downward", "upward", "incentive", "monotone", "same_curtailment", "same_rent")


def build_model(market: Market) -> Model:
    model = pyo.ConcreteModel(name="screening")
    rows = np.flatnonzero(market.probability > 0)
    theta, probability, value = market.theta.tolist(), market.probability.tolist(), market.value.tolist()
    customers, cost = market.customers, market.gross_cost.expression
    cost_at_zero, size = market.gross_cost(market.theta, 0.0).tolist(), market.unit.tolist()

    model.types = pyo.Set(initialize=rows.tolist(), doc="Customer types i: the rows of the input, from 0")
    model.theta = parameter(model.types, market.theta[rows], "Preference parameter θ_i")
    model.probability = parameter(model.types, market.probability[rows], "Probability p_i of the type")
    model.value = parameter(model.types, market.value[rows], "Value λ_i of a unit of relief at the type's location")
    model.customers = pyo.Param(initialize=customers, doc="Number N of customers that totals are counted over")

    model.curtailment = x = pyo.Var(model.types, domain=pyo.NonNegativeReals, doc="Contracted curtailment x_i ≥ 0")
    model.rent = u = pyo.Var(model.types, doc="The customer's benefit u_i = y_i - c(θ_i, x_i) (11)")
    model.payment = y = pyo.Expression(
        model.types,
        rule=lambda _, i: u[i] + size[i] * (cost(theta[i], x[i] / size[i]) - cost_at_zero[i]),
        doc="Payment y_i = u_i + c(θ_i, x_i)",
    )
    set_size(x, market.quantity)
    set_size(u, market.money)
    if market.customer_size is not None:
        model.customer_size = parameter(model.types, market.unit[rows], "With sizes: the most s_i that i can curtail")
        for i in model.types:
            x[i].setub(size[i])
            set_size(x[i], size[i] * market.quantity)
            set_size(u[i], size[i] * market.money)

    model.benefit = pyo.Objective(
        expr=pyo.quicksum(customers * probability[i] * (value[i] * x[i] - y[i]) for i in model.types),
        sense=pyo.maximize,
        doc="The utility's expected benefit N Σ p_i (λ_i x_i - y_i) (13)",
    )
    _add_participation(model, market)
    _add_incentives(model, market)
    _add_limits(model, market)
    return model


def _add_participation(model: Model, market: Market) -> None:
    reservation = market.reservation
    rows = list(model.types)
    if market.options.formulation == "compact":
        # Rents rise with willingness, so the least willing type speaks for the rest.
        least_willing = {int(chain[0]) for chain in market.chains}
        rows = [i for i in rows if i in least_willing or reservation[i] > 0]
    model.participation = pyo.Constraint(
        rows,
        rule=lambda m, i: m.rent[i] >= float(reservation[i] * market.unit[i]),
        doc="Individual rationality: u_i ≥ 0, or ≥ what the type gains with no contract, or gains now (14)",
    )


def _add_incentives(model: Model, market: Market) -> None:
    theta, (x, u) = market.theta.tolist(), _per_size(model, market)
    neighbours = [pair for chain in market.chains for pair in pairwise(chain.tolist())]
    twin = {i: j for j, i in neighbours if theta[i] == theta[j]}
    below = {i: j for j, i in neighbours if theta[i] != theta[j]}
    prefers_own = _preference(model, market)

    model.same_curtailment = pyo.Constraint(
        list(twin),
        rule=lambda _, i: x[i] - x[twin[i]] == 0,
        doc="Customers of equal θ get one contract: x_i = x_j",
    )
    model.same_rent = pyo.Constraint(
        list(twin),
        rule=lambda _, i: u[i] - u[twin[i]] == 0,
        doc="Customers of equal θ get one payment: u_i = u_j",
    )
    if market.options.formulation == "all-pairs":
        distinct = [[i for i in chain.tolist() if i not in twin] for chain in market.chains]
        model.incentive = pyo.Constraint(
            [pair for chain in distinct for pair in permutations(chain, 2)],
            rule=lambda _, i, j: prefers_own(i, j),
            doc="Type i does not prefer j's contract: u_i ≥ y_j - c(θ_i, x_j) ((8) of the contracts paper)",
        )
    else:
        model.downward = pyo.Constraint(
            list(below),
            rule=lambda _, i: prefers_own(i, below[i]),
            doc="Type i does not prefer the contract of j, the next less willing: u_i ≥ y_j - c(θ_i, x_j) (15)",
        )
    if market.options.formulation == "downward":
        return

    # Implied by the incentive constraints, but only through the gap between two thetas, which
    # can be smaller than a solver's tolerance.
    model.monotone = pyo.Constraint(
        list(below),
        rule=lambda _, i: x[i] - x[below[i]] >= 0,
        doc="A more willing type curtails no less: x_i ≥ x_j",
    )
    if market.options.formulation == "compact":
        model.upward = pyo.Constraint(
            list(below),
            rule=lambda _, i: prefers_own(below[i], i),
            doc="Nor does j prefer i's: u_j ≥ y_i - c(θ_j, x_i). With (15) this implies every pair",
        )
        set_lazy(model.upward, 1e-9 * market.money)


def _per_size(model: Model, market: Market) -> tuple[Any, Any]:
    if market.customer_size is None:
        return model.curtailment, model.rent
    share = {i: model.curtailment[i] / model.customer_size[i] for i in model.types}
    return share, {i: model.rent[i] / model.customer_size[i] for i in model.types}


def _preference(model: Model, market: Market) -> Callable[[int, int], Any]:
    theta, (x, u) = market.theta.tolist(), _per_size(model, market)
    cost, at_zero = market.type_cost.expression, market.type_cost(market.theta, 0.0).tolist()

    def prefers_own(i: int, j: int) -> Any:
        return u[i] - u[j] + cost(theta[i], x[j]) - cost(theta[j], x[j]) >= at_zero[i] - at_zero[j]

    return prefers_own


def _add_limits(model: Model, market: Market) -> None:
    options = market.options

    def total(amount: Any) -> Any:
        return pyo.quicksum(market.customers * model.probability[i] * amount[i] for i in model.types)

    if options.min_relief is not None:
        model.min_relief = pyo.Constraint(
            expr=total(model.curtailment) >= options.min_relief,
            doc="Optional floor on relief: N Σ p_i x_i ≥ R",
        )
    if options.budget is not None:
        model.budget = pyo.Constraint(
            expr=total(model.payment) <= options.budget, doc="Optional budget: N Σ p_i y_i ≤ B"
        )
    in_order = options.formulation != "downward" and market.customer_size is None
    largest = [int(chain[-1]) for chain in market.chains] if in_order else model.types
    if capped := [i for i in largest if np.isfinite(market.limit[i])]:
        model.max_curtailment = pyo.Constraint(
            capped,
            rule=lambda m, i: m.curtailment[i] <= float(market.limit[i] * market.unit[i]),
            doc="Optional cap on each menu's largest contract: x_i ≤ X",
        )


def state_what_was_implied(model: Model, market: Market) -> None:
    """Participation and the cap are stated for the ends of a chain only. Without incentives, every type needs them."""

    def missing(name: str) -> list[int]:
        family = model.component(name)
        return (
            [i for i in model.types if i not in family] if isinstance(family, pyo.Constraint) and family.active else []
        )

    if "participation" not in changes(model).relaxed:
        model.participation_of_the_rest = pyo.Constraint(missing("participation"), rule=lambda m, i: m.rent[i] >= 0)
    if "max_curtailment" not in changes(model).relaxed:
        model.max_curtailment_of_the_rest = pyo.Constraint(
            [i for i in missing("max_curtailment") if np.isfinite(market.limit[i])],
            rule=lambda m, i: m.curtailment[i] <= float(market.limit[i] * market.unit[i]),
        )
