"""A menu that does well whichever of several fitted costs is the true one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.run import Run
from drcontracts.core.variables import assign, values
from drcontracts.errors import SolveError
from drcontracts.screening.choice import choose
from drcontracts.screening.market import Market
from drcontracts.solvers.hints import set_size

MOST_GROUPS = 40  # over all scenarios; the model has twice its square in constraints
STRICTNESS = 1e-4

Contracts = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Group:
    scenario: int
    rows: np.ndarray  # customers who share a contract, from the least willing


def outcome(market: Market, offered: Contracts) -> Contracts:
    """What each customer curtails and is paid, given this menu and its own true cost."""
    x, y = choose(market.cost, market.theta, *offered)
    stays_out = y - market.cost(market.theta, x) < market.reservation - 1e-7 * market.money
    return np.where(stays_out, market.unpaid, x), np.where(stays_out, 0.0, y)


def worst_benefit(markets: list[Market], offered: Contracts) -> float:
    taken = [outcome(market, offered) for market in markets]
    return min(float(market.value @ x - y.sum()) for market, (x, y) in zip(markets, taken))


def robust_candidates(markets: list[Market], starts: list[Contracts], run: Run) -> Iterator[Contracts]:
    """Local optima of the max-min model, one from each starting menu on which Ipopt converges."""
    groups = _groups(markets)
    model = build_model(markets, groups)
    for start in starts:
        taken = [outcome(market, start) for market in markets]
        for variable, part in ((model.curtailment, 0), (model.payment, 1)):
            assign(variable, [taken[group.scenario][part][group.rows[0]] for group in groups])
        model.worst.set_value(worst_benefit(markets, start))
        with suppress(SolveError):
            run.solve_aside(model, options={"max_iter": 300, "tol": 1e-8, "mu_init": 1e-3})
            yield values(model.curtailment), values(model.payment)


def _groups(markets: list[Market]) -> list[_Group]:
    groups = []
    for scenario, market in enumerate(markets):
        levels, (order,) = np.unique(market.willingness), market.offers
        for band in np.array_split(levels, min(len(levels), max(MOST_GROUPS // len(markets), 2))):
            groups.append(_Group(scenario, order[np.isin(market.willingness[order], band)]))
    return groups


def build_model(markets: list[Market], groups: list[_Group]) -> Any:
    size, money = max(market.size for market in markets), max(market.money for market in markets)
    model = pyo.ConcreteModel(name="robust-menu")
    model.scenarios = pyo.RangeSet(0, len(markets) - 1, doc="Scenarios s: a fitted cost, and a type for each customer")
    model.groups = pyo.RangeSet(0, len(groups) - 1, doc="Groups k of neighbouring types within one scenario")
    cap = min(float(markets[0].cap.max()), 2 * size)
    model.curtailment = x = pyo.Var(model.groups, bounds=(0, cap), doc="Curtailment x_k of the contract meant for k")
    model.payment = y = pyo.Var(model.groups, domain=pyo.NonNegativeReals, doc="Its payment y_k")
    model.worst = pyo.Var(doc="The utility's benefit in its worst scenario")
    set_size(x, size)
    set_size(y, money)
    set_size(model.worst, money * markets[0].customers)
    model.worst_benefit = pyo.Objective(
        expr=model.worst, sense=pyo.maximize, doc="Make the worst case as good as can be"
    )

    def earned(_: Any, s: int) -> Any:
        mine = [(k, group.rows) for k, group in enumerate(groups) if group.scenario == s]
        return model.worst - sum(float(markets[s].value[rows].sum()) * x[k] - len(rows) * y[k] for k, rows in mine) <= 0

    def rent(k: int, row: int, contract: int) -> Any:
        cost, theta = markets[groups[k].scenario].gross_cost, float(markets[groups[k].scenario].theta[row])
        return y[contract] - cost.expression(theta, x[contract]) + float(cost(theta, 0.0))

    # Under single crossing, a contract that suits both ends of a group suits all of it.
    ends = [(k, int(row)) for k, group in enumerate(groups) for row in {group.rows[0], group.rows[-1]}]
    model.earned = pyo.Constraint(model.scenarios, rule=earned, doc="No scenario earns less than the worst")
    model.participation = pyo.Constraint(
        ends,
        rule=lambda _, k, row: rent(k, row, k) >= float(markets[groups[k].scenario].reservation[row]),
        doc="Each end of a group gains by signing",
    )
    model.incentive = pyo.Constraint(
        [(k, row, other) for k, row in ends for other in model.groups if other != k],
        rule=lambda _, k, row, other: (
            rent(k, row, k) - rent(k, row, other) - STRICTNESS * money * ((x[k] - x[other]) / size) ** 2
            >= -1e-9 * money
        ),
        doc="And prefers its own contract to those of every scenario, by a hair, so that no tie decides",
    )
    return model
