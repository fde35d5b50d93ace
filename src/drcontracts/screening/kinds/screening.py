"""The screening problem: a menu for given customer types."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    GivenNumbers,
    Numbers,
    OptionalLabels,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION
from drcontracts.core.offer import Offer
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.menu import design_menu, stated_model
from drcontracts.screening.inputs.costs import Cost, theta_in_words, theta_range
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MENU_LIMITS, MenuOptions, MenuScope, menu_numbers
from drcontracts.screening.results import menus, plots
from drcontracts.tolerances import AUDIT

TYPES = Table("types")


@declare
class Screening(MenuOptions, Problem):
    """The best menu of contracts for customers whose type the utility cannot see.

    The objective, `min_relief` and `budget` are expectations per customer.

    Example:
        >>> problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2)
        >>> dr.solve(problem).contracts["curtailment"].round(6).tolist()
        [1.0, 2.0]
    """

    cost: Cost = key("What curtailing costs a customer")
    theta: Numbers = key("Each type's willingness to curtail", section=TYPES, headings=("θ", "type"))
    value: Numbers = key(
        "What a unit of the type's relief is worth", unit="rate", section=TYPES, headings=("lambda", "λ")
    )
    probability: Checked[GivenNumbers | None, np.ndarray] = key(
        "Of each type; equal if left out", FRACTION, default=None, section=TYPES, headings=("prob", "p")
    )
    location: OptionalLabels = key("Of each type; if left out, each value is one", default=None, section=TYPES)
    menu: MenuScope = key("One menu for all, or one for each location", default="single")

    kind = "screening"

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.column("theta", self.theta, theta_range(self.cost))
        inputs.store(self, probability=inputs.probabilities("probability", self.probability, len(self.theta)))
        self._market.validate()

    @cached_property
    def _market(self) -> Market:
        """Return the types as a market, for which the menu is designed."""
        return Market(
            gross_cost=self.cost._gross,
            theta=self.theta,
            probability=self.probability,
            value=self.value,
            menu=menu_numbers(self.menu, self.location, self.value),
            options=self,
            known_convex=self.cost.form == "quadratic",
        )

    def _offer(self) -> Offer:
        """Return the types and limits in the form in which `audit` tries a menu from elsewhere on them."""
        market, count = self._market, len(self.theta)
        places = np.array([f"{value:g}" for value in self.value], object) if self.location is None else self.location
        return Offer(
            types=inputs.row_labels(None, count),
            periods=inputs.row_labels(None, 1),
            weight=self.probability,
            value=self.value[:, None],
            cost=lambda types, x: market.cost(self.theta[types, None], x.T),
            within_limit=lambda types, x: market.limit[types, None] * (1 + AUDIT) >= x.T,
            budget=np.inf if self.budget is None else self.budget,
            min_relief=np.array([self.min_relief or 0.0]),
            max_relief=np.array([np.inf]),
            location=places if self.menu == "per-location" else None,
        )

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(self._market))

    def find_answer(self, run: Run) -> Findings:
        return menus.screening_findings(design_menu(self._market, run), self.cost, self.location, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the utility's expected benefit per customer",
            leading_tables=("contracts",),
            column_units=COMMON_UNITS,
            words=theta_in_words(self.cost.form),
            priced_constraints=MENU_LIMITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.screening(solution, self.menu)
