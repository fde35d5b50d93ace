"""From an existing programme to a better menu: calibrate, design and compare."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from drcontracts.core import inputs
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.errors import InputError, SolveError
from drcontracts.screening.algorithm.alternatives import explore
from drcontracts.screening.algorithm.calibration import Calibration, Fit, calibrate
from drcontracts.screening.algorithm.fitted import fitted_market
from drcontracts.screening.algorithm.menu import design_menu
from drcontracts.screening.formulations.menu import build_model
from drcontracts.screening.inputs.customers import OBSERVED, Records
from drcontracts.screening.inputs.market import Market, MenuOptions, menu_numbers
from drcontracts.screening.results import caveats
from drcontracts.screening.results.proposal import Proposal


@dataclass(frozen=True, eq=False, kw_only=True)
class Redesign(Records, MenuOptions, Problem):
    """Existing contracts, and what to assume in fitting a cost to them.

    The objective, `min_relief` and `budget` are totals over all customers. `max_curtailment`
    may be "observed". `no_losers` leaves every customer at least as well off as now.
    `gain_range=False` skips the designs under other assumptions.
    """

    calibration: Calibration = field(default_factory=Calibration)
    max_curtailment: Any = None
    menu: str = "single"
    gain_range: bool = True
    no_losers: bool = False

    kind = "redesign"

    def __post_init__(self) -> None:
        self._check_records()
        inputs.store(self, max_curtailment=self._cap(self.max_curtailment))
        self._check_options()
        menu_numbers(self.menu, self.location, self.value)
        inputs.flag("gain_range", self.gain_range)
        inputs.flag("no_losers", self.no_losers)
        inputs.instance("calibration", self.calibration, Calibration)

    def build(self) -> Any:
        return build_model(self._fit(Run())[1])

    def _fit(self, run: Run) -> tuple[Fit, Market]:
        fit = calibrate(self._customers, self.calibration, run)
        return fit, fitted_market(self._customers, fit, self, self.menu, no_losers=self.no_losers)

    def _solve(self, run: Run) -> Findings:
        fit, market = self._fit(run)
        menu = design_menu(market, run)
        return Proposal(self, fit, menu, explore(self, fit, menu, run), bool(run.extensions)).findings()


def near_the_data(problem: Redesign, run: Run) -> Redesign:
    """The problem itself; or, where the papers' method would extrapolate, the same with observed sizes."""
    customers = problem._customers
    try:
        proposed = design_menu(problem._fit(run)[1], run).curtailment
    except (InputError, SolveError):  # solving the problem itself will say what is wrong
        return problem
    if not caveats.extrapolation(customers, proposed, problem._units):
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
