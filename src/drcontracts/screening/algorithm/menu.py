"""Design one menu: build, solve, read and audit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core.audit import Audit, Check, check, excuse_relaxed
from drcontracts.core.extension import allows, changes
from drcontracts.core.findings import Findings
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, values
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.grid import best_on_grid
from drcontracts.screening.audit import audit_menu
from drcontracts.screening.formulations.menu import (
    INCENTIVES,
    add_selling_terms,
    all_pairs_model,
    compact_model,
    downward_model,
    state_what_was_implied,
)
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.responses import choose
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_lazy, set_size
from drcontracts.tolerances import NEGLIGIBLE, SAME, TRACE

FAR_SMALLER = 0.01  # of the largest payment: a type whose own terms are below this may need sizes of its own

_FORMULATIONS = {"compact": compact_model, "all-pairs": all_pairs_model, "downward": downward_model}


@dataclass(frozen=True)
class Menu:
    """One contract for each row of the market, per unit of size where it has sizes."""

    market: Market
    curtailment: np.ndarray
    payment: np.ndarray
    checks: list[Check]
    deviations: pd.DataFrame
    warnings: list[str]
    model: Model
    result: SolverResult

    @property
    def rent(self) -> np.ndarray:
        return self.payment - self.market.cost(self.market.theta, self.curtailment)

    @property
    def benefit(self) -> float:
        return self.total(self.market.value * self.curtailment - self.payment)

    @property
    def taking_part(self) -> np.ndarray:
        return self.curtailment > SAME * self.market.own_magnitudes[0]

    @property
    def objective_replaced(self) -> bool:
        """Say whether an extension had the menu designed for something other than the utility's benefit."""
        return bool(changes(self.model).objective)

    def total(self, amount: np.ndarray) -> float:
        return float(self.market.weight @ amount)

    def totals(self) -> dict[str, float]:
        return {
            "relief": self.total(self.curtailment),
            "payments": self.total(self.payment),
            "utility_benefit": self.benefit,
            "customer_benefit": self.total(self.rent),
        }

    def offered(self, location: np.ndarray | None = None) -> pd.DataFrame:
        """Return the distinct contracts, smallest first, with the share of customers that takes each."""
        market, x, y = self.market, self.curtailment, self.payment
        quantity, money = market.own_magnitudes
        rows = np.flatnonzero(self.taking_part | (np.abs(y) > SAME * money))
        rows = rows[np.lexsort((x[rows], market.menu[rows]))]
        new = np.diff(x[rows], prepend=-np.inf) > SAME * quantity[rows]
        if changes(self.model).relaxed:  # without incentives, one curtailment may have several payments
            new |= np.abs(np.diff(y[rows], prepend=-np.inf)) > SAME * money[rows]
        new |= np.diff(market.menu[rows], prepend=-1) != 0
        first = rows[new]
        where = {"location": (market.value if location is None else location)[first]} if market.menu.any() else {}
        rate = np.divide(y, x, out=np.full(len(x), np.nan), where=self.taking_part)
        share = np.bincount(np.cumsum(new) - 1, market.probability[rows])
        terms = {"curtailment": x[first], "payment": y[first]}
        if market.customer_size is not None:
            mean_size = np.bincount(np.cumsum(new) - 1, (market.probability * market.unit)[rows]) / share
            per_size = {"share_of_size": x[first], "payment_per_size": y[first]}
            terms = per_size | {name: amount * mean_size for name, amount in terms.items()}
        return pd.DataFrame(where | terms | {"rate": rate[first], "share": share})

    def findings(self, *, tables: dict[str, pd.DataFrame], warnings: list[str] | None = None, **rest: Any) -> Findings:
        """Return findings with this menu's model, result and checks, and the tables and sentences that are given."""
        assert self.result.objective is not None
        return Findings(
            objective=self.result.objective,
            tables=tables | ({"deviations": self.deviations} if len(self.deviations) else {}),
            checks=list(self.checks),
            warnings=self.warnings + (warnings or []),
            model=self.model,
            result=self.result,
            **rest,
        )


def stated_model(market: Market) -> Model:
    """Return the model in the market's formulation, with the sizes and lazy rows that the solvers should know of."""
    model = _FORMULATIONS[market.options.formulation](market)
    if market.selling:
        add_selling_terms(model)
    set_size(model.curtailment, market.quantity)
    set_size(model.rent, market.money)
    if market.customer_size is not None:
        for i in model.types:
            set_size(model.curtailment[i], model.customer_size[i] * market.quantity)
            set_size(model.rent[i], model.customer_size[i] * market.money)
    if model.component("upward") is not None:  # they rarely bind, and make the model ill-conditioned
        set_lazy(model.upward, NEGLIGIBLE * market.money)
    return model


def design_menu(market: Market, run: Run) -> Menu:
    """Build the market's model, apply the run's extensions, solve it, and return the menu with its checks."""
    model, rows = stated_model(market), market.designed
    grid = None if market.known_convex else best_on_grid(market)
    if grid is not None:
        assign(model.curtailment, (grid.curtailment * market.unit)[rows])
        assign(model.rent, (grid.rent * market.unit)[rows])
    done = changes(run.extend(model))
    if done.relaxed & set(INCENTIVES):
        state_what_was_implied(model, market, done.relaxed)
    options = market.options
    has_limits_unknown_to_grid = options.budget is not None or options.min_relief or market.existing_rent is not None
    if has_limits_unknown_to_grid or done.objective or (grid is not None and not allows(model)):
        grid = None  # it was a start, but is no rival
    if grid is not None and not grid.concave and not run.extensions:
        _refuse_if_unbounded(market)
    result = run.solve(model)
    x, y = _read_contracts(model, market)
    checks, deviations = audit_menu(market, x, y)
    if Audit(tuple(excuse_relaxed(checks, done.relaxed))).failures and _size_small_types(model, market):
        with run.optional("a finer solve for the smallest types"):
            result = run.solve(model, warm=True)
            x, y = _read_contracts(model, market)
            checks, deviations = audit_menu(market, x, y)

    warnings, scale = [], market.weight.sum() * market.money
    benefit = float(market.weight @ (market.value * x - y))
    goal = "the seller's profit" if market.selling else "the utility's benefit"
    if done.objective:
        warnings.append(f"An extension changed the objective, so it differs from {goal}.")
    else:
        checks.append(check(f"the objective is {goal}", abs(benefit - (result.objective or 0)), scale))
    if grid is not None:
        detail = f"one on a grid earns {grid.benefit:.6g}; the solver found a local optimum, so try scip"
        checks.append(check("no menu on a coarse grid earns more", grid.benefit - benefit, scale, detail=detail))
    return Menu(market, x, y, excuse_relaxed(checks, done.relaxed), deviations, warnings, model, result)


def _size_small_types(model: Model, market: Market) -> bool:
    """Give the types that are far smaller than the largest their own sizes, and say whether there were any.

    A solver then meets their constraints as finely as the audit asks. Such sizes make it less steady, so they
    are only given once a solve in common sizes has failed the audit.
    """
    quantity, money = market.own_magnitudes
    small = market.designed[money[market.designed] < FAR_SMALLER * market.money].tolist()
    for i in small:
        set_size(model.curtailment[i], quantity[i] * market.unit[i])
        set_size(model.rent[i], money[i] * market.unit[i])
    if small and model.component("upward") is not None:
        set_lazy(model.upward, NEGLIGIBLE * money[small].min())
    return bool(small)


def _refuse_if_unbounded(market: Market) -> None:
    """Refuse a cost under which ever larger contracts pay, since a local solver might stop at a small one."""
    if market.largest_response(float(market.value.max())) == np.inf:
        raise InputError("grows too slowly for any contract to be the best; set max_curtailment", "cost")


def _read_contracts(model: Model, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's curtailment and payment, per unit of size. A type of probability 0 picks from the menu."""
    designed = market.probability > 0
    x, rent = np.zeros(len(designed)), np.zeros(len(designed))
    x[designed], rent[designed] = values(model.curtailment), values(model.rent)
    x, rent = x / market.unit, rent / market.unit
    y = rent + market.cost(market.theta, x)
    # An interior-point solver never quite reaches zero.
    trace = np.minimum(TRACE * market.quantity, SAME * market.own_magnitudes[0])
    nothing = (x < trace) & (np.abs(y) < TRACE * market.money)
    x[nothing] = y[nothing] = 0.0
    for rows in market.offers:
        if len(others := rows[~designed[rows]]):
            x[others], y[others] = choose(market.cost, market.theta[others], x[rows], y[rows])
    return x, y
