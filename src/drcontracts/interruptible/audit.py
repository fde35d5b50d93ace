"""The market equilibrium of section 3, rechecked from the contracts and their prices."""

from __future__ import annotations

import numpy as np

from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import changes
from drcontracts.core.text import figure
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.routes import Optimum
from drcontracts.tolerances import AUDIT

FULL_WEIGHT = 1e4  # a share of 1 in this many counts in full; a solver fixes a smaller one's demand only loosely
LEAST_SUPPLY = 1e-3  # of the largest load: what an overload is measured against in a state of next to no supply
_SUPPLY = ("supply", "planned_total", "served_total")


def audit_optimum(optimum: Optimum) -> list[Check]:
    """Return the equilibrium's checks, and a check that the solver's objective is its welfare."""
    equilibrium, found = optimum.equilibrium, optimum.found
    checks = audit_equilibrium(equilibrium, optimum.extension_binds)
    if not changes(found.model).objective:
        checks.append(
            check("the objective is the welfare", abs(equilibrium.welfare - found.welfare), equilibrium.money)
        )
    return checks


def audit_equilibrium(equilibrium: Equilibrium, extension_binds: bool) -> list[Check]:
    """Return the checks that supply holds, that the books balance, and that nobody would choose otherwise.

    An extension that binds overrides what consumers and the company would choose, so it may break those two checks.
    """
    states, shares = equilibrium.states, np.array([group.share for group in equilibrium.groups])
    money = equilibrium.money
    placed = np.bincount(equilibrium.group, equilibrium.share, len(shares))
    regret = equilibrium.best_surplus[equilibrium.group] - (equilibrium.benefit - equilibrium.bill)
    regrets = np.append(regret * _weights(equilibrium), (shares - placed) * equilibrium.best_surplus)
    excess = equilibrium.load - states.supply
    overload = excess / np.maximum(states.supply, LEAST_SUPPLY * equilibrium.load.max() or 1.0)
    # A state delivers only if its supply covers all that it is meant to serve.
    delivered = equilibrium.sets[equilibrium.contract] @ (states.probability * (overload <= AUDIT))
    choices = [
        check(
            "nobody prefers another contract or quantity",
            regrets,
            money,
            detail=f"a consumer could gain {figure(regrets.max())}",
        ),
        check("the company could not deliver a reliability more cheaply", _best_bundle_gain(equilibrium), money),
    ]
    consumers, company = excused(choices) if extension_binds else choices
    imbalance = abs(equilibrium.revenue - equilibrium.variable_cost - equilibrium.supply_value)
    return [
        consumers,
        check("every consumer holds at most one contract", placed - shares, rests_on=("population",)),
        check("every state's supply holds", overload, rests_on=_SUPPLY),
        check(
            "every reliability is delivered",
            equilibrium.reliability[equilibrium.contract] - delivered,
            rests_on=_SUPPLY,
        ),
        check(
            "only scarce supply has a price",
            states.probability * equilibrium.scarcity * -excess,
            money,
            rests_on=_SUPPLY,
        ),
        check("revenue less costs is the supply at its scarcity prices", imbalance, money, rests_on=_SUPPLY),
        company,
    ]


def _weights(equilibrium: Equilibrium) -> np.ndarray:
    return np.minimum(FULL_WEIGHT * equilibrium.share, 1)


def _best_bundle_gain(equilibrium: Equilibrium) -> np.ndarray:
    """Return bounds on what the company gains by delivering a sold contract's reliability from other states.

    No bundle beats the value of the supply if no contract costs more than the cheapest states that add up to its
    reliability. With random demand the states are part of the contract, so the company can only sell more or less of
    it: no price may be negative, and no supply with a price idle.
    """
    states = equilibrium.states
    negative = -states.probability * equilibrium.scarcity * states.supply
    if np.ptp(states.shift):
        return np.append(negative, equilibrium.supply_value - (equilibrium.revenue - equilibrium.variable_cost))
    prices = equilibrium.scarcity + states.cost
    order = np.argsort(prices)
    reached = np.append(0, np.cumsum(states.probability[order]))
    paid = np.append(0, np.cumsum((states.probability * prices)[order]))
    margin = equilibrium.charges[0] - np.interp(equilibrium.reliability, reached, paid)
    return np.append(negative, margin[equilibrium.contract] * equilibrium.demand * _weights(equilibrium))
