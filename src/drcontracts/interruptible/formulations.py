"""Tan and Varaiya's problem (5) to (8), as a concave model, as a linear one, and under tangent planes.

The paper gives each consumer t a demand d(t), and the states that it is served in. Here consumers
who are treated alike make one contract c, so an integral over t is a sum over c, weighted by the
share τ_c. The two models differ only in what `energy` and `benefit` are.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.interruptible.inputs.consumers import Preferences
from drcontracts.interruptible.inputs.states import Offers, States
from drcontracts.modelling import Component, Expression, Model

SLOPE_STEP = 1e-5  # of the demand: where a central difference's two errors are about equal


def concave_model(groups: list[Preferences], states: States, offers: Offers) -> Model:
    """Return the model in which each contract's demand is chosen with its share.

    Welfare is concave in the share τ and the total energy D = τ d, although it is not concave in τ and d.
    """
    model = contracts_model(groups, states, offers)

    model.energy = pyo.Var(model.contracts, domain=pyo.NonNegativeReals, doc="Energy D_c = τ_c d_c ≥ 0 sold")

    @model.Expression(
        model.contracts,
        doc="A contract's benefit is τ_c [ρ_c U(d_c) - (1 - ρ_c) L(d_c)], with d_c = D_c / τ_c: Tan and Varaiya (4)",
    )
    def benefit(m: Model, c: int) -> Expression:
        group = groups[m.group[c]]
        demand = m.energy[c] / m.share[c]
        expected_utility = m.reliability[c] * group.utility.expression(demand)
        expected_loss = (1 - m.reliability[c]) * group.loss.expression(demand) if m.reliability[c] < 1 else 0
        return m.share[c] * (expected_utility - expected_loss)

    maximise_welfare(model, random_demand=bool(states.shift.any()))
    return model


def linear_model(groups: list[Preferences], states: States, offers: Offers) -> Model:
    """Return the model in which each contract's demand is fixed, and many contracts differ only in that."""
    assert offers.demand is not None
    model = contracts_model(groups, states, offers)

    model.demand_level = parameter(model.contracts, offers.demand, "Demand d_c of each consumer on the contract")
    model.consumer_benefit = parameter(
        model.contracts,
        offers.benefit(groups, states),
        "A consumer's benefit is w_c = ρ_c U(d_c) - (1 - ρ_c) L(d_c): Tan and Varaiya (4)",
    )

    @model.Expression(model.contracts, doc="A contract's energy is D_c = τ_c d_c, its term in Tan and Varaiya (6)")
    def energy(m: Model, c: int) -> Expression:
        return m.demand_level[c] * m.share[c]

    @model.Expression(model.contracts, doc="A contract's benefit is τ_c w_c, its term in Tan and Varaiya (5)")
    def benefit(m: Model, c: int) -> Expression:
        return m.consumer_benefit[c] * m.share[c]

    maximise_welfare(model, random_demand=bool(states.shift.any()))
    return model


def contracts_model(groups: list[Preferences], states: States, offers: Offers) -> Model:
    """Return a model with the sets, the parameters and the shares that both models have."""
    model = pyo.ConcreteModel(name="interruptible")
    usable, service = states.usable, offers.service
    always_served = np.take(offers.sets[:, usable].all(axis=1), service)
    steps = np.diff(offers.sets.astype(np.int8), prepend=0, axis=1).T
    unit_cost, shift_cost = states.charges(offers.sets, 0.0)

    model.groups = pyo.RangeSet(0, len(groups) - 1, doc="Groups g of like consumers")
    model.states = pyo.Set(
        initialize=_positions(usable), doc="Distinct states i that have supply, the most severe first"
    )
    # Not a RangeSet, whose slow test of membership every entry of a Param would pay.
    model.contracts = pyo.Set(
        initialize=range(len(service)), doc="Contracts c: a group, and the states it is served in"
    )
    model.firm = pyo.Set(
        initialize=_positions(always_served), doc="The contracts served in every state that has supply"
    )
    model.offered_to = pyo.Set(
        model.groups, initialize=lambda _, g: _positions(offers.group == g), doc="The contracts for group g"
    )
    model.served_from = pyo.Set(
        model.states,
        initialize=lambda _, i: _positions(steps[i][service] > 0),
        doc="The contracts served in state i, but not in the state before it",
    )
    model.cut_from = pyo.Set(
        model.states,
        initialize=lambda _, i: _positions(steps[i][service] < 0),
        doc="The contracts cut in state i, but not in the state before it",
    )

    model.group_share = parameter(model.groups, [group.share for group in groups], "Share T_g of all consumers")
    model.available = parameter(model.states, states.supply[usable], "Supply s_i per consumer")
    model.probability = parameter(model.states, states.probability[usable], "Probability π_i of the state")
    model.demand_shift = parameter(model.states, states.shift[usable], "What a consumer served uses beyond plan, ξ_i")
    model.group = pyo.Param(model.contracts, initialize=dict(enumerate(offers.group.tolist())), doc="The group of c")
    model.reliability = parameter(
        model.contracts,
        states.reliability(offers.sets)[service],
        "The reliability ρ_c is the sum of π_i over the contract's states: Tan and Varaiya (8)",
    )
    model.unit_cost = parameter(
        model.contracts, unit_cost[service], "Expected variable cost of a planned unit: Σ π_i c_i over its states"
    )
    model.shift_cost = parameter(
        model.contracts, shift_cost[service], "Expected variable cost of the shifts: Σ π_i c_i ξ_i over its states"
    )

    model.share = pyo.Var(model.contracts, domain=pyo.NonNegativeReals, doc="Share τ_c ≥ 0 of all consumers")
    return model


def maximise_welfare(model: Model, random_demand: bool) -> None:
    """Add the loads, the objective and the constraints to a model that has `energy` and `benefit`."""
    model.planned = pyo.Var(model.states, doc="Planned demand x_i served in state i")
    if random_demand:
        model.served = pyo.Var(model.states, doc="With random demand: the share served in state i")

    @model.Objective(
        sense=pyo.maximize,
        doc="Welfare is the contracts' benefit less the expected variable cost: Tan and Varaiya (5) and section 5.3",
    )
    def welfare(m: Model) -> Expression:
        return pyo.quicksum(
            m.benefit[c] - m.unit_cost[c] * m.energy[c] - m.shift_cost[c] * m.share[c] for c in m.contracts
        )

    @model.Constraint(
        model.groups,
        doc="A group's contracts hold at most its share T_g of consumers: Tan and Varaiya, section 5.2. "
        "The dual is the group's surplus, H in their (12)",
    )
    def population(m: Model, g: int) -> Expression:
        return pyo.quicksum(m.share[c] for c in m.offered_to[g]) <= m.group_share[g]

    @model.Constraint(
        model.states,
        doc="A state's planned demand is the energy of all the contracts served in it: Tan and Varaiya (6)",
    )
    def planned_total(m: Model, i: int) -> Expression:
        return m.planned[i] - _previous(m, m.planned, i) - _net_entry(m, m.energy, i) == 0

    if random_demand:

        @model.Constraint(
            model.states,
            doc="The share served in a state is that of all the contracts served in it: Tan and Varaiya, section 5.1",
        )
        def served_total(m: Model, i: int) -> Expression:
            return m.served[i] - _previous(m, m.served, i) - _net_entry(m, m.share, i) == 0

    @model.Constraint(
        model.states,
        doc="A state's planned demand, plus the shift ξ_i for each consumer served, is at most its supply s_i: "
        "Tan and Varaiya (7) and section 5.1. The dual is π_i μ_i",
    )
    def supply(m: Model, i: int) -> Expression:
        unplanned = m.demand_shift[i] * m.served[i] if m.demand_shift[i] else 0
        return m.planned[i] + unplanned <= m.available[i]


def _previous(m: Model, total: Component, i: int) -> Expression:
    return total[i - 1] if i - 1 in m.states else 0


def _net_entry(m: Model, amount: Component, i: int) -> Expression:
    """Return the change in an amount from the state before. Summing it afresh would make the model dense."""
    return pyo.quicksum(amount[c] for c in m.served_from[i]) - pyo.quicksum(amount[c] for c in m.cut_from[i])


def _positions(chosen: np.ndarray) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def add_tangent_block(model: Model, contracts: list[int]) -> None:
    """Add the block `tangents`, with a variable for each of these contracts' benefits and no planes yet.

    With w(d) from Tan and Varaiya (4), a benefit τ w(D / τ) is concave and grows in proportion to (τ, D). So it lies
    below the plane [w(d) - d w'(d)] τ + w'(d) D for every d, and touches it where D = τ d.
    """
    model.tangents = block = pyo.Block()
    block.benefit = pyo.Var(contracts, doc="What stands in for the benefit of contract c")
    block.planes = pyo.ConstraintList(
        doc="A contract's benefit is at most each tangent plane of its term in Tan and Varaiya (5)"
    )


def add_planes(model: Model, c: int, group: Preferences, demands: np.ndarray) -> None:
    """Add a plane above contract c's benefit at each demand where that benefit and its slope are finite."""
    around = np.outer([1 - SLOPE_STEP, 1, 1 + SLOPE_STEP], demands)
    below, level, above = group.benefit(model.reliability[c], around)
    with np.errstate(invalid="ignore"):
        slopes = (above - below) / (2 * SLOPE_STEP * demands)
        planes = np.column_stack([level - slopes * demands, slopes])
    block = model.tangents
    for intercept, slope in planes[np.isfinite(planes).all(axis=1)].tolist():
        block.planes.add(block.benefit[c] - intercept * model.share[c] - slope * model.energy[c] <= 0)
