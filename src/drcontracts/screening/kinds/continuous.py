"""Screening a continuum of types (section 1.2 of the contracts paper)."""

from __future__ import annotations

import numpy as np

from drcontracts.core.declare import Numbers, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.menu import design_menu, stated_model
from drcontracts.screening.inputs.costs import theta_in_words
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MENU_LIMITS
from drcontracts.screening.results import menus, plots


@declare
class ContinuousScreening(ContinuousTypes, Problem):
    """The best schedule of payments for a continuum of types.

    The objective, `min_relief` and `budget` are expectations per customer.

    Example:
        >>> problem = dr.ContinuousScreening(cost=dr.Cost("quadratic", k1=0.5, k2=1), value=2, cells=100)
        >>> round(dr.solve(problem).objective, 2)
        0.67
    """

    value: Numbers = key("What a unit of relief is worth; each value is an equally likely location", unit="rate")

    kind = "continuous-screening"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._market_in_cells(4)  # refuses a cost that cannot be used

    def _market_in_cells(self, steps: int) -> Market:
        return self._market(self._cut_into_cells(steps), self.value, np.ones(len(self.value)))

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(self._market_in_cells(self.cells)))

    def find_answer(self, run: Run) -> Findings:
        menu, coarse = design_menu(self._market_in_cells(self.cells), run), None
        with run.optional("the coarser grid, which gives the errors"):
            coarse = design_menu(self._market_in_cells(self.cells // 2), run)
        return menus.continuous_findings(self, menu, coarse, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the utility's expected benefit per customer",
            leading_tables=("schedule",),
            column_units=COMMON_UNITS,
            words=theta_in_words(self.cost.form),
            priced_constraints=MENU_LIMITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.continuous_screening(solution)
