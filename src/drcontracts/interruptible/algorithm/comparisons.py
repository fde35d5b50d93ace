"""The comparisons of Tan and Varaiya's section 4: one firm contract instead, or one contract fewer."""

from __future__ import annotations

import numpy as np

from drcontracts.core.run import Run
from drcontracts.interruptible.algorithm.allocation import allocate_on_sets
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.service_sets import price_empty_states
from drcontracts.interruptible.inputs.states import States


def firm_only(equilibrium: Equilibrium, run: Run) -> dict[str, float]:
    """Return the figures of firm service alone, at Vickrey and Turvey's price, at which nobody is ever cut (4.1)."""
    states = equilibrium.states
    price, welfare, unused = np.nan, 0.0, states.supply
    if states.usable.all():
        found = allocate_on_sets(equilibrium.groups, states, states.usable[None, :], run)
        price, welfare = float(states.charges(states.usable, found.scarcity)[0]), found.welfare
        unused = Equilibrium.read(equilibrium.groups, states, found).unused
    return {
        "firm_only_price": price,
        "firm_only_welfare": welfare,
        "firm_only_welfare_lost": max(equilibrium.welfare - welfare, 0.0),
        "firm_only_unused_supply": float(states.probability @ unused),
    }


def loss_without(equilibrium: Equilibrium, contract: int, run: Run) -> tuple[float, float, float]:
    """Return the welfare lost without a contract, between the lower and the upper bound of section 4.5.

    The states must differ in supply alone. Dropping the contract then gives up the supply that only it could use in its
    worst state.
    """
    groups, states = equilibrium.groups, equilibrium.states
    state = int(equilibrium.sets[contract].argmax())
    supply = states.supply.copy()
    supply[state] = supply[state - 1] if state else 0.0
    fewer = States.merge(supply, states.probability, states.cost, states.shift)
    found = allocate_on_sets(groups, fewer, fewer.nested_sets(), run)
    scarcity = price_empty_states(groups, fewer, found.scarcity)
    given_up = states.probability[state] * (states.supply[state] - supply[state])
    lower, upper = given_up * equilibrium.scarcity[state], given_up * scarcity[fewer.of_row[state]]
    return lower, equilibrium.welfare - found.welfare, upper
