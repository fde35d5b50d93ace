"""From a network to a menu at each bus, and the contracts that the customers pick."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.audit import Audit, check
from drcontracts.core.declare import (
    Labels,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.solve import describe_failures
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.network.kinds.loading_margin import LoadingMargin, margin_after
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.portfolio.algorithm.order import cheapest_call, curtailment_order
from drcontracts.portfolio.results import plots
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.formulations.menu import build_model
from drcontracts.screening.inputs.costs import describe, theta_range
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.responses import choose
from drcontracts.screening.results.wording import theta_in_words

CUSTOMERS = Table("customers")


@dataclass(frozen=True)
class _Sites:
    """One entry a customer."""

    value: np.ndarray
    sensitivity: np.ndarray
    room: np.ndarray
    network: Findings | None


@declare
class Portfolio(ContinuousTypes, Problem):
    """A menu for each bus of a network, valued by location, and the contracts that given customers pick.

    The utility knows only the distribution of types. A bus's value is given, or is `base_value` plus
    `margin_value` times the margin that a MW of relief adds there, or plus its price where `network`
    is an optimal power flow. The objective, `min_relief` and `budget` are expected totals.

    Example:
        >>> problem = dr.Portfolio(cost=dr.Cost("quadratic", k1=0.5, k2=1), bus=[1, 2], theta=0.8, value=[1, 2])
        >>> dr.solve(problem).contracts["curtailment"].round(1).tolist()
        [0.6, 1.6]
    """

    theta: Numbers = key("Each customer's true type", section=CUSTOMERS, headings=("θ", "type"))
    value: OptionalNumbers = key(
        "What relief is worth at its bus",
        NON_NEGATIVE,
        default=None,
        unit="rate",
        section=CUSTOMERS,
        headings=("lambda", "λ"),
    )
    sensitivity: OptionalNumbers = key(
        "The change in margin per MW of load at its bus", default=None, section=CUSTOMERS
    )
    customer: OptionalLabels = key("Its name", default=None, section=CUSTOMERS)
    bus: Labels = key("Where it is", section=CUSTOMERS)
    network: LoadingMargin | OptimalPowerFlow | None = key("Gives the sensitivities or prices", default=None)
    margin_value: float | None = key("What a MW of margin is worth", POSITIVE, default=None, unit="rate")
    base_value: float = key("What relief is worth anywhere", default=0.0, unit="rate")
    wanted_margin: float | None = key("Find the cheapest contracts to call for this", POSITIVE, default=None, unit="MW")
    average_value: float | None = key(
        "Assumed by the design that ignores location; by default the mean", NON_NEGATIVE, default=None, unit="rate"
    )
    average_theta: float | None = key("Assumed by the design that ignores type; by default the mean", default=None)

    kind = "portfolio"
    _leading = ("contracts", "comparison", "order")
    _captions = {"order": "Order of curtailment"}
    _usual_units = Units(quantity="MW")
    _limits = ("min_relief", "budget")

    def _words(self) -> Mapping[str, str]:
        return theta_in_words(self.cost.form)

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.column("theta", self.theta, theta_range(self.cost))
        inputs.optional("average_theta", self.average_theta, theta_range(self.cost))
        if self.network is not None and self.sensitivity is not None:
            raise InputError("give sensitivities or a network, not both", "sensitivity")
        has_margin = self.sensitivity is not None or isinstance(self.network, LoadingMargin)
        if (
            self.value is None
            and not isinstance(self.network, OptimalPowerFlow)
            and not (has_margin and self.margin_value)
        ):
            raise InputError("is missing; give it, or margin_value with sensitivities or a network", "value")
        if self.value is not None and (self.margin_value or self.base_value):
            raise InputError("is given, so margin_value and base_value would have no effect", "value")
        if self.wanted_margin and not has_margin:
            raise InputError("needs sensitivities, or a network's loading margin", "wanted_margin")
        if self.sensitivity is not None and (self.sensitivity >= 0).all():
            raise InputError(
                "is the change in margin per MW of load, so it is negative where relief helps", "sensitivity"
            )
        first = np.unique(self._site, return_index=True)[1][self._site]
        for name in ("value", "sensitivity"):
            if (column := getattr(self, name)) is not None:
                for row in np.flatnonzero(column != column[first])[:1]:
                    raise InputError(f"differs from an earlier row at bus {self.bus[row]}", name, int(row))
        if self.network is not None:
            grid = self.network.case._grid
            for row in np.flatnonzero(~np.isin(self._numbers, grid.bus.number[grid.loads]))[:1]:
                raise InputError(f"the case has no load at bus {self.bus[row]}", "bus", int(row))

    @cached_property
    def _site(self) -> np.ndarray:
        return pd.factorize(self.bus)[0]

    @property
    def _numbers(self) -> np.ndarray:
        return pd.to_numeric(self.bus, errors="coerce")

    def _build(self) -> Model:
        sites = self._sites(Run())
        return build_model(self._menus(sites.value, sites.room))

    def _sites(self, run: Run) -> _Sites:
        rows, network = len(self.theta), None
        sensitivity = np.full(rows, np.nan) if self.sensitivity is None else self.sensitivity
        room, worth = np.full(rows, np.inf), np.zeros(rows)
        if self.network is not None:
            network = self.network._solve(run.aside)
            priced = isinstance(self.network, OptimalPowerFlow)
            at_bus = network.tables["buses" if priced else "loads"].set_index("bus").loc[self._numbers]
            room = at_bus["load"].to_numpy() / np.bincount(self._site)[self._site]
            worth, sensitivity = (
                (at_bus["price"].to_numpy(), sensitivity) if priced else (worth, at_bus["sensitivity"].to_numpy())
            )
        value = self.base_value + worth - (self.margin_value or 0.0) * np.nan_to_num(sensitivity)
        return _Sites(np.maximum(value, 0) if self.value is None else self.value, sensitivity, room, network)

    def _menus(self, value: np.ndarray, room: np.ndarray) -> Market:
        first, sharing = np.unique(self._site, return_index=True, return_counts=True)[1:]
        cells = self._cut(self.cells)
        return self._market(
            cells, value[first], sharing, customers=len(value), room=np.repeat(room[first], len(cells.middles))
        )

    def _picks(self, menu: Menu, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.zeros((2, len(theta)))
        for site, rows in enumerate(menu.market.offers):
            here = self._site == site
            x[here], y[here] = choose(self.cost, theta[here], menu.curtailment[rows], menu.payment[rows])
        return x, y

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.portfolio(solution)

    def _solve(self, run: Run) -> Findings:
        sites = self._sites(run)
        menu = design_menu(self._menus(sites.value, sites.room), run)
        x, y = self._picks(menu, self.theta)
        gained = 0.0 - sites.sensitivity * x
        contracts = pd.DataFrame(
            {"customer": inputs.row_labels(self.customer, len(x)), "bus": self.bus, "theta": self.theta}
            | {"sensitivity": sites.sensitivity, "value": sites.value, "curtailment": x, "payment": y}
            | {"margin_gained": gained, "margin_per_dollar": gained / np.where(y > 0, y, np.nan)}
        )
        comparison = self._compare(sites, menu, run)
        summary = comparison.iloc[0].drop("design").to_dict() | {"expected_benefit": menu.benefit}
        answer = [
            f"{(x > 0).sum():,} of {count(len(x), 'customer')} sign, giving {figure(x.sum())} MW of relief for "
            f"{self._units.money(y.sum())}. The utility's benefit is {self._units.money(summary['utility_benefit'])}."
        ]
        location = np.repeat(pd.unique(self.bus), self.cells + 1)
        tables = {"contracts": contracts, "comparison": comparison, "schedule": menu.offered(location)}
        assumption, warnings = self._describe_types()
        findings = menu.findings(
            answer=answer,
            summary=summary,
            tables=tables,
            assumptions=[
                describe(self.cost),
                assumption,
                "The menus are best on average over the types, not for these customers in particular.",
            ],
            warnings=warnings,
        )
        if sites.network is not None:
            findings.checks += sites.network.checks
            findings.warnings += sites.network.warnings
            findings.assumptions += [
                *sites.network.assumptions[:2],
                "The customers at a bus can curtail at most its load, in equal shares.",
            ]
        if not np.isnan(gained).any():
            self._add_margin(findings, sites, run)
        return findings

    def _compare(self, sites: _Sites, menu: Menu, run: Run) -> pd.DataFrame:
        """Each simpler design as it turns out, and as its designer would count it (Table 4)."""
        same_value = np.full(len(self.theta), sites.value.mean() if self.average_value is None else self.average_value)
        same_theta = np.full(len(self.theta), self.theta.mean() if self.average_theta is None else self.average_theta)
        anywhere, typical = tuple(np.full((2, len(self.theta)), np.nan)), self._picks(menu, same_theta)
        with run.optional("the design that ignores location"):
            flat = design_menu(self._menus(same_value, sites.room), run)
            if not (audit := Audit(tuple(flat.checks))).passed:
                raise SolveError(describe_failures(audit))
            anywhere = self._picks(flat, self.theta)
        accepts = typical[1] - self.cost(self.theta, typical[0]) >= -1e-7 * menu.market.money
        designs = {
            "location and type": (*self._picks(menu, self.theta), sites.value, self.theta),
            "ignoring location": (*anywhere, sites.value, self.theta),
            "ignoring location, as assumed": (*anywhere, same_value, self.theta),
            "ignoring type": (typical[0] * accepts, typical[1] * accepts, sites.value, self.theta),
            "ignoring type, as assumed": (*typical, sites.value, same_theta),
        }
        return pd.DataFrame(
            {
                "design": name,
                "relief": x.sum(),
                "margin_gained": 0.0 - sites.sensitivity @ x,
                "payments": y.sum(),
                "utility_benefit": value @ x - y.sum(),
                "customer_benefit": (y - self.cost(theta, x)).sum(),
            }
            for name, (x, y, value, theta) in designs.items()
        )

    def _add_margin(self, findings: Findings, sites: _Sites, run: Run) -> None:
        summary, contracts = findings.summary, findings.tables["contracts"]
        summary["margin_per_dollar"] = summary["margin_gained"] / (summary["payments"] or np.nan)
        line = f"By the linear estimate that adds {figure(summary['margin_gained'])} MW of margin"
        if isinstance(self.network, LoadingMargin) and sites.network is not None:
            after = margin_after(self.network, self._numbers, contracts["curtailment"].to_numpy(), run.aside)
            summary |= {
                "margin_before": sites.network.objective,
                "margin_gained_resolved": after - sites.network.objective,
            }
            line += f"; solved again, {figure(summary['margin_gained_resolved'])} MW"
        findings.answer.append(f"{line}.")
        findings.tables["order"] = order = curtailment_order(contracts)
        if self.wanted_margin is None:
            return
        if (most := order["margin_gained"].sum()) < self.wanted_margin:
            findings.answer.append(
                f"The wanted {figure(self.wanted_margin)} MW is out of reach: all contracts together give "
                f"{figure(most)}."
            )
            return
        order["called"] = called = cheapest_call(order, self.wanted_margin, run)
        summary["wanted_margin_cost"] = cost = order["payment"][called].sum()
        short = self.wanted_margin - order["margin_gained"][called].sum()
        findings.checks.append(check("the contracts called give the wanted margin", short, self.wanted_margin))
        findings.answer.append(
            f"The cheapest way to {figure(self.wanted_margin)} MW of it calls "
            f"{count(int(called.sum()), 'contract')}, for {self._units.money(cost)}."
        )
