"""Recheck a portfolio from what the user stated: each bus's load and value, and what each customer would sign.

The menus and the network bring their own checks. Those here use neither the sites nor the market that the menus were
designed for, so they notice a fault in how those were made.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.core.findings import Findings
from drcontracts.core.text import figure
from drcontracts.portfolio.algorithm import AS_ASSUMED, NO_LOCATION, NO_TYPE, Design, Uptake
from drcontracts.portfolio.inputs import PortfolioInputs
from drcontracts.screening.algorithm.menu import Menu


def audit_portfolio(
    given: PortfolioInputs, design: Design, comparison: pd.DataFrame, order: pd.DataFrame | None
) -> list[Check]:
    """Return the checks on a portfolio's menus, its network, its customers' choices and its comparison of designs."""
    network = design.sites.network
    solved = {name: uptake for name, uptake in design.uptakes.items() if uptake.menu is not None}
    checks = [
        *design.menu.checks,
        _check_choices(given, solved),
        _check_totals(given, design, solved, comparison.set_index("design")),
    ]
    if network is not None:
        checks += [*network.checks, _check_loads(given, solved)]
    if given.wanted_margin is not None and order is not None and "called" in order:
        short = given.wanted_margin - order["margin_gained"][order["called"]].sum()
        checks.append(check("the contracts called give the wanted margin", short, given.wanted_margin))
    return checks


def _check_loads(given: PortfolioInputs, uptakes: dict[str, Uptake]) -> Check:
    """Check that in no design do the customers at a bus together curtail more than the case's load there."""
    assert given.network is not None
    buses = given.network.case._grid.bus
    relief = pd.DataFrame({name: uptake.curtailment for name, uptake in uptakes.items()})
    most = relief.groupby(given._bus_numbers).sum().max(axis=1)
    load = pd.Series(buses.pd, buses.number)[most.index]
    excess = most / load - 1
    bus = excess.fillna(np.inf).idxmax()
    detail = f"{figure(most[bus])} MW is cut at bus {bus:g}, whose load is {figure(load[bus])} MW"
    return check("no bus curtails more than its load", excess, detail=detail, rests_on=("max_curtailment",))


def _check_choices(given: PortfolioInputs, uptakes: dict[str, Uptake]) -> Check:
    """Check that in each design every customer holds the best of the contracts on offer to it, or none if that is."""
    regrets = pd.DataFrame({name: _regrets(given, name, uptakes) for name in uptakes}).fillna(np.inf)
    name = regrets.max().idxmax()
    detail = f"in the design '{name}', the customer on row {regrets[name].argmax() + 1} would choose otherwise"
    return check("each customer signs what is best for it, or nothing", regrets, detail=detail)


def _regrets(given: PortfolioInputs, design: str, uptakes: dict[str, Uptake]) -> np.ndarray:
    """Return what each customer would gain by choosing otherwise, as a share of the largest payment on offer to it.

    That is infinite for a customer whose contract is not on offer.
    """
    held, theta = uptakes[design], _types(given, design)
    assert held.menu is not None
    if design == NO_TYPE:  # only the average type's contract is on offer
        average = uptakes[NO_TYPE + AS_ASSUMED]
        x, y = average.curtailment[:, None], average.payment[:, None]
    else:
        x, y = _schedules(given, held.menu)
    x, y = np.pad(x, ((0, 0), (0, 1))), np.pad(y, ((0, 0), (0, 1)))  # staying out is on offer too
    rents = np.nan_to_num(y - given.cost(theta[:, None], x), nan=-np.inf)
    is_held = (x == held.curtailment[:, None]) & (y == held.payment[:, None])
    money = np.abs(y).max(axis=1)
    return (rents.max(axis=1) - np.where(is_held, rents, -np.inf).max(axis=1)) / np.where(money > 0, money, 1.0)


def _check_totals(given: PortfolioInputs, design: Design, uptakes: dict[str, Uptake], table: pd.DataFrame) -> Check:
    """Check the expected benefit and each row of the comparison, by adding them up again at the stated values."""
    value, sensitivity = _stated_values(given, design.sites.network)
    average = value.mean() if given.average_value is None else given.average_value
    probability = given._cut_into_cells(given.cells).probability
    mean_x, mean_y = (terms @ probability for terms in _schedules(given, design.menu))
    errors = {"the expected benefit": _miss(design.menu.benefit, value * mean_x, -mean_y)}
    for name, uptake in uptakes.items():
        x, y = uptake.curtailment, uptake.payment
        terms = {
            "relief": [x],
            "payments": [y],
            "utility_benefit": [(average if name == NO_LOCATION + AS_ASSUMED else value) * x, -y],
            "customer_benefit": [y, -given.cost(_types(given, name), x)],
        } | ({} if sensitivity is None else {"margin_gained": [-sensitivity * x]})
        errors |= {f"{total} of '{name}'": _miss(table.loc[name, total], *parts) for total, parts in terms.items()}
    detail = f"{max(errors, key=errors.__getitem__)} does not"
    return check("the totals follow from the contracts and the values", list(errors.values()), detail=detail)


def _stated_values(given: PortfolioInputs, network: Findings | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the value of relief at each customer's bus, and the margin's sensitivity there if it is known."""

    def by_bus(table: pd.DataFrame, column: str) -> np.ndarray:
        found = dict(zip(table["bus"], table[column]))
        return np.array([found[bus] for bus in given._bus_numbers])

    value, sensitivity = np.full(len(given.theta), given.base_value), given.sensitivity
    if network is not None and given._has_prices:
        value = value + by_bus(network.tables["buses"], "price")
    elif network is not None:
        sensitivity = by_bus(network.tables["loads"], "sensitivity")
    if given.margin_value and sensitivity is not None:
        value = value - given.margin_value * sensitivity
    return (value if given.value is None else given.value), sensitivity


def _types(given: PortfolioInputs, design: str) -> np.ndarray:
    """Return the types that a design is counted with: the true ones, except where all are assumed to be average."""
    if design != NO_TYPE + AS_ASSUMED:
        return given.theta
    return np.full(len(given.theta), given.theta.mean() if given.average_theta is None else given.average_theta)


def _schedules(given: PortfolioInputs, menu: Menu) -> tuple[np.ndarray, np.ndarray]:
    """Return the curtailments and payments on offer, with a row for each customer and a column for each cell."""
    shape = (-1, given.cells + 1)
    return menu.curtailment.reshape(shape)[given._site], menu.payment.reshape(shape)[given._site]


def _miss(reported: float, *terms: np.ndarray) -> float:
    """Return how far a reported total is from the sum of these terms, relative to their size."""
    return float(abs(reported - np.sum(terms)) / (np.abs(terms).sum() or 1.0))
