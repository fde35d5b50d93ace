"""Model risk: design under one fitted cost, and let the customers choose under another."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.audit import check, excused, worst_of
from drcontracts.core.declare import (
    Checked,
    declare,
    key,
)
from drcontracts.core.extension import binds
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count
from drcontracts.errors import InputError, SolveError
from drcontracts.screening.algorithm.calibration import NoFit, calibrate
from drcontracts.screening.algorithm.fitted import fitted_market
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.algorithm.robust import Contracts, outcome, robust_candidate, worst_benefit
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.costs import FormName
from drcontracts.screening.inputs.customers import Records
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MenuOptions
from drcontracts.screening.results import caveats, plots
from drcontracts.screening.results.wording import calibrations_in_words
from drcontracts.solvers.result import GLOBAL, SEARCH

MAX_SCENARIOS = 12
ROBUST = "robust menu"


@declare
class ModelRisk(Records, Problem):
    """Design a menu under each cost that might be true, and find one that does well under all.

    The objective is that menu's benefit in its worst scenario, over all customers.

    Example:
        >>> solution = dr.solve(dr.ModelRisk(curtailment=[100, 240, 500], rate=3.25, value=3.8))
        >>> solution.objective <= solution.bound
        True
    """

    scenarios: Checked[Sequence[Calibration], tuple[Calibration, ...]] = key(
        "The calibrations that might be true; by default, the four forms of cost",
        default=tuple(Calibration(form=form) for form in get_args(FormName)),
    )

    kind = "model-risk"
    _leading = ("designs", "robust_menu", "outcomes")

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.store(self, scenarios=tuple(dict.fromkeys(self.scenarios)))
        if not 2 <= len(self.scenarios) <= MAX_SCENARIOS:
            raise InputError(f"give from 2 to {MAX_SCENARIOS} different ones", "scenarios")

    def _cells(self, column: str, values: pd.Series) -> pd.Series:
        return calibrations_in_words(column, values)

    def _idle(self) -> Collection[str]:
        return ("headroom",) if self.size is None else ()

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.model_risk(solution)

    def _solve(self, run: Run) -> Findings:
        markets, assumptions, warnings = self._markets(run)
        menus = _designs(markets, run)
        offers = {name: (menu.curtailment, menu.payment) for name, menu in menus.items()}
        every, candidates = list(markets.values()), list(offers.values())
        if bites := any(binds(menu.model) for menu in menus.values()) or len(menus) < len(markets):
            warnings.append(
                "The robust model takes no extension, so the robust menu is the best of the extended designs. Each "
                "meets the extension under its own cost, and may not under another."
            )
        else:
            candidates.append(robust_candidate(every, max(x.max() for x, _ in candidates), run))
        offers[ROBUST] = max(candidates, key=lambda offered: worst_benefit(every, offered))
        outcomes = pd.DataFrame(
            {"designed_under": design, "true_cost": truth} | _totals(market, outcome(market, offered))
            for design, offered in offers.items()
            for truth, market in markets.items()
        )
        worst = outcomes.groupby("designed_under", sort=False)["utility_benefit"].min()
        existing = self._customers.totals()
        designs = pd.DataFrame(
            [{"design": "existing contracts"} | existing | {"worst_benefit": existing["utility_benefit"]}]
            + [{"design": name} | menu.totals() | {"worst_benefit": worst[name]} for name, menu in menus.items()]
        ).drop(columns="customer_benefit")
        bound, best_single = min(menu.benefit for menu in menus.values()), worst.drop(ROBUST).max()
        money = max(market.weight.sum() * market.money for market in every)
        own = outcomes[outcomes["designed_under"] == outcomes["true_cost"]]["utility_benefit"].to_numpy()
        checks = worst_of([found for menu in menus.values() for found in menu.checks])
        # Where sizes and a cap keep a customer from some contracts, a menu need not tempt it away from them.
        plain = not bites and (self.size is None or self.max_curtailment is None)
        misses = np.abs(own - [menu.benefit for menu in menus.values()])
        promises = [
            check("each design earns what it promised when its own cost is true", misses, money),
            check("the worst case is within its bound", worst[ROBUST] - bound, money),
        ]
        checks += promises if plain else excused(promises)
        plain &= all(menu.result.optimality == GLOBAL for menu in menus.values())
        proven = plain and bound - worst[ROBUST] <= 1e-6 * money
        taken = [outcome(market, offers[ROBUST]) for market in every]
        warnings += caveats.extrapolation(
            self._customers, max((x for x, _ in taken), key=every[0].weight.dot), self._units
        )
        first, earned = next(iter(menus.values())), self._units.money
        return Findings(
            objective=worst[ROBUST],
            answer=[
                f"Over {count(len(markets), 'scenario')}, the robust menu earns at least {earned(worst[ROBUST])}. The "
                f"best menu designed for one scenario can fall to {earned(best_single)}; the existing contracts earn "
                f"{earned(existing['utility_benefit'])}.",
                "Proven: that worst case, by letting every customer choose"
                + (f", and that no menu's worst case exceeds {earned(bound)}. " if plain else ". ")
                + ("So none is better. " if proven else "Not proven: that no other menu does better. ")
                + "Nothing is known about costs outside these scenarios.",
            ],
            summary={
                "worst_benefit": worst[ROBUST],
                "worst_benefit_bound": bound if plain else np.nan,
                "best_single_design": best_single,
                "existing_benefit": existing["utility_benefit"],
                "proven_best": bool(proven),
            },
            tables={"designs": designs, "robust_menu": _menu_table(taken, first.market), "outcomes": outcomes},
            checks=checks,
            assumptions=[
                *self._customers.notes,
                *assumptions,
                "A customer who is indifferent takes the larger contract.",
            ],
            warnings=warnings,
            model=first.model,
            result=replace(
                first.result, duals=None, optimality=GLOBAL if proven else SEARCH, bound=bound if plain else None
            ),
        )

    def _markets(self, run: Run) -> tuple[dict[str, Market], list[str], list[str]]:
        markets, assumptions, failures = {}, [], []
        options = MenuOptions(max_curtailment=self.max_curtailment)
        for scenario in self.scenarios:
            try:
                fit = calibrate(self._customers, scenario, run)
            except NoFit as error:
                failures.append(f"Left out a scenario: {error}.")
                continue
            markets[str(scenario)] = fitted_market(self._customers, fit, options)
            assumptions.append(f"Under '{scenario}' the fit is {fit.cost!r}.")
        if len(markets) < 2:
            raise InputError(f"fewer than two scenarios fit these customers. {failures[0]}")
        return markets, assumptions, failures


def _designs(markets: dict[str, Market], run: Run) -> dict[str, Menu]:
    """A scenario under which an extension leaves no menu may still be the true one."""
    menus, errors = {}, []
    for name, market in markets.items():
        try:
            menus[name] = design_menu(market, run)
        except SolveError as error:
            if error.status != "infeasible":
                raise
            errors.append(error)
            run.tally.warnings.append(f"Left out the design under '{name}': no menu meets the extension there.")
    if not menus:
        raise errors[0]
    return menus


def _totals(market: Market, taken: Contracts) -> dict[str, float]:
    x, y = taken
    return {
        "relief": market.weight @ x,
        "payments": market.weight @ y,
        "utility_benefit": market.weight @ (market.value * x - y),
        "customer_benefit": market.weight @ (y - market.cost(market.theta, x)),
    }


def _menu_table(taken: list[Contracts], market: Market) -> pd.DataFrame:
    """The contracts that someone takes in some scenario."""
    x, y = np.concatenate(taken, axis=1)
    table = pd.DataFrame({"curtailment": x, "payment": y})[(x > 1e-6 * market.size) & (y > 0)]
    table = table.drop_duplicates().sort_values("curtailment", ignore_index=True)
    return table if market.customer_size is None else table.set_axis(["share_of_size", "payment_per_size"], axis=1)
