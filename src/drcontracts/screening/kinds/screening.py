"""The screening problem: a menu for given customer types."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.inputs import Column
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.screening.algorithm.menu import design_menu
from drcontracts.screening.formulations.menu import build_model
from drcontracts.screening.inputs.costs import Cost, describe, theta_range
from drcontracts.screening.inputs.market import Market, MenuOptions, menu_numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class Screening(MenuOptions, Problem):
    """Customer types `theta`, each with a `probability` and the `value` of its relief.

    The objective, `min_relief` and `budget` are expectations per customer.
    """

    cost: Cost
    theta: Column
    value: Column
    probability: Column = None
    location: Column = None
    menu: str = "single"

    kind = "screening"

    def __post_init__(self) -> None:
        self._check_options()
        rows = inputs.store_table(
            self,
            ["location"],
            theta=theta_range(self.cost),
            value=inputs.NON_NEGATIVE,
            probability=inputs.FRACTION,
        )
        inputs.store(self, probability=inputs.probabilities("probability", self.probability, rows))
        self._market.validate()

    @cached_property
    def _market(self) -> Market:
        return Market(
            gross_cost=self.cost._gross,
            theta=self.theta,
            probability=self.probability,
            value=self.value,
            menu=menu_numbers(self.menu, self.location, self.value),
            options=self,
            known_convex=self.cost.form == "quadratic",
        )

    def build(self) -> Any:
        return build_model(self._market)

    def _solve(self, run: Run) -> Findings:
        menu = design_menu(self._market, run)
        where = {} if self.location is None else {"location": self.location}
        given = {"theta": self.theta, "probability": self.probability, "value": self.value}
        found = {"curtailment": menu.curtailment, "payment": menu.payment, "rent": menu.rent}
        offered, totals, units = menu.offered(self.location), menu.totals(), self._units
        alike = len(self.theta) > 1 and (self.theta == self.theta[0]).all()
        return menu.findings(
            answer=[
                f"The menu has {count(len(offered), 'contract')}, taken by {menu.taking_part.sum():,} of "
                f"{count(len(self.theta), 'type')}.",
                f"Per customer, the utility expects {units.amount(totals['relief'])} of relief for "
                f"{units.money(totals['payments'])} in payments: a benefit of {units.money(menu.benefit)}.",
            ],
            summary=totals | {"contracts": len(offered), "excluded_types": int((~menu.taking_part).sum())},
            tables={"contracts": pd.DataFrame(where | given | found), "menu": offered},
            assumptions=[
                describe(self.cost),
                "Each customer takes the contract that is best for it, or none.",
            ],
            warnings=["All the types are alike, so there is nothing to screen."] if alike else [],
        )
