"""From an existing programme to a better menu: calibrate, design and compare."""

from __future__ import annotations

from dataclasses import replace

from drcontracts.core import inputs
from drcontracts.core.declare import (
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.alternatives import explore
from drcontracts.screening.algorithm.calibration import Fit, calibrate
from drcontracts.screening.algorithm.fitted import fitted_market
from drcontracts.screening.algorithm.menu import design_menu, stated_model
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.customers import OBSERVED, Records
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MENU_LIMITS, MenuOptions, MenuScope
from drcontracts.screening.results import caveats, plots
from drcontracts.screening.results.proposal import Proposal
from drcontracts.screening.results.wording import calibrations_in_words, theta_in_words


@declare
class Redesign(Records, MenuOptions, Problem):
    """Fit a cost to a programme's existing contracts, design a menu, and say whether it pays.

    The objective, `min_relief` and `budget` are totals over all customers.

    Example:
        >>> solution = dr.solve(dr.Redesign(curtailment=[100, 240, 500], rate=3.25, value=3.8))
        >>> round(solution.summary["existing_benefit"]), solution.answer[0][:20]
        (462, 'Verdict: a menu pays')
    """

    calibration: Calibration = key("What to assume in fitting the cost", default=Calibration())
    menu: MenuScope = key("One menu for all, or one for each location", default="single")
    gain_range: bool = key("Design again under other assumptions and headrooms", default=True, shown=False)
    no_losers: bool = key("Leave every customer at least as well off as now", default=False)

    kind = "redesign"

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(self._fit(Run())[1]))

    def _fit(self, run: Run) -> tuple[Fit, Market]:
        fit = calibrate(self._customers, self.calibration, run)
        return fit, fitted_market(self._customers, fit, self, self.menu, no_losers=self.no_losers)

    def find_answer(self, run: Run) -> Findings:
        fit, market = self._fit(run)
        menu = design_menu(market, run)
        return Proposal(self, fit, menu, explore(self, fit, menu, run), bool(run.extensions)).findings()

    def report_style(self) -> ReportStyle:
        """Return the style, in which a menu in shares of size says so."""
        captions = {
            "contracts": "Each customer, now and under the menu",
            "gain_range": "The gain under other assumptions",
            "headroom": "The gain if customers can curtail this many times what they have shown",
        }
        if self.size is not None:
            captions["menu"] = "Menu, in shares of size; curtailment and payment are the means of those who take each"
        return ReportStyle(
            leading_tables=("comparison", "menu", "gain_range", "headroom"),
            captions=captions,
            column_units=COMMON_UNITS,
            words=theta_in_words(self.calibration.form),
            format_cells=calibrations_in_words,
            hidden_fields=("headroom",) if self.size is None else (),
            priced_constraints=MENU_LIMITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.redesign(solution)


def near_the_data(problem: Redesign, run: Run) -> Redesign:
    """The problem itself; or, where the papers' method would extrapolate, the same with observed sizes."""
    customers = problem._customers
    try:
        proposed = design_menu(problem._fit(run)[1], run).curtailment
    except (InputError, SolveError):  # solving the problem itself will say what is wrong
        return problem
    if not caveats.extrapolation(customers, proposed, problem.unit_labels):
        return problem
    sized = replace(problem, size=OBSERVED, max_curtailment=None)
    source = problem._source
    try:
        design_menu(sized._fit(run)[1], run)
    except (InputError, SolveError) as error:
        source.warnings.append(f"Observed sizes would keep the menu near the data, but cannot be used here: {error}.")
        return problem
    growth = proposed / customers.curtailment
    source.warnings.append(
        f"Used observed sizes, because the papers' method would ask a customer for {growth.max():,.1f} times what it "
        "has curtailed. Give --size none for that answer."
    )
    inputs.store(sized, _source=source)
    return sized
