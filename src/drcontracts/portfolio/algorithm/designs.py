"""Design the menus and let the customers pick; then the same without knowing location, or type."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from drcontracts.core.audit import Audit
from drcontracts.core.run import Run
from drcontracts.core.solve import describe_failures
from drcontracts.errors import SolveError
from drcontracts.portfolio.inputs.sites import Sites, market_of
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.inputs.responses import choose
from drcontracts.tolerances import BINDING

if TYPE_CHECKING:
    from drcontracts.portfolio.kinds.portfolio import Portfolio


@dataclass(frozen=True)
class Signed:
    """Each customer's contract, and the value and type at which it is counted."""

    curtailment: np.ndarray
    payment: np.ndarray
    value: np.ndarray
    theta: np.ndarray


@dataclass(frozen=True)
class Design:
    sites: Sites
    menu: Menu
    signed: Signed
    simpler: dict[str, Signed]

    @property
    def margin_gained(self) -> np.ndarray:
        """The terms of the contracts paper's (13). Subtracting from zero leaves no negative zeros."""
        return 0.0 - self.sites.sensitivity * self.signed.curtailment

    @property
    def margin_per_dollar(self) -> np.ndarray:
        """The contracts paper's (14)."""
        return self.margin_gained / np.where(self.signed.payment > 0, self.signed.payment, np.nan)

    @property
    def knows_margin(self) -> bool:
        return not np.isnan(self.margin_gained).any()


def design_portfolio(problem: Portfolio, sites: Sites, run: Run) -> Design:
    """Each simpler design comes as it turns out, and as its designer would count it (Table 4)."""
    menu = design_menu(market_of(problem, sites), run)
    signed = _sign(problem, sites, menu, problem.theta)
    simpler = _ignoring_location(problem, sites, run) | _ignoring_type(problem, sites, menu)
    return Design(sites, menu, signed, simpler)


def _sign(problem: Portfolio, sites: Sites, menu: Menu, theta: np.ndarray) -> Signed:
    x, y = np.zeros((2, len(theta)))
    for site, rows in enumerate(menu.market.offers):
        here = problem._site == site
        x[here], y[here] = choose(problem.cost, theta[here], menu.curtailment[rows], menu.payment[rows])
    return Signed(x, y, sites.value, theta)


def _ignoring_location(problem: Portfolio, sites: Sites, run: Run) -> dict[str, Signed]:
    alike = replace(sites, value=_averaged(sites.value, problem.average_value))
    unknown = np.full(len(problem.theta), np.nan)
    assumed = Signed(unknown, unknown, alike.value, problem.theta)
    with run.optional("the design that ignores location"):
        menu = design_menu(market_of(problem, alike), run)
        if not (audit := Audit(tuple(menu.checks))).passed:
            raise SolveError(describe_failures(audit))
        assumed = _sign(problem, alike, menu, problem.theta)
    return {"ignoring location": replace(assumed, value=sites.value), "ignoring location, as assumed": assumed}


def _ignoring_type(problem: Portfolio, sites: Sites, menu: Menu) -> dict[str, Signed]:
    """Each customer is offered the average type's contract, and refuses it if it would lose by it."""
    assumed = _sign(problem, sites, menu, _averaged(problem.theta, problem.average_theta))
    x, y = assumed.curtailment, assumed.payment
    accepts = y - problem.cost(problem.theta, x) >= -BINDING * menu.market.money
    real = Signed(np.where(accepts, x, 0.0), np.where(accepts, y, 0.0), sites.value, problem.theta)
    return {"ignoring type": real, "ignoring type, as assumed": assumed}


def _averaged(column: np.ndarray, given: float | None) -> np.ndarray:
    return np.full(len(column), column.mean() if given is None else given)
