"""Design under each fitted cost, and choose the menu whose worst case is best."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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
class Contest:
    """Each dictionary is by scenario."""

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
        """The gate's verdict on the robust menu. No menu's worst case beats any scenario's own optimum."""
        designs = [menu.result for menu in self.menus.values()]
        bound = self._least_optimum if self._designs_hold and all(map(is_global, designs)) else None
        return relabel(designs[0], bound, objective=self.worst_benefit)

    @property
    def bound(self) -> float | None:
        return self.result.bound

    @property
    def proven(self) -> bool:
        return is_global(self.result)

    def checks(self) -> list[Check]:
        earned = [worst_benefit([menu.market], (menu.curtailment, menu.payment)) for menu in self.menus.values()]
        misses = np.abs(np.subtract(earned, [menu.benefit for menu in self.menus.values()]))
        promises = [
            check("each design earns what it promised when its own cost is true", misses, self._money),
            check("the worst case is within its bound", self.worst_benefit - self._least_optimum, self._money),
        ]
        of_designs = worst_of([found for menu in self.menus.values() for found in menu.checks])
        return of_designs + (promises if self._designs_hold else excused(promises))

    @property
    def _designs_hold(self) -> bool:
        """Where sizes and a cap keep a customer from some contracts, a menu need not tempt it away from them."""
        market = next(iter(self.markets.values()))
        return not self.extension_binds and (market.customer_size is None or market.options.max_curtailment is None)

    @property
    def _least_optimum(self) -> float:
        return min(menu.benefit for menu in self.menus.values())

    @property
    def _money(self) -> float:
        return max(market.weight.sum() * market.money for market in self.markets.values())


def hold_contest(customers: Customers, scenarios: Sequence[Calibration], options: MenuOptions, run: Run) -> Contest:
    fits = _fits(customers, scenarios, run)
    markets = {name: fitted_market(customers, fit, options) for name, fit in fits.items()}
    menus, every = _designs(markets, run), list(markets.values())
    candidates = [(menu.curtailment, menu.payment) for menu in menus.values()]
    extension_binds = len(menus) < len(markets) or any(binds(menu.model) for menu in menus.values())
    if not extension_binds:
        candidates.append(robust_candidate(every, max(x.max() for x, _ in candidates), run))
    robust = max(candidates, key=lambda offered: worst_benefit(every, offered))
    return Contest(fits, markets, menus, robust, extension_binds)


def _fits(customers: Customers, scenarios: Sequence[Calibration], run: Run) -> dict[str, Fit]:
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
    """A scenario under which an extension leaves no menu may still be the true one."""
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
