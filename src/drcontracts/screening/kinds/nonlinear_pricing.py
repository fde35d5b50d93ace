"""Nonlinear pricing (section 1.1 of the contracts paper): the same menu problem, with the signs turned."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    GivenFormula,
    GivenNumbers,
    Numbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import ANY, FRACTION, NON_NEGATIVE, POSITIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.menu import design_menu, stated_model
from drcontracts.screening.inputs.costs import theta_in_words
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import Formulation, MenuOptions
from drcontracts.screening.results import menus, plots

PAPER_BENEFIT = "theta*b0*q - s*theta*q**2/2"  # (2)
TYPES = Table("types")


@declare
class NonlinearPricing(Problem):
    """The most profitable menu of quantities and bills for buyers whose type the seller cannot see.

    The objective is the expected profit per customer.

    Example:
        >>> problem = dr.NonlinearPricing(theta=[1.0], unit_cost=0.2)
        >>> round(dr.solve(problem).objective, 6)
        0.32
    """

    theta: Numbers = key("Each type's taste for the good", section=TYPES, headings=("θ", "type"))
    unit_cost: Numbers = key("The cost of producing a unit", NON_NEGATIVE, unit="rate", section=TYPES)
    probability: Checked[GivenNumbers | None, np.ndarray] = key(
        "Of each type; equal if left out", FRACTION, default=None, section=TYPES, headings=("prob", "p")
    )
    b0: float = key("The marginal benefit of the first unit", POSITIVE, default=1.0, unit="rate", section="benefit")
    s: float = key("How fast that falls with each unit", POSITIVE, default=1.0, section="benefit")
    formula: GivenFormula | None = key(
        "Your own benefit, in your currency: text in theta and q, or a function of those",
        default=None,
        section="benefit",
    )
    constants: Mapping[str, float] | None = key("Named numbers in the formula", default=None, section="benefit")
    max_quantity: float | None = key(
        "The most sold to anyone", POSITIVE, default=None, unit="quantity", section="limits"
    )
    formulation: Formulation = key("Which incentive constraints are written", default="compact", shown=False)

    kind = "nonlinear-pricing"

    def __post_init__(self) -> None:
        """Check the types, and that the benefit's negative is a cost for which a menu can be designed."""
        super().__post_init__()
        inputs.column("theta", self.theta, POSITIVE if self.formula is None else ANY)
        inputs.store(self, probability=inputs.probabilities("probability", self.probability, len(self.theta)))
        try:
            self._market.validate(increasing=False)
        except InputError as error:
            if error.field != "cost":
                raise
            raise InputError(f"read as a cost, the benefit's negative: {error.reason}", "formula") from None

    @cached_property
    def _market(self) -> Market:
        """Return the market in which the buyers' benefit is a negative cost, and the unit cost a negative value."""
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
            physical_limit=satiation,
            selling=True,
        )

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(self._market))

    def find_answer(self, run: Run) -> Findings:
        return menus.pricing_findings(design_menu(self._market, run), self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the seller's expected profit per customer",
            leading_tables=("contracts",),
            column_units=COMMON_UNITS,
            words=theta_in_words(None),
            hidden_fields=() if self.formula is None else ("b0", "s"),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.nonlinear_pricing(solution)
