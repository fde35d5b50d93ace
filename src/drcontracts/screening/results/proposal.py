"""A redesigned menu beside the existing contracts: tables, figures and warnings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.findings import Findings
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.screening.algorithm.alternatives import Alternatives, Outcome
from drcontracts.screening.algorithm.calibration import Fit
from drcontracts.screening.algorithm.flat_rate import FlatRate
from drcontracts.screening.algorithm.menu import Menu
from drcontracts.screening.algorithm.slope import fit_slope
from drcontracts.screening.inputs.calibration import in_plain_words
from drcontracts.screening.inputs.costs import describe
from drcontracts.screening.inputs.options import RedesignInputs
from drcontracts.screening.results import caveats
from drcontracts.screening.results.verdict import Verdict, percent
from drcontracts.tolerances import SAME

_NAME_CALIBRATIONS = ("assumption", "design", "designed_under", "true_cost")
_NOTES = {
    "no fit": "cannot explain the data",
    "some curtail unpaid": "some would cut load for free",
    "infeasible": "no menu meets the limits",
    "refused": "the extension does not fit",
}


@dataclass(frozen=True)
class Proposal:
    """A programme, the cost fitted to it, its new menu, and the alternatives that were tried beside that."""

    programme: RedesignInputs
    fit: Fit
    menu: Menu
    alternatives: Alternatives
    extended: bool
    units: Units

    @cached_property
    def verdict(self) -> Verdict:
        """Return the figures from which the verdict and the other sentences of the answer follow."""
        customers = self.programme._customers
        return Verdict(
            before=self._before,
            after=self.menu.benefit,
            relief_before=customers.totals()["relief"],
            relief_after=self.menu.totals()["relief"],
            contracts=len(self.menu.offered(customers.location)),
            alternatives=self.alternatives,
            units=self.units,
            no_losers=self.programme.no_losers,
            headroom=self.programme.headroom if self.programme._observed_sizes else None,
            beyond_data=customers.size is None and bool(self._extrapolation),
            extended=self.extended,
            objective_replaced=self.menu.objective_replaced,
        )

    def findings(self, on_totals: Verdict | None) -> Findings:
        """Return the findings. `on_totals` is the verdict with each customer's rows added up, if that was sought."""
        customers, tables = self.programme._customers, self._tables()
        summary, assumptions = self._summary(self.verdict), self._assumptions()
        warnings = self._extrapolation + self._economic_warnings() + caveats.near_duplicates(customers)
        size = " --size observed" if self.programme._observed_sizes else " --size none" * (customers.size is None)
        warnings += caveats.uneven_rows(self.programme, self.units, f"--combine sum{size}")
        if len(odd := caveats.outliers(customers)):
            tables["outliers"] = odd
            warnings.append(caveats.describe_outliers(odd))
        if (slope := fit_slope(customers)).customers:
            summary |= {"rate_response": slope.response, "rate_response_standard_error": slope.standard_error}
            if not self.programme.calibration.fit_slope:
                assumptions.append(f"{slope}{' The option fit_slope uses it.' if slope.supported else ''}")
        answer = self.verdict.sentences(self._basis(on_totals)) + self._who_is_affected(summary)
        if on_totals is not None:
            answer.append(self._figures_on_totals(on_totals))
            summary |= {"totals_existing_benefit": on_totals.before, "totals_benefit": on_totals.after}
        return self.menu.findings(
            answer=answer, summary=summary, tables=tables, assumptions=assumptions, warnings=warnings
        )

    def _basis(self, on_totals: Verdict | None) -> str:
        """Return the sentences that say what the verdict's figures stand for, where a customer has several rows."""
        if self.programme._customers.rows.max() == 1:
            return ""
        if self.programme.combine == "sum":
            return "That is for the total of each customer's rows."
        basis = "That is for one mean row of each customer."
        if on_totals is None:
            return basis
        if on_totals.in_words() == self.verdict.in_words():
            return f"{basis} For the totals of all rows, the verdict is the same."
        return f"{basis} For the totals of all rows, {on_totals.in_words()}."

    def _figures_on_totals(self, on_totals: Verdict) -> str:
        """Return the sentence that gives the benefit with all rows added up, and says how that was designed."""
        programme = self.programme
        method = " with observed sizes" if programme._observed_sizes else " without sizes" * (programme.size is None)
        limited = programme.min_relief or programme.budget is not None or programme._has_stated_cap or self.extended
        return (
            f"For the totals of all rows, {self.units.amount(on_totals.relief_before)} of relief, a menu{method} would "
            f"take the benefit from {self.units.money(on_totals.before)} to {on_totals.earned(on_totals.after)}."
            + (" That leaves out your limits and extensions, which are for a mean row." if limited else "")
        )

    def _offered(self, menu: Menu) -> pd.DataFrame:
        """Return a menu's distinct contracts, with the number of customers who take each."""
        offered = menu.offered(self.programme._customers.location)
        offered["customers"] = (offered.pop("share") * len(menu.curtailment)).round().astype(int)
        return offered

    @cached_property
    def _before(self) -> float:
        return self.programme._customers.totals()["utility_benefit"]

    @cached_property
    def _extrapolation(self) -> list[str]:
        return caveats.extrapolation(self.programme._customers, self.menu.curtailment, self.units)

    @cached_property
    def _contracts(self) -> pd.DataFrame:
        """Return a table of each customer's contract and benefit, now and under the menu."""
        customers, menu = self.programme._customers, self.menu
        paid, unit = customers.rate * customers.curtailment, customers.unit
        before, after = self.fit.existing_rent(customers) * unit, menu.rent * unit
        same = np.abs(after - before) <= SAME * np.maximum(paid, menu.payment.max() * unit)
        return pd.DataFrame(
            {"customer": customers.name}
            | ({} if customers.location is None else {"location": customers.location})
            | ({} if customers.size is None else {"size": customers.size})
            | {
                "theta": self.fit.theta,
                "value": customers.value,
                "existing_curtailment": customers.curtailment,
                "existing_payment": paid,
                "existing_customer_benefit": before,
                "curtailment": menu.curtailment * unit,
                "payment": menu.payment * unit,
                "customer_benefit": after,
                "outcome": np.where(same, "same", np.where(after > before, "gains", "loses")),
            }
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables by name: the totals, the menus, the customers, and the gain under other assumptions."""
        customers, contracts = self.programme._customers, self._contracts
        existing = customers.totals() | {"customer_benefit": contracts["existing_customer_benefit"].sum()}
        comparison = pd.DataFrame({"existing": existing, "proposed": self.menu.totals()})
        comparison["change"] = comparison["proposed"] - comparison["existing"]
        offered = self._offered(self.menu)
        tables = {"comparison": comparison.rename_axis("total").reset_index(), "menu": offered, "contracts": contracts}
        if self.alternatives.same_relief_menu is not None:
            tables["same_relief_menu"] = self._offered(self.alternatives.same_relief_menu)
        if self.alternatives.by_assumption:
            named = {str(assumption): found for assumption, found in self.alternatives.by_assumption.items()}
            tables["gain_range"] = self._gains("assumption", named)
        if self.alternatives.by_headroom:
            tables["headroom"] = self._gains("headroom", self.alternatives.by_headroom)
        return tables

    def _gains(self, varied: str, outcomes: dict[Any, Outcome]) -> pd.DataFrame:
        """Return a table of the gain at each value of what was varied."""
        return pd.DataFrame(
            {
                varied: key,
                "relief": outcome.relief,
                "utility_benefit": outcome.benefit,
                "gain": outcome.benefit - self._before,
                "gain_percent": percent(outcome.benefit, self._before),
                "note": outcome.note,
            }
            for key, outcome in outcomes.items()
        )

    def _summary(self, verdict: Verdict) -> dict[str, Any]:
        """Return the fitted constants, and the main figures beside today's."""
        before, after, alternatives, outcome = (
            self._before,
            self.menu.benefit,
            self.alternatives,
            self._contracts["outcome"],
        )
        flat = alternatives.flat or FlatRate()
        no_losers = after if self.programme.no_losers else alternatives.other_rule.benefit
        summary = self.fit.cost.constants | self.menu.totals()
        summary |= {
            "existing_benefit": before,
            "existing_relief": self.programme._customers.totals()["relief"],
            "gain": after - before,
            "gain_percent": percent(after, before),
            "relief_change_percent": percent(verdict.relief_after, verdict.relief_before),
            "same_relief_benefit": alternatives.same_relief.benefit,
            "customers": len(outcome),
            "customers_who_gain": int((outcome == "gains").sum()),
            "customers_who_lose": int((outcome == "loses").sum()),
            "flat_rate": flat.rate,
            "flat_rate_benefit": flat.benefit,
            "no_losers_benefit": no_losers,
            "no_losers_gain": no_losers - before,
        }
        if alternatives.by_assumption:
            summary |= {"gain_low": min(verdict.benefits) - before, "gain_high": max(verdict.benefits) - before}
        if alternatives.by_headroom:
            summary["break_even_headroom"] = alternatives.break_even
        return summary

    def _who_is_affected(self, summary: dict[str, Any]) -> list[str]:
        """Return the sentences on who gains and loses, after a caution if relief would grow far."""
        lines, growth = [], summary["relief"] / summary["existing_relief"]
        if growth > caveats.FAR_IN_TOTAL and self.programme.size is None:
            lines.append(f"It counts on {growth:.1f} times the relief observed, so it is no forecast.")
        lines.append(
            f"Of {count(summary['customers'], 'customer')}, {summary['customers_who_gain']:,} would gain and "
            f"{summary['customers_who_lose']:,} lose; {(~self.menu.taking_part).sum():,} would take no contract."
        )
        return lines

    def _assumptions(self) -> list[str]:
        """Return the sentences on what the fit and the menu rest on."""
        programme, customers = self.programme, self.programme._customers
        sized = customers.size is not None
        assumptions = [*customers.notes, describe(self.fit.cost, sized=sized), self.fit.assumption]
        if sized and np.isclose(customers.share, 1).any():
            assumptions.append("A customer seen at its full size is given the highest cost that fits.")
        cap = self.menu.market.options.max_curtailment
        if cap is not None:
            why = "" if programme._has_stated_cap else ", the largest customer's observed curtailment"
            assumptions.append(f"No contract exceeds {self.units.amount(cap)}{why}.")
        if cap is not None and sized:
            assumptions.append("That cap on a large customer also holds down the shares of all who are less willing.")
        if programme.no_losers:
            assumptions.append("Every customer is left at least as well off as now, at its fitted cost.")
        if customers.location is not None and programme.menu == "single":
            assumptions.append("All locations are offered one menu; the option menu gives each its own.")
        return assumptions

    def _economic_warnings(self) -> list[str]:
        """Return warnings of rates far above the value, of unpaid relief, and of a menu that earns less."""
        warnings = caveats.rates_above_value(self.programme._customers, self.units)
        if unpaid := int(np.count_nonzero(self.menu.market.unpaid)):
            warnings.append(
                f"The assumed cost rises so steeply that {count(unpaid, 'customer')} would cut some load even if "
                "unpaid, and the proposal counts on that. A higher elasticity assumes less of it."
            )
        if self.menu.benefit < self._before - SAME * abs(self._before) and not self.menu.objective_replaced:
            warnings.append(
                "The menu earns less than the existing contracts. Rates set customer by customer use information "
                "that a menu open to all cannot, and limits on the menu cost benefit too."
            )
        return warnings


def calibrations_in_words(column: str, values: pd.Series) -> pd.Series:
    """Return a column with the stored names of calibrations, and the notes on them, in plain words."""
    if column == "note":
        return values.replace(_NOTES)
    return values.map(in_plain_words) if column in _NAME_CALIBRATIONS else values
