"""The consumer's problem with the user's own concave utility G(q, b, γ, p)."""

from __future__ import annotations

from drcontracts.call.formulations.contract import add_payment_scheme, add_profit, declare_contract
from drcontracts.call.inputs.population import Population
from drcontracts.formula import Formula
from drcontracts.modelling import Expression, Model


def build(population: Population, utility: Formula) -> Model:
    model = declare_contract(population)

    @model.Expression(
        model.consumers, doc="Not called, utility is the given G at q0 (Vuelvas et al., G in objective J)"
    )
    def utility_not_called(m: Model, i: int) -> Expression:
        return utility.expression(m.consumption_not_called[i], m.stated_baseline[i], m.gamma[i], m.price.value)

    @model.Expression(model.consumers, doc="Called, utility is the given G at q1 (Vuelvas et al., G in objective J)")
    def utility_called(m: Model, i: int) -> Expression:
        return utility.expression(m.consumption_called[i], m.stated_baseline[i], m.gamma[i], m.price.value)

    add_profit(model)
    add_payment_scheme(model)
    return model
