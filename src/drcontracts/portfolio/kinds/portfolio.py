"""From a network to a menu at each bus, and the contracts that the customers pick."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import Labels, Numbers, OptionalLabels, OptionalNumbers, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.network.kinds.loading_margin import LoadingMargin, margin_after
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.portfolio.algorithm.designs import design_portfolio
from drcontracts.portfolio.algorithm.order import curtailment_order
from drcontracts.portfolio.inputs.sites import Sites, market_of, value_sites
from drcontracts.portfolio.results import plots
from drcontracts.portfolio.results.portfolio import portfolio_findings
from drcontracts.screening.algorithm.menu import stated_model
from drcontracts.screening.inputs.costs import theta_range
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.screening.results.wording import theta_in_words

CUSTOMERS = Table("customers")


@declare
class Portfolio(ContinuousTypes, Problem):
    """A menu for each bus of a network, valued by location, and the contracts that given customers pick.

    The utility knows only the distribution of types. A bus's value is given, or is `base_value` plus
    `margin_value` times the margin that a MW of relief adds there, or plus its price where `network`
    is an optimal power flow. The objective, `min_relief` and `budget` are expected totals.

    Example:
        >>> problem = dr.Portfolio(cost=dr.Cost("quadratic", k1=0.5, k2=1), bus=[1, 2], theta=0.8, value=[1, 2])
        >>> dr.solve(problem).contracts["curtailment"].round(1).tolist()
        [0.6, 1.6]
    """

    theta: Numbers = key("Each customer's true type", section=CUSTOMERS, headings=("θ", "type"))
    value: OptionalNumbers = key(
        "What relief is worth at its bus",
        NON_NEGATIVE,
        default=None,
        unit="rate",
        section=CUSTOMERS,
        headings=("lambda", "λ"),
    )
    sensitivity: OptionalNumbers = key(
        "The change in margin per MW of load at its bus", default=None, section=CUSTOMERS
    )
    customer: OptionalLabels = key("Its name", default=None, section=CUSTOMERS)
    bus: Labels = key("Where it is", section=CUSTOMERS)
    network: LoadingMargin | OptimalPowerFlow | None = key("Gives the sensitivities or prices", default=None)
    margin_value: float | None = key("What a MW of margin is worth", POSITIVE, default=None, unit="rate")
    base_value: float = key("What relief is worth anywhere", default=0.0, unit="rate")
    wanted_margin: float | None = key("Find the cheapest contracts to call for this", POSITIVE, default=None, unit="MW")
    average_value: float | None = key(
        "Assumed by the design that ignores location; by default the mean", NON_NEGATIVE, default=None, unit="rate"
    )
    average_theta: float | None = key("Assumed by the design that ignores type; by default the mean", default=None)

    kind = "portfolio"

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.column("theta", self.theta, theta_range(self.cost))
        inputs.optional("average_theta", self.average_theta, theta_range(self.cost))
        if self.network is not None and self.sensitivity is not None:
            raise InputError("give sensitivities or a network, not both", "sensitivity")
        has_margin = self.sensitivity is not None or isinstance(self.network, LoadingMargin)
        if self.value is None and not self._priced and not (has_margin and self.margin_value):
            raise InputError("is missing; give it, or margin_value with sensitivities or a network", "value")
        if self.value is not None and (self.margin_value or self.base_value):
            raise InputError("is given, so margin_value and base_value would have no effect", "value")
        if self.wanted_margin and not has_margin:
            raise InputError("needs sensitivities, or a network's loading margin", "wanted_margin")
        if self.sensitivity is not None and (self.sensitivity >= 0).all():
            raise InputError(
                "is the change in margin per MW of load, so it is negative where relief helps", "sensitivity"
            )
        self._refuse_differences("value", self.value)
        self._refuse_differences("sensitivity", self.sensitivity)
        if self.network is not None:
            grid = self.network.case._grid
            unloaded = ~np.isin(self._numbers, grid.bus.number[grid.loads])
            inputs.refuse_first(unloaded, "bus", lambda row: f"the case has no load at bus {self.bus[row]}")

    def _refuse_differences(self, name: str, column: np.ndarray | None) -> None:
        if column is not None:
            _, first = np.unique(self._site, return_index=True)
            differs = column != column[first[self._site]]
            inputs.refuse_first(differs, name, lambda row: f"differs from an earlier row at bus {self.bus[row]}")

    @property
    def _priced(self) -> bool:
        return isinstance(self.network, OptimalPowerFlow)

    @cached_property
    def _site(self) -> np.ndarray:
        return pd.factorize(self.bus)[0]

    @property
    def _numbers(self) -> np.ndarray:
        return pd.to_numeric(self.bus, errors="coerce")

    def _sites(self, run: Run) -> Sites:
        return value_sites(self, None if self.network is None else self.network.find_answer(run.supporting))

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(market_of(self, self._sites(Run()))))

    def find_answer(self, run: Run) -> Findings:
        design = design_portfolio(self, self._sites(run), run)
        order, after = None, None
        if design.knows_margin:
            if isinstance(self.network, LoadingMargin):
                after = margin_after(self.network, self._numbers, design.signed.curtailment, run.supporting)
            order = curtailment_order(design, self.wanted_margin, run)
        return portfolio_findings(self, design, order, after)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            leading_tables=("contracts", "comparison", "order"),
            captions={"order": "Order of curtailment"},
            column_units=COMMON_UNITS,
            usual_units={"quantity": "MW"},
            words=theta_in_words(self.cost.form),
            priced_constraints=("min_relief", "budget"),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.portfolio(solution)
