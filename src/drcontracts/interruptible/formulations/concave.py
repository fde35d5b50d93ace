"""The concave welfare model: each contract's demand is chosen with its share.

In the share τ and the total energy D = τ d, welfare is concave; in τ and d it is not.
Its sets, objective and constraints are in welfare.py.
"""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.interruptible.formulations.offers import Offers
from drcontracts.interruptible.formulations.welfare import contracts_model, maximise_welfare
from drcontracts.interruptible.inputs.consumers import Taste
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Expression, Model


def concave_model(tastes: list[Taste], states: States, offers: Offers) -> Model:
    model = contracts_model(tastes, states, offers)

    model.energy = pyo.Var(model.contracts, domain=pyo.NonNegativeReals, doc="Energy D_c = τ_c d_c ≥ 0 sold")

    @model.Expression(
        model.contracts,
        doc="A contract's benefit is τ_c [ρ_c U(d_c) - (1 - ρ_c) L(d_c)], with d_c = D_c / τ_c: Tan and Varaiya (4)",
    )
    def benefit(m: Model, c: int) -> Expression:
        taste = tastes[m.group[c]]
        demand = m.energy[c] / m.share[c]
        expected_utility = m.reliability[c] * taste.utility.expression(demand)
        expected_loss = (1 - m.reliability[c]) * taste.loss.expression(demand) if m.reliability[c] < 1 else 0
        return m.share[c] * (expected_utility - expected_loss)

    maximise_welfare(model, random_demand=bool(states.shift.any()))
    return model
