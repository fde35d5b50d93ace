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


def design_portfolio(given: PortfolioInputs, sites: Sites, run: Run) -> Design:
    """Each simpler design comes as it turns out, and as its designer would count it (Table 4)."""
    menu = design_menu(market_of(given, sites), run)
    signed = _sign(given, sites, menu, given.theta)
    simpler = _ignoring_location(given, sites, run) | _ignoring_type(given, sites, menu)
    return Design(sites, menu, signed, simpler)


def _sign(given: PortfolioInputs, sites: Sites, menu: Menu, theta: np.ndarray) -> Signed:
    x, y = np.zeros((2, len(theta)))
    for site, rows in enumerate(menu.market.offers):
        here = given._site == site
        x[here], y[here] = choose(given.cost, theta[here], menu.curtailment[rows], menu.payment[rows])
    return Signed(x, y, sites.value, theta)


def _ignoring_location(given: PortfolioInputs, sites: Sites, run: Run) -> dict[str, Signed]:
    alike = replace(sites, value=_averaged(sites.value, given.average_value))
    unknown = np.full(len(given.theta), np.nan)
    assumed = Signed(unknown, unknown, alike.value, given.theta)
    with run.optional("the design that ignores location"):
        menu = design_menu(market_of(given, alike), run)
        if not (audit := Audit(tuple(menu.checks))).passed:
            raise SolveError(describe_failures(audit))
        assumed = _sign(given, alike, menu, given.theta)
    return {"ignoring location": replace(assumed, value=sites.value), "ignoring location, as assumed": assumed}


def _ignoring_type(given: PortfolioInputs, sites: Sites, menu: Menu) -> dict[str, Signed]:
    """Each customer is offered the average type's contract, and refuses it if it would lose by it."""
    assumed = _sign(given, sites, menu, _averaged(given.theta, given.average_theta))
    x, y = assumed.curtailment, assumed.payment
    accepts = y - given.cost(given.theta, x) >= -BINDING * menu.market.money
    real = Signed(np.where(accepts, x, 0.0), np.where(accepts, y, 0.0), sites.value, given.theta)
    return {"ignoring type": real, "ignoring type, as assumed": assumed}


def _averaged(column: np.ndarray, average: float | None) -> np.ndarray:
    return np.full(len(column), column.mean() if average is None else average)


def curtailment_order(design: Design, wanted: float | None, run: Run) -> pd.DataFrame:
    """The contracts that add margin, best value for money first (14), indexed by their customers' rows.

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
    """Contracts are whole, so the cheapest set need not be the top of the order."""
    model = build_model(order, wanted)
    run.supporting.solve(model)
    return values(model.called).round() == 1
