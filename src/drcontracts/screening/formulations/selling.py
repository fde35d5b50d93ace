"""Nonlinear pricing (section 1.1 of the contracts paper): a menu's model, with the signs turned."""

from __future__ import annotations

from drcontracts.modelling import Expression, Model, deferred


def add_selling_terms(model: Model) -> None:
    @deferred.expression(model, model.types, doc="Quantity sold, q_i = x_i")
    def quantity(m: Model, i: int) -> Expression:
        return m.curtailment[i]

    @deferred.expression(model, model.types, doc="What the customer pays, C_i = -y_i")
    def bill(m: Model, i: int) -> Expression:
        return -m.payment[i]
