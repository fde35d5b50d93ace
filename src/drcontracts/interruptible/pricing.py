"""What a group would buy at given state prices, if any set of states could be had."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.interruptible.consumers import Taste
from drcontracts.interruptible.states import States, distinct

ENUMERATED_STATES = 10


@dataclass(frozen=True)
class Options:
    """Service sets, with the best demand on each and the surplus that it brings."""

    sets: np.ndarray
    demand: np.ndarray
    surplus: np.ndarray

    @property
    def best(self) -> float:
        """The maximum of the Hamiltonian (10). Buying nothing gives 0."""
        return float(self.surplus.max(initial=0.0))


def value_sets(taste: Taste, states: States, scarcity: np.ndarray, sets: np.ndarray) -> Options:
    price, charge = states.charges(sets, scarcity)
    demand, surplus = taste.best_demand(states.reliability(sets), price)
    return Options(sets, demand, surplus - charge)


def best_options(taste: Taste, states: States, scarcity: np.ndarray, allowed: np.ndarray) -> Options:
    """Sets that include the best of all the subsets of `allowed`.

    At a demand d, a state is worth having when U + L exceeds what it costs there (28). Without
    differing shifts that ranks the states by price, whatever d is.
    """
    price = scarcity + states.cost
    if not np.ptp(states.shift):
        return value_sets(taste, states, scarcity, states.ladder(price, allowed))
    if allowed.sum() <= ENUMERATED_STATES:
        return value_sets(taste, states, scarcity, states.every_set(allowed))
    demand = np.minimum(taste.usual_demand * np.geomspace(1e-4, 1e4, 2000), taste.satiation)
    sets = allowed[None, :]
    for _ in range(3):
        worth = (taste.utility(demand) + taste.loss(demand))[:, None] > price * (demand[:, None] + states.shift)
        sets = distinct(np.vstack([sets, worth & allowed]))
        options = value_sets(taste, states, scarcity, sets)
        demand = options.demand
    return options


def price_empty_states(tastes: list[Taste], states: States, scarcity: np.ndarray) -> np.ndarray:
    """Where there is no supply, any price that deters everyone is a dual. Give the least of them."""
    scarcity, allowed = scarcity.copy(), states.usable
    for state in np.flatnonzero(~allowed)[::-1]:
        highest = 0.0
        for taste in tastes:
            options = best_options(taste, states, scarcity, allowed)
            sets = np.vstack([options.sets, np.zeros_like(allowed)])
            sets[:, state] = True
            price, charge = states.charges(sets, scarcity)
            bids = taste.bid(states.reliability(sets), options.best + charge, price, states.shift[state])
            highest = max(highest, bids.max())
        scarcity[state], allowed[state] = highest / states.probability[state], True
    return scarcity
