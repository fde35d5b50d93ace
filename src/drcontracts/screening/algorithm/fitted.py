"""The market that a programme's customers make, once a cost has been fitted to them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drcontracts.core.run import Run
from drcontracts.formula import Formula
from drcontracts.screening.algorithm.calibration import Fit, calibrate
from drcontracts.screening.inputs.costs import FORMS
from drcontracts.screening.inputs.customers import Customers
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MenuOptions, MenuScope, RedesignInputs, menu_numbers


def supply_curve(fit: Fit) -> Callable[[float], np.ndarray]:
    """Return the function that gives what each customer would curtail at a flat rate, per unit of size, uncapped."""
    curve = Formula(FORMS[str(fit.cost.form)].supply, ("theta", "rate"), fit.cost.constants)
    return lambda rate: np.fmax(curve(fit.theta, rate), 0.0)


def fitted_market(
    customers: Customers, fit: Fit, options: MenuOptions, menu: MenuScope = "single", *, no_losers: bool = False
) -> Market:
    """Return the market in which each customer is one type, with its fitted cost."""
    rows = len(fit.theta)
    market = Market(
        gross_cost=fit.cost._gross,
        theta=fit.theta,
        probability=np.full(rows, 1 / rows),
        value=customers.value,
        menu=menu_numbers(menu, customers.location, customers.value),
        options=options,
        customers=rows,
        # A steep assumed slope can make a customer's first units cost less than nothing. It would
        # curtail those unpaid, so a contract must beat that.
        unpaid=supply_curve(fit)(0.0),
        customer_size=customers.size,
        existing_rent=fit.existing_rent(customers) if no_losers else None,
        known_convex=fit.cost.form == "quadratic",
    )
    market.validate(increasing=False)
    return market


def fit_programme(programme: RedesignInputs, run: Run) -> tuple[Fit, Market]:
    """Return the cost that is fitted to the programme's customers, and the market that they then make."""
    fit = calibrate(programme._customers, programme.calibration, run)
    return fit, fitted_market(programme._customers, fit, programme, programme.menu, no_losers=programme.no_losers)
