"""The linear welfare model: each contract's demand is fixed, and many contracts differ only in that.

Its sets, objective and constraints are in welfare.py.
"""

from __future__ import annotations

from drcontracts.core.variables import parameter
from drcontracts.interruptible.formulations.offers import Offers
from drcontracts.interruptible.formulations.welfare import contracts_model, maximise_welfare
from drcontracts.interruptible.inputs.consumers import Taste
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Expression, Model


def linear_model(tastes: list[Taste], states: States, offers: Offers) -> Model:
    assert offers.demand is not None
    model = contracts_model(tastes, states, offers)

    model.demand_level = parameter(model.contracts, offers.demand, "Demand d_c of each consumer on the contract")
    model.consumer_benefit = parameter(
        model.contracts,
        offers.benefit(tastes, states),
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
