"""Design the menus and let the customers pick, compare simpler designs, and choose which contracts to call."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drcontracts.core.audit import Audit
from drcontracts.core.run import Run
from drcontracts.core.solve import describe_failures
from drcontracts.core.variables import values
from drcontracts.errors import SolveError
from drcontracts.portfolio.formulations import build_model
from drcontracts.portfolio.inputs import PortfolioInputs, Sites, market_of
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.inputs.responses import choose
from drcontracts.tolerances import BINDING

# The designs, as the comparison names them. A simpler design has two rows: how it turns out, and how it was counted.
FULL, NO_LOCATION, NO_TYPE = "location and type", "ignoring location", "ignoring type"
AS_ASSUMED = ", as assumed"


@dataclass(frozen=True)
class Uptake:
    """What each customer signs under one design, and the value and type at which it is counted."""

    curtailment: np.ndarray
    payment: np.ndarray
    value: np.ndarray
    theta: np.ndarray
    menu: Menu | None  # what the contracts come from; None, with NaN for them, if the design was left out


@dataclass(frozen=True)
class Design:
    """The menus of a portfolio, and what the customers sign under them and under the simpler designs."""

    sites: Sites
    menu: Menu
    uptakes: dict[str, Uptake]  # by the design's name

    @property
    def signed(self) -> Uptake:
        return self.uptakes[FULL]

    @property
    def margin_gained(self) -> np.ndarray:
        """Return the margin that each contract adds, as in the contracts paper's (13)."""
        return 0.0 - self.sites.sensitivity * self.signed.curtailment  # subtracting leaves no negative zeros

    @property
    def margin_per_dollar(self) -> np.ndarray:
        """Return each contract's margin for a unit of payment, as in the contracts paper's (14)."""
        return self.margin_gained / np.where(self.signed.payment > 0, self.signed.payment, np.nan)

    @property
    def knows_margin(self) -> bool:
        return not np.isnan(self.margin_gained).any()


def design_portfolio(given: PortfolioInputs, sites: Sites, run: Run) -> Design:
    """Return the menus and what is signed, beside the simpler designs of the contracts paper's Table 4."""
    menu = design_menu(market_of(given, sites), run)
    simpler = _ignoring_location(given, sites, run) | _ignoring_type(given, sites, menu)
    return Design(sites, menu, {FULL: _sign(given, sites, menu, given.theta)} | simpler)


def _sign(given: PortfolioInputs, sites: Sites, menu: Menu, theta: np.ndarray) -> Uptake:
    """Return what customers of these types would sign, each from the menu at its own bus."""
    x, y = np.zeros((2, len(theta)))
    for site, rows in enumerate(menu.market.offers):
        here = given._site == site
        x[here], y[here] = choose(given.cost, theta[here], menu.curtailment[rows], menu.payment[rows])
    return Uptake(x, y, sites.value, theta, menu)


def _ignoring_location(given: PortfolioInputs, sites: Sites, run: Run) -> dict[str, Uptake]:
    """Return what is signed if every bus is given the average value, counted at the true values and at that one."""
    alike = replace(sites, value=_averaged(sites.value, given.average_value))
    unknown = np.full(len(given.theta), np.nan)
    assumed = Uptake(unknown, unknown, alike.value, given.theta, None)
    with run.optional("the design that ignores location"):
        menu = design_menu(market_of(given, alike), run)
        if not (audit := Audit(tuple(menu.checks))).passed:
            raise SolveError(describe_failures(audit))
        assumed = _sign(given, alike, menu, given.theta)
    return {NO_LOCATION: replace(assumed, value=sites.value), NO_LOCATION + AS_ASSUMED: assumed}


def _ignoring_type(given: PortfolioInputs, sites: Sites, menu: Menu) -> dict[str, Uptake]:
    """Return what is signed if each customer is offered only the average type's contract, and what was assumed.

    A customer who would lose by that contract refuses it. The designer assumes that all are of the average type.
    """
    assumed = _sign(given, sites, menu, _averaged(given.theta, given.average_theta))
    x, y = assumed.curtailment, assumed.payment
    accepts = y - given.cost(given.theta, x) >= -BINDING * np.abs(y)
    real = Uptake(np.where(accepts, x, 0.0), np.where(accepts, y, 0.0), sites.value, given.theta, menu)
    return {NO_TYPE: real, NO_TYPE + AS_ASSUMED: assumed}


def _averaged(column: np.ndarray, average: float | None) -> np.ndarray:
    return np.full(len(column), column.mean() if average is None else average)


def curtailment_order(design: Design, wanted: float | None, run: Run) -> pd.DataFrame:
    """Return the contracts that add margin, best value for money first (14), indexed by their customers' rows.

    Where the wanted margin is within reach, the column `called` marks the cheapest way to it.
    """
    contracts = pd.DataFrame(
        {
            "payment": design.signed.payment,
            "margin_gained": design.margin_gained,
            "margin_per_dollar": design.margin_per_dollar,
        }
    )
    order = contracts[contracts["margin_gained"] > 0].sort_values("margin_per_dollar", ascending=False, kind="stable")
    order = order.assign(total_margin=order["margin_gained"].cumsum(), total_payment=order["payment"].cumsum())
    if wanted is not None and order["margin_gained"].sum() >= wanted:
        order["called"] = _cheapest_call(order, wanted, run)
    return order


def _cheapest_call(order: pd.DataFrame, wanted: float, run: Run) -> np.ndarray:
    """Say for each contract whether to call it. Contracts are whole, so these need not be the top of the order."""
    model = build_model(order, wanted)
    run.supporting.solve(model)
    return values(model.called).round() == 1
