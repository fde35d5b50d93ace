"""From an existing programme to a better menu: calibrate, design and compare."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.search import peak
from drcontracts.core.text import count, figure
from drcontracts.errors import SolveError
from drcontracts.screening import caveats
from drcontracts.screening.calibration import Calibration, Fit, NoFit, calibrate
from drcontracts.screening.costs import describe
from drcontracts.screening.customers import Customers, Records
from drcontracts.screening.market import Market, MenuOptions, menu_numbers
from drcontracts.screening.menu import Menu, design_menu
from drcontracts.screening.model import build_model
from drcontracts.screening.slope import fit_slope

PLAUSIBLE = (
    Calibration(theta_min=0.0, theta_max=1.0),
    Calibration(theta_min=0.2, theta_max=0.9),
    Calibration(theta_min=0.0, theta_max=0.5),
    Calibration(elasticity=1.0),
    Calibration(elasticity=2.0),
    Calibration(elasticity=4.0),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Redesign(Records, MenuOptions, Problem):
    """Existing contracts, and what to assume in fitting a cost to them.

    The objective, `min_relief` and `budget` are totals over all customers. `max_curtailment`
    may be "observed". `gain_range=False` skips the designs under other assumptions.
    """

    calibration: Calibration = field(default_factory=Calibration)
    max_curtailment: Any = None
    menu: str = "single"
    gain_range: bool = True

    kind = "redesign"

    def __post_init__(self) -> None:
        self._check_records()
        inputs.store(self, max_curtailment=self._cap(self.max_curtailment))
        self._check_options()
        menu_numbers(self.menu, self.location, self.value)
        inputs.flag("gain_range", self.gain_range)
        inputs.instance("calibration", self.calibration, Calibration)

    def build(self) -> Any:
        return build_model(self._market(calibrate(self._customers, self.calibration, Run())))

    def _market(self, fit: Fit) -> Market:
        return fitted_market(self._customers, fit, self, self.menu)

    def _solve(self, run: Run) -> Findings:
        customers = self._customers
        fit = calibrate(customers, self.calibration, run)
        menu = design_menu(self._market(fit), run)
        contracts = _contracts(customers, fit, menu)
        existing = existing_totals(customers) | {"customer_benefit": contracts["existing_customer_benefit"].sum()}
        before, totals = existing["utility_benefit"], menu.totals()
        offered = menu.offered(customers.location)
        offered["customers"] = (offered.pop("share") * len(contracts)).round().astype(int)
        comparison = pd.DataFrame({"existing": existing, "proposed": totals}).rename_axis("total").reset_index()
        comparison["change"] = comparison["proposed"] - comparison["existing"]
        tables = {"comparison": comparison, "menu": offered, "contracts": contracts}
        outcomes = {name: int((contracts["outcome"] == name).sum()) for name in ("gains", "loses")}
        summary = (
            fit.cost.constants
            | totals
            | {
                "existing_benefit": before,
                "existing_relief": existing["relief"],
                "gain": menu.benefit - before,
                "gain_percent": _percent(menu.benefit, before),
                "customers": len(contracts),
                "customers_who_gain": outcomes["gains"],
                "customers_who_lose": outcomes["loses"],
            }
        )
        answer = [
            f"A menu of {count(len(offered), 'contract')} would take the utility's benefit from {figure(before)} to "
            f"{figure(menu.benefit)} ({_change(menu.benefit, before)})."
        ]
        if self.gain_range:
            tables["gain_range"] = ranged = self._gain_range(menu, before, run)
            low, high = ranged["utility_benefit"].min(), ranged["utility_benefit"].max()
            summary |= {"gain_low": low - before, "gain_high": high - before}
            answer.append(
                f"That rests on an assumption: over {count(ranged['gain'].count(), 'plausible one')} the change runs "
                f"from {_change(low, before)} to {_change(high, before)}."
            )
        growth = totals["relief"] / existing["relief"]
        if growth > caveats.FAR_IN_TOTAL:
            answer.append(f"It counts on {growth:.1f} times the relief observed, so it is no forecast.")
        answer.append(
            f"Of {count(len(contracts), 'customer')}, {outcomes['gains']:,} would gain and {outcomes['loses']:,} "
            f"lose; {(~menu.taking_part).sum():,} would take no contract."
        )
        warnings = caveats.extrapolation(customers, menu.curtailment) + _economic_warnings(menu, before)
        warnings += caveats.near_duplicates(customers)
        if len(odd := caveats.outliers(customers)):
            tables["outliers"] = odd
            warnings.append(caveats.describe_outliers(odd))
        assumptions = [*customers.notes, describe(fit.cost), fit.assumption]
        if self.max_curtailment is not None:
            observed = self.max_curtailment == customers.curtailment.max()
            why = ", the largest customer's observed curtailment" if observed else ""
            assumptions.append(f"No contract exceeds {figure(self.max_curtailment)}{why}.")
        if customers.location is not None and self.menu == "single":
            assumptions.append("All locations are offered one menu; the option menu gives each its own.")
        if (slope := fit_slope(customers)).customers:
            summary |= {"rate_response": slope.response, "rate_response_standard_error": slope.standard_error}
            if not self.calibration.fit_slope:
                assumptions.append(f"{slope}{' The option fit_slope uses it.' if slope.supported else ''}")
        return menu.findings(answer=answer, summary=summary, tables=tables, assumptions=assumptions, warnings=warnings)

    def _gain_range(self, chosen: Menu, before: float, run: Run) -> pd.DataFrame:
        rows = []
        for calibration in dict.fromkeys([self.calibration, *PLAUSIBLE]):
            benefit, relief, note = np.nan, np.nan, ""
            try:
                menu = chosen
                if calibration != self.calibration:
                    menu = design_menu(self._market(calibrate(self._customers, calibration, run)), run)
                if menu is chosen or all(check.passed for check in menu.checks):
                    benefit, relief = menu.benefit, menu.total(menu.curtailment)
                    note = "used" if menu is chosen else "some curtail unpaid" * bool(np.any(menu.market.reservation))
                else:
                    note = "audit failed"
            except NoFit:
                note = "no fit"
            except SolveError as error:
                note = error.status
            rows.append((str(calibration), relief, benefit, benefit - before, _percent(benefit, before), note))
        return pd.DataFrame(rows, columns=["assumption", "relief", "utility_benefit", "gain", "gain_percent", "note"])


def fitted_market(customers: Customers, fit: Fit, options: MenuOptions, menu: str = "single") -> Market:
    rows, quadratic = len(fit.theta), fit.cost.form == "quadratic"
    # A steep assumed slope can make a customer's first units cost less than nothing. It would
    # curtail those unpaid, so a contract must beat that.
    unpaid = peak(lambda x: -fit.cost(fit.theta, x), np.zeros(rows), customers.curtailment)
    market = Market(
        gross_cost=fit.cost._gross,
        theta=fit.theta,
        probability=np.full(rows, 1 / rows),
        value=customers.value,
        menu=menu_numbers(menu, customers.location, customers.value),
        options=options,
        customers=rows,
        unpaid=np.where(quadratic & (fit.theta > 1), unpaid, 0.0),
        known_convex=quadratic,
    )
    market.validate(increasing=False)
    return market


def existing_totals(customers: Customers) -> dict[str, float]:
    x = customers.curtailment
    return {
        "relief": float(x.sum()),
        "payments": float(customers.rate @ x),
        "utility_benefit": float((customers.value - customers.rate) @ x),
    }


def _contracts(customers: Customers, fit: Fit, menu: Menu) -> pd.DataFrame:
    paid = customers.rate * customers.curtailment
    before = paid - fit.cost(fit.theta, customers.curtailment)
    change = menu.rent - before
    same = np.abs(change) <= 1e-6 * paid
    return pd.DataFrame(
        {"customer": customers.name}
        | ({} if customers.location is None else {"location": customers.location})
        | {
            "theta": fit.theta,
            "value": customers.value,
            "existing_curtailment": customers.curtailment,
            "existing_payment": paid,
            "existing_customer_benefit": before,
            "curtailment": menu.curtailment,
            "payment": menu.payment,
            "customer_benefit": menu.rent,
            "outcome": np.where(same, "same", np.where(change > 0, "gains", "loses")),
        }
    )


def _economic_warnings(menu: Menu, before: float) -> list[str]:
    warnings = []
    if unpaid := int(np.count_nonzero(menu.market.reservation)):
        warnings.append(
            f"At this slope {count(unpaid, 'customer')} would curtail something even unpaid (theta above 1), and the "
            "proposal counts on that. A higher elasticity assumes less of it."
        )
    if menu.benefit < before - 1e-6 * abs(before):
        warnings.append(
            "The menu earns less than the existing contracts. Rates set customer by customer use information "
            "that a menu open to all cannot, and limits on the menu cost benefit too."
        )
    return warnings


def _percent(after: float, before: float) -> float:
    return 100 * (after - before) / before if before > 0 else np.nan


def _change(after: float, before: float) -> str:
    return (
        f"{_percent(after, before):+,.0f}%"
        if before > 0
        else f"{'+' if after >= before else ''}{figure(after - before)}"
    )
