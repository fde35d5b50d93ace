"""From an existing programme to a better menu: calibrate, design and compare."""

from __future__ import annotations

from dataclasses import replace

from drcontracts.core import inputs
from drcontracts.core.audit import Audit
from drcontracts.core.declare import declare
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.solve import describe_failures
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.alternatives import solve_alternatives
from drcontracts.screening.algorithm.fitted import fit_programme
from drcontracts.screening.algorithm.menu import design_menu, stated_model
from drcontracts.screening.inputs.costs import theta_in_words
from drcontracts.screening.inputs.customers import OBSERVED
from drcontracts.screening.inputs.options import MENU_LIMITS, RedesignInputs
from drcontracts.screening.results import caveats, plots
from drcontracts.screening.results.proposal import Proposal, calibrations_in_words
from drcontracts.screening.results.verdict import Verdict

_OWN_UNITS = {
    "relief_change_percent": "%",
    "same_relief_benefit": "currency",
    "totals_existing_benefit": "currency",
    "totals_benefit": "currency",
}


@declare
class Redesign(RedesignInputs, Problem):
    """Fit a cost to a programme's existing contracts, design a menu, and say whether it pays.

    The objective, `min_relief` and `budget` are totals over all customers.

    Example:
        >>> solution = dr.solve(dr.Redesign(curtailment=[100, 240, 500], rate=3.25, value=3.8))
        >>> round(solution.summary["existing_benefit"]), solution.answer[0][:20]
        (462, 'Verdict: a menu pays')
    """

    kind = "redesign"

    def whole_model(self, run: Run) -> Model:
        return run.extend(stated_model(fit_programme(self, Run())[1]))

    def find_answer(self, run: Run) -> Findings:
        """Design the menu and its alternatives. Where customers have unequal numbers of rows, judge the totals too."""
        proposal, on_totals = self._propose(run), None
        if self._uneven_means:
            with run.optional("the verdict for the totals of all rows"):
                on_totals = self._verdict_on_totals(run.supporting)
        return proposal.findings(on_totals)

    def _propose(self, run: Run) -> Proposal:
        fit, market = fit_programme(self, run)
        menu = design_menu(market, run)
        alternatives = solve_alternatives(self, fit, menu, run)
        return Proposal(self, fit, menu, alternatives, bool(run.extensions), self.unit_labels)

    def _verdict_on_totals(self, run: Run) -> Verdict:
        """Return the verdict with each customer's rows added up, and without the limits stated for a mean row."""
        totals = replace(self, combine="sum", max_curtailment=None, min_relief=None, budget=None)
        if self.max_curtailment is not None and not self._has_stated_cap:
            totals = replace(totals, max_curtailment=OBSERVED)
        proposal = totals._propose(run)
        if not (audit := Audit(tuple(proposal.menu.checks))).passed:
            raise SolveError(describe_failures(audit))
        return proposal.verdict

    def report_style(self) -> ReportStyle:
        """Return the style, in which a menu in shares of size says so."""
        captions = {
            "contracts": "Each customer, now and under the menu",
            "same_relief_menu": "The menu that keeps today's relief",
            "gain_range": "The gain under other assumptions",
            "headroom": "The gain if customers can curtail this many times what they have shown",
        }
        if self.size is not None:
            captions["menu"] = "Menu, in shares of size; curtailment and payment are the means of those who take each"
        return ReportStyle(
            objective_name="the utility's benefit under the menu",
            leading_tables=("comparison", "menu", "gain_range", "headroom"),
            captions=captions,
            column_units=COMMON_UNITS | _OWN_UNITS,
            words=theta_in_words(self.calibration.form),
            format_cells=calibrations_in_words,
            hidden_fields=("headroom",) if self.size is None else (),
            priced_constraints=MENU_LIMITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.redesign(solution)


def near_the_data(problem: Redesign, run: Run) -> Redesign:
    """Return the problem itself; or, where the papers' method would extrapolate, the same with observed sizes."""
    customers = problem._customers
    try:
        proposed = design_menu(fit_programme(problem, run)[1], run).curtailment
    except (InputError, SolveError):  # solving the problem itself will say what is wrong
        return problem
    if not caveats.extrapolation(customers, proposed, problem.unit_labels):
        return problem
    sized = replace(problem, size=OBSERVED, max_curtailment=None)
    source = problem._source
    try:
        design_menu(fit_programme(sized, run)[1], run)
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
