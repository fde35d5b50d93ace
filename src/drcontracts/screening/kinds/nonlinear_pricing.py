"""Nonlinear pricing (section 1.1 of the contracts paper): the same menu problem, with the signs turned."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from drcontracts.core import inputs
from drcontracts.core.inputs import POSITIVE, Column
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.screening.algorithm.menu import design_menu
from drcontracts.screening.formulations.menu import build_model
from drcontracts.screening.inputs.market import FORMULATIONS, Market, MenuOptions

PAPER_BENEFIT = "theta*b0*q - s*theta*q**2/2"  # (2)


@dataclass(frozen=True, eq=False, kw_only=True)
class NonlinearPricing(Problem):
    """Sell to types `theta` at a `unit_cost` of production.

    The benefit is the paper's, with `b0` and `s`, or a `formula` in theta and q, or a function of those.
    """

    theta: Column
    unit_cost: Column
    probability: Column = None
    b0: float = 1.0
    s: float = 1.0
    formula: str | Callable[..., Any] | None = None
    constants: Mapping[str, float] | None = None
    max_quantity: float | None = None
    formulation: str = "compact"

    kind = "nonlinear-pricing"
    formulations = FORMULATIONS

    def __post_init__(self) -> None:
        inputs.one_of("formulation", self.formulation, FORMULATIONS)
        theta = POSITIVE if self.formula is None else inputs.ANY
        rows = inputs.store_table(self, theta=theta, unit_cost=inputs.NON_NEGATIVE, probability=inputs.FRACTION)
        inputs.store(
            self,
            probability=inputs.probabilities("probability", self.probability, rows),
            b0=inputs.number("b0", self.b0, POSITIVE),
            s=inputs.number("s", self.s, POSITIVE),
            constants=inputs.constants(self.constants),
            max_quantity=inputs.optional("max_quantity", self.max_quantity, POSITIVE),
        )
        try:
            self._market.validate(increasing=False)
        except InputError as error:
            if error.field != "cost":
                raise
            raise InputError(f"read as a cost, the benefit's negative: {error.reason}", "formula") from None

    @cached_property
    def _market(self) -> Market:
        constants = {"b0": self.b0, "s": self.s} | dict(self.constants or {})
        benefit = Formula(
            self.formula or PAPER_BENEFIT, ["theta", "q"], self.constants if callable(self.formula) else constants
        )
        # Past satiation the paper's types change places.
        satiation = self.b0 / self.s if self.formula is None else np.inf
        return Market(
            gross_cost=benefit.negated(),
            theta=self.theta,
            probability=self.probability,
            value=-self.unit_cost,
            menu=np.zeros(len(self.theta), dtype=int),
            options=MenuOptions(formulation=self.formulation, max_curtailment=self.max_quantity),
            room=satiation,
        )

    def build(self) -> Any:
        return _selling_model(self._market)

    def _solve(self, run: Run) -> Findings:
        menu = design_menu(self._market, run, _selling_model)
        given = {"theta": self.theta, "probability": self.probability}
        found = {"quantity": menu.curtailment, "bill": 0.0 - menu.payment, "rent": menu.rent}
        return menu.findings(
            answer=[
                f"Selling to {menu.taking_part.sum():,} of {count(len(self.theta), 'type')} earns an expected profit "
                f"of {self._units.money(menu.benefit)} per customer."
            ],
            summary={
                "profit": menu.benefit,
                "quantity": menu.total(menu.curtailment),
                "revenue": -menu.total(menu.payment),
                "customer_benefit": menu.total(menu.rent),
            },
            tables={"contracts": pd.DataFrame(given | found)},
            assumptions=["Each customer buys the quantity, at its bill, that is best for it, or nothing."],
        )


def _selling_model(market: Market) -> Any:
    model = build_model(market)
    model.quantity = pyo.Expression(model.types, rule=lambda m, i: m.curtailment[i], doc="Quantity sold, q_i = x_i")
    model.bill = pyo.Expression(model.types, rule=lambda m, i: -m.payment[i], doc="What the customer pays, C_i = -y_i")
    return model
