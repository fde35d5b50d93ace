"""The tables, sentences and plots of a portfolio."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel, bars
from drcontracts.core.solution import Solution
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.network.results.plots import ranked
from drcontracts.portfolio.algorithm import AS_ASSUMED, Design
from drcontracts.portfolio.audit import audit_portfolio
from drcontracts.portfolio.inputs import PortfolioInputs
from drcontracts.screening.inputs.costs import describe
from drcontracts.screening.results.plots import curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


NETWORK_ASSUMPTIONS = 2  # a network study's first ones say what it models; the rest are about its own tables


def portfolio_findings(
    given: PortfolioInputs, design: Design, order: pd.DataFrame | None, margin_after: float | None, units: Units
) -> Findings:
    """Audit a portfolio, and return its findings. `margin_after` is the margin solved again with the relief."""
    menu, network, money = design.menu, design.sites.network, units.money
    x, y = design.signed.curtailment, design.signed.payment
    contracts, comparison = _contracts(given, design), _comparison(given, design)
    summary = comparison.iloc[0].drop("design").to_dict() | {"expected_benefit": menu.benefit}
    location = np.repeat(pd.unique(given.bus), given.cells + 1)
    types, warnings = given._describe_types()
    findings = menu.findings(
        answer=[
            f"Before the customers' types are known, the utility's expected benefit is {money(menu.benefit)}.",
            f"With the types that were given, its benefit is {money(summary['utility_benefit'])}: {(x > 0).sum():,} of "
            f"{count(len(x), 'customer')} sign, giving {figure(x.sum())} MW of relief for {money(y.sum())}.",
        ],
        summary=summary,
        tables={"contracts": contracts, "comparison": comparison, "schedule": menu.offered(location)},
        assumptions=[
            describe(given.cost),
            types,
            "The menus are designed for the distribution of types, not for these customers in particular.",
        ],
        warnings=warnings,
    )
    findings.checks = audit_portfolio(given, design, comparison, order)
    if network is not None:
        findings.warnings += network.warnings
        findings.assumptions += network.assumptions[:NETWORK_ASSUMPTIONS]
        findings.assumptions.append("The customers at a bus can curtail at most its load, in equal shares.")
    if order is not None:
        named = contracts.loc[order.index, ["customer", "bus", "curtailment"]]
        findings.tables["order"] = named.join(order).reset_index(drop=True)
        _add_margin(findings, network, margin_after)
        if given.wanted_margin is not None:
            _add_call(findings, order, given.wanted_margin, units)
    return findings


def _contracts(given: PortfolioInputs, design: Design) -> pd.DataFrame:
    """Return a table of each customer's bus, its value there, and the contract that it signs."""
    return pd.DataFrame(
        {
            "customer": inputs.row_labels(given.customer, len(given.theta)),
            "bus": given.bus,
            "theta": given.theta,
            "sensitivity": design.sites.sensitivity,
            "value": design.sites.value,
            "curtailment": design.signed.curtailment,
            "payment": design.signed.payment,
            "margin_gained": design.margin_gained,
            "margin_per_dollar": design.margin_per_dollar,
        }
    )


def _comparison(given: PortfolioInputs, design: Design) -> pd.DataFrame:
    """Return the totals of each design, as in the contracts paper's Table 4."""
    return pd.DataFrame(
        {
            "design": name,
            "relief": signed.curtailment.sum(),
            "margin_gained": 0.0 - design.sites.sensitivity @ signed.curtailment,
            "payments": signed.payment.sum(),
            "utility_benefit": signed.value @ signed.curtailment - signed.payment.sum(),
            "customer_benefit": (signed.payment - given.cost(signed.theta, signed.curtailment)).sum(),
        }
        for name, signed in design.uptakes.items()
    )


def _add_margin(findings: Findings, network: Findings | None, after: float | None) -> None:
    """Add the margin that the relief gains, by the linear estimate and, if there is one, by a second power flow."""
    summary = findings.summary
    summary["margin_per_dollar"] = summary["margin_gained"] / (summary["payments"] or np.nan)
    line = f"By the linear estimate that adds {figure(summary['margin_gained'])} MW of margin"
    if network is not None and after is not None:
        summary["margin_before"] = network.objective
        summary["margin_gained_resolved"] = after - network.objective
        line += f"; solved again, {figure(summary['margin_gained_resolved'])} MW"
    findings.answer.append(f"{line}.")


def _add_call(findings: Findings, order: pd.DataFrame, wanted: float, units: Units) -> None:
    """Add what the cheapest call for the wanted margin costs, or that no call reaches it."""
    if "called" not in order:
        most = order["margin_gained"].sum()
        findings.answer.append(
            f"The wanted {figure(wanted)} MW is out of reach: all contracts together give {figure(most)}."
        )
        return
    payments = order["payment"][order["called"]]
    findings.summary["wanted_margin_cost"] = payments.sum()
    findings.answer.append(
        f"The cheapest way to {figure(wanted)} MW of it calls {count(len(payments), 'contract')}, "
        f"for {units.money(payments.sum())}."
    )


def portfolio_panels(solution: Solution) -> list[Panel]:
    """Return the plots of the schedules and the designs, and of the margin where it is known."""
    contracts, real = solution.contracts, solution.comparison[~solution.comparison["design"].str.endswith(AS_ASSUMED)]

    def schedules(axes: Axes) -> None:
        schedule = solution.schedule
        if "location" in schedule:
            schedule = _one_line_a_schedule(schedule)
        curves(axes, schedule, "curtailment", "payment", name="schedule")
        axes.plot(contracts["curtailment"], contracts["payment"], "k.", markersize=9, label="signed")

    def supply_curve(axes: Axes) -> None:
        axes.plot(np.append(0, solution.order["total_margin"]), np.append(0, solution.order["total_payment"]), "o-")

    def designs(axes: Axes) -> None:
        bars(axes, real["design"], real["utility_benefit"], figures=True)

    panels = [
        Panel("Schedules by location", "curtailment", "payment", schedules),
        Panel("What knowing location and type is worth", "utility_benefit", "", designs),
    ]
    if "order" in solution.tables:
        sites = contracts.drop_duplicates("bus")
        panels.append(
            ranked("Loads ranked by sensitivity", "MW of margin per MW curtailed", sites, -sites["sensitivity"])
        )
        panels.append(Panel("The cost of margin, best value first", "margin_gained", "payments", supply_curve))
    return panels


def _one_line_a_schedule(schedule: pd.DataFrame) -> pd.DataFrame:
    """Return the schedules with equal ones joined under one name, since one line would hide the other."""
    alike: dict[tuple[str, ...], list[object]] = {}
    for bus, rows in schedule.groupby("location", sort=False):
        points = tuple(map(figure, [*rows["curtailment"], *rows["payment"]]))
        alike.setdefault(points, []).append(bus)
    names = {
        buses[0]: f"{'bus' if len(buses) == 1 else 'buses'} {', '.join(map(str, buses))}" for buses in alike.values()
    }
    return schedule.assign(location=schedule["location"].map(names)).dropna(subset="location")
