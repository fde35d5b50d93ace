"""The welfare model. Equation numbers are Tan and Varaiya's.

A contract here is a group of consumers and a set of states in which they are served. In its
share τ and its total energy D = τ d, welfare is concave; in τ and d it is not. With d fixed for
each contract, and many contracts that differ only in d, the same model is linear.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import assign, parameter
from drcontracts.interruptible.inputs.consumers import Taste
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Model
from drcontracts.solvers.hints import set_concave, set_fine_costs, set_size


@dataclass(frozen=True)
class Offers:
    """The contracts in a model: contract c is for `group[c]`, and serves the states `sets[service[c]]`."""

    sets: np.ndarray
    service: np.ndarray
    group: np.ndarray
    demand: np.ndarray | None = None

    @classmethod
    def to_all(cls, sets: np.ndarray, groups: int) -> Offers:
        return cls(sets, np.tile(np.arange(len(sets)), groups), np.repeat(np.arange(groups), len(sets)))

    def benefit(self, tastes: list[Taste], states: States) -> np.ndarray:
        """What a consumer gets from each contract of fixed demand, before paying."""
        reliability = states.reliability(self.sets)[self.service]
        return np.select(
            [self.group == g for g in range(len(tastes))], [t.benefit(reliability, self.demand) for t in tastes]
        )


def build_model(tastes: list[Taste], states: States, offers: Offers) -> Model:
    model = pyo.ConcreteModel(name="interruptible")
    usable, reliability = states.usable, states.reliability(offers.sets)[offers.service]
    unit_cost, shift_cost = (part[offers.service].tolist() for part in states.charges(offers.sets, 0.0))

    model.groups = pyo.RangeSet(0, len(tastes) - 1, doc="Groups g of like consumers")
    model.states = pyo.Set(
        initialize=np.flatnonzero(usable).tolist(), doc="Distinct states i that have supply, the most severe first"
    )
    model.contracts = pyo.RangeSet(0, len(reliability) - 1, doc="Contracts c: a group, and the states it is served in")
    model.firm = pyo.Set(
        initialize=np.flatnonzero(np.take(offers.sets[:, usable].all(axis=1), offers.service)).tolist(),
        doc="The contracts served in every state that has supply",
    )
    model.available = parameter(model.states, states.supply[usable], "Supply s_i per consumer")
    model.probability = parameter(model.states, states.probability[usable], "Probability π_i of the state")
    model.reliability = parameter(model.contracts, reliability, "Reliability ρ_c: the sum of π_i over its states (8)")
    model.group = pyo.Param(model.contracts, initialize=dict(enumerate(offers.group.tolist())), doc="The group of c")

    model.share = share = pyo.Var(model.contracts, domain=pyo.NonNegativeReals, doc="Share τ_c ≥ 0 of all consumers")
    usual = max(taste.usual_demand for taste in tastes)
    set_size(share, 1 / len(model.states))
    if offers.demand is None:
        model.energy = pyo.Var(model.contracts, domain=pyo.NonNegativeReals, doc="Energy D_c = τ_c d_c ≥ 0 sold")
        set_size(model.energy, usual / len(model.states))
        assign(share, np.full(len(reliability), 1 / len(reliability)))
        assign(model.energy, np.array([taste.usual_demand for taste in tastes])[offers.group] / len(reliability) / 2)

        def benefit(c: int) -> Any:
            taste, rho, demand = tastes[model.group[c]], model.reliability[c], model.energy[c] / share[c]
            lost = (1 - rho) * taste.loss.expression(demand) if rho < 1 else 0
            return share[c] * (rho * taste.utility.expression(demand) - lost)

    else:
        levels = offers.demand.tolist()
        model.energy = pyo.Expression(model.contracts, rule=lambda _, c: levels[c] * share[c], doc="D_c = τ_c d_c")
        gains = offers.benefit(tastes, states).tolist()
        # One contract of outsize demand or loss must not set the scale for the rest.
        money = max(float(taste.utility(taste.usual_demand)) for taste in tastes)
        outsize = np.maximum(offers.demand / usual, np.abs(gains) / money)
        for c in np.flatnonzero(outsize > 1).tolist():
            set_size(share[c], 1 / outsize[c] / len(model.states))

        def benefit(c: int) -> Any:
            return gains[c] * share[c]

    model.benefit = pyo.Expression(
        model.contracts,
        rule=lambda _, c: benefit(c),
        doc="τ_c [ρ_c U(d_c) - (1 - ρ_c) L(d_c)], with d_c = D_c / τ_c (4)",
    )
    model.welfare = pyo.Objective(
        expr=pyo.quicksum(
            model.benefit[c] - unit_cost[c] * model.energy[c] - shift_cost[c] * share[c] for c in model.contracts
        ),
        sense=pyo.maximize,
        doc="Σ τ_c [ρ_c U(d_c) - (1 - ρ_c) L(d_c)] (5), less the expected variable cost (5.3)",
    )
    if offers.demand is None:
        set_concave(model.benefit)  # the perspective of a concave function
    else:
        set_fine_costs(model.welfare)
    model.population = pyo.Constraint(
        model.groups,
        rule=lambda _, g: pyo.quicksum(share[c] for c in np.flatnonzero(offers.group == g).tolist()) <= tastes[g].share,
        doc="A group's contracts hold at most its share: Σ τ_c ≤ T_g. The dual is its surplus H_g (12)",
    )
    _add_supply(model, states, offers, usual)
    return model


def _add_supply(model: Model, states: States, offers: Offers, usual: float) -> None:
    """Each state's load is the previous one's, plus the contracts that start there, less those that stop.

    Summing every served contract afresh would make the model dense.
    """
    steps = np.diff(offers.sets.astype(np.int8), prepend=0, axis=1).T
    shift = states.shift.tolist()

    def running_total(total: Any, amount: Any, i: int) -> Any:
        step = steps[i][offers.service]
        change = pyo.quicksum(int(step[c]) * amount[c] for c in np.flatnonzero(step).tolist())
        return total[i] - (total[i - 1] if i - 1 in model.states else 0) - change == 0

    model.planned = pyo.Var(model.states, initialize=0, doc="Planned demand served in state i")
    set_size(model.planned, usual)
    model.planned_total = pyo.Constraint(
        model.states,
        rule=lambda m, i: running_total(m.planned, m.energy, i),
        doc="It is the sum of D_c over the contracts served in i (6)",
    )
    if any(shift):
        model.served = pyo.Var(model.states, initialize=0, doc="With random demand: the share served in state i")
        model.served_total = pyo.Constraint(
            model.states,
            rule=lambda m, i: running_total(m.served, m.share, i),
            doc="It is the sum of τ_c over the contracts served in i",
        )
    model.supply = pyo.Constraint(
        model.states,
        rule=lambda m, i: m.planned[i] + (shift[i] * m.served[i] if shift[i] else 0) <= m.available[i],
        doc="Planned demand, plus ξ_i for each consumer served (5.1), is at most s_i (7). The dual is π_i μ_i",
    )
