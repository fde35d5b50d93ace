"""Design under each fitted cost, and choose the menu whose worst case is best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drcontracts.core.audit import Check, check, excused, worst_of
from drcontracts.core.extension import binds
from drcontracts.core.run import Run
from drcontracts.errors import InputError, SolveError
from drcontracts.screening.algorithm.calibration import Fit, NoFit, calibrate
from drcontracts.screening.algorithm.fitted import fitted_market
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.algorithm.robust import Contracts, robust_candidate, worst_benefit
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.customers import Customers
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MenuOptions
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import is_global, relabel


@dataclass(frozen=True)
class RobustDesign:
    """The fit, market and best menu of each scenario, by its name, and the menu whose worst case is best."""

    fits: dict[str, Fit]
    markets: dict[str, Market]
    menus: dict[str, Menu]
    robust: Contracts
    extension_binds: bool

    @cached_property
    def worst_benefit(self) -> float:
        return worst_benefit(list(self.markets.values()), self.robust)

    @cached_property
    def result(self) -> SolverResult:
        """Return the gate's verdict on the robust menu. No menu's worst case beats any scenario's own optimum."""
        designs = [menu.result for menu in self.menus.values()]
        bound = self._least_optimum if self._designs_are_bounds and all(map(is_global, designs)) else None
        judged = relabel(designs[0], bound, objective=self.worst_benefit)
        # The worst case is no value of an extension's objective, so it must not be reported as that model's optimum.
        return replace(judged, proposal=None) if self.objective_replaced else judged

    @property
    def objective_replaced(self) -> bool:
        return any(menu.objective_replaced for menu in self.menus.values())

    @property
    def bound(self) -> float | None:
        return self.result.bound

    @property
    def proven(self) -> bool:
        return is_global(self.result)

    def checks(self) -> list[Check]:
        """Return the worst of the designs' own checks, and those that set them against the customers' choices."""
        earned = [worst_benefit([menu.market], (menu.curtailment, menu.payment)) for menu in self.menus.values()]
        misses = np.abs(np.subtract(earned, [menu.benefit for menu in self.menus.values()]))
        promises = [
            check("each design earns what it promised when its own cost is true", misses, self._money),
            check("the worst case is within its bound", self.worst_benefit - self._least_optimum, self._money),
        ]
        of_designs = worst_of([found for menu in self.menus.values() for found in menu.checks])
        return of_designs + (promises if self._designs_are_bounds else excused(promises))

    @property
    def _designs_are_bounds(self) -> bool:
        """Say whether no menu can earn more in a scenario than that scenario's own design.

        One can where an extension binds. One can too where sizes and a cap keep a customer from some contracts, since a
        menu need not then tempt it away from them.
        """
        market = next(iter(self.markets.values()))
        return not self.extension_binds and (market.customer_size is None or market.options.max_curtailment is None)

    @property
    def _least_optimum(self) -> float:
        return min(menu.benefit for menu in self.menus.values())

    @property
    def _money(self) -> float:
        return max(market.weight.sum() * market.money for market in self.markets.values())


def design_robust_menu(
    customers: Customers, scenarios: Sequence[Calibration], options: MenuOptions, run: Run
) -> RobustDesign:
    """Design a menu for each scenario, add the linear programme's, and choose the one whose worst case is best."""
    fits = _fits(customers, scenarios, run)
    markets = {name: fitted_market(customers, fit, options) for name, fit in fits.items()}
    menus, every = _designs(markets, run), list(markets.values())
    candidates = [(menu.curtailment, menu.payment) for menu in menus.values()]
    extension_binds = len(menus) < len(markets) or any(binds(menu.model) for menu in menus.values())
    if not extension_binds:
        candidates.append(robust_candidate(every, max(x.max() for x, _ in candidates), run))
    robust = max(candidates, key=lambda offered: worst_benefit(every, offered))
    return RobustDesign(fits, markets, menus, robust, extension_binds)


def _fits(customers: Customers, scenarios: Sequence[Calibration], run: Run) -> dict[str, Fit]:
    """Return each scenario's fit by its name. One that does not fit is left out with a warning."""
    fits, failures = {}, []
    for scenario in scenarios:
        try:
            fits[str(scenario)] = calibrate(customers, scenario, run)
        except NoFit as error:
            failures.append(f"Left out a scenario: {error}.")
    if len(fits) < 2:
        raise InputError(f"fewer than two scenarios fit these customers. {failures[0]}")
    run.tally.warnings += failures
    return fits


def _designs(markets: dict[str, Market], run: Run) -> dict[str, Menu]:
    """Return each scenario's menu. One for which an extension leaves no menu is left out, but may still be true."""
    menus, errors = {}, []
    for name, market in markets.items():
        try:
            menus[name] = design_menu(market, run)
        except SolveError as error:
            if error.status != "infeasible":
                raise
            errors.append(error)
            run.tally.warnings.append(f"Left out the design under '{name}': no menu meets the extension there.")
    if not menus:
        raise errors[0]
    return menus
