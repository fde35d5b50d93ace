"""The consumer's problem with G(q) = (γ b + p) q - γ q²/2 up to its peak at b + p/γ, and constant beyond.

The slides omit G. This one reproduces their Theorems 1 and 3 and the corollary.
"""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.call.formulations.contract import add_payment_scheme, add_profit, declare_contract
from drcontracts.call.inputs.population import Population
from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model, Variable, deferred


def build(population: Population) -> Model:
    model = declare_contract(population)
    model.satiation = parameter(
        model.consumers, population.satiation, "The most that i has a use for: b_i + p/γ_i, or q_max if that is less"
    )

    def up_to_satiation(m: Model, i: int) -> tuple[float, float]:
        return 0, m.satiation[i]

    model.useful_not_called = pyo.Var(model.consumers, bounds=up_to_satiation, doc="The part of q0_i that adds utility")
    model.useful_called = pyo.Var(model.consumers, bounds=up_to_satiation, doc="The part of q1_i that adds utility")

    def utility(m: Model, i: int, q: Variable) -> Expression:
        return (m.gamma[i] * m.stated_baseline[i] + m.price) * q - m.gamma[i] / 2 * q**2

    @deferred.expression(
        model,
        model.consumers,
        doc="Not called, utility is G(q) = (γ b + p) q - γ q²/2 at the useful part of q0 "
        "(implied by Vuelvas et al., Theorems 1 and 3)",
    )
    def utility_not_called(m: Model, i: int) -> Expression:
        return utility(m, i, m.useful_not_called[i])

    @deferred.expression(
        model,
        model.consumers,
        doc="Called, utility is G(q) = (γ b + p) q - γ q²/2 at the useful part of q1 "
        "(implied by Vuelvas et al., Theorems 1 and 3)",
    )
    def utility_called(m: Model, i: int) -> Expression:
        return utility(m, i, m.useful_called[i])

    add_profit(model)
    add_payment_scheme(model)

    @deferred.constraint(
        model,
        model.consumers,
        doc="Not called, a consumer has utility only from energy that it uses (Vuelvas et al., G in objective J)",
    )
    def uses_not_called(m: Model, i: int) -> Expression:
        return m.consumption_not_called[i] - m.useful_not_called[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Called, a consumer has utility only from energy that it uses (Vuelvas et al., G in objective J)",
    )
    def uses_called(m: Model, i: int) -> Expression:
        return m.consumption_called[i] - m.useful_called[i] >= 0

    return model
