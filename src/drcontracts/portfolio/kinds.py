"""From a network to a menu at each bus, and the contracts that the customers pick."""

from __future__ import annotations

from drcontracts.core.declare import declare
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.modelling import Model
from drcontracts.network.kinds.loading_margin import LoadingMargin, margin_after
from drcontracts.portfolio.algorithm import curtailment_order, design_portfolio
from drcontracts.portfolio.inputs import PortfolioInputs, Sites, market_of, value_sites
from drcontracts.portfolio.results import portfolio_findings, portfolio_panels
from drcontracts.screening.algorithm.menu import stated_model
from drcontracts.screening.inputs.costs import theta_in_words


@declare
class Portfolio(PortfolioInputs, Problem):
    """A menu for each bus of a network, valued by location, and the contracts that given customers pick.

    The utility knows only the distribution of types. A bus's value is given, or is `base_value` plus
    `margin_value` times the margin that a MW of relief adds there, or plus its price where `network`
    is an optimal power flow. The objective, `min_relief` and `budget` are expected totals.

    Example:
        >>> problem = dr.Portfolio(cost=dr.Cost("quadratic", k1=0.5, k2=1), bus=[1, 2], theta=0.8, value=[1, 2])
        >>> dr.solve(problem).contracts["curtailment"].round(1).tolist()
        [0.6, 1.6]
    """

    kind = "portfolio"

    def _sites(self, run: Run) -> Sites:
        return value_sites(self, None if self.network is None else self.network.find_answer(run.supporting))

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(market_of(self, self._sites(Run()))))

    def find_answer(self, run: Run) -> Findings:
        """Value each bus, design its menu, let the customers choose, and rank their contracts by the margin gained."""
        design = design_portfolio(self, self._sites(run), run)
        order, after = None, None
        if design.knows_margin:
            if isinstance(self.network, LoadingMargin):
                after = margin_after(self.network, self._bus_numbers, design.signed.curtailment, run.supporting)
            order = curtailment_order(design, self.wanted_margin, run)
        return portfolio_findings(self, design, order, after, self.unit_labels)

    def report_style(self) -> ReportStyle:
        """Return the style, which keeps the benefit with these customers apart from the expected one."""
        return ReportStyle(
            objective_name="the utility's expected benefit, before it knows the customers' types",
            leading_tables=("contracts", "comparison", "order"),
            captions={"order": "Order of curtailment"},
            column_units=COMMON_UNITS,
            usual_units={"quantity": "MW"},
            words=theta_in_words(self.cost.form),
            priced_constraints=("min_relief", "budget"),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return portfolio_panels(solution)
