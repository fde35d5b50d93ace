"""What a group would buy at given state prices, if any set of states could be had."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.interruptible.algorithm.likely_prices import likely_prices
from drcontracts.interruptible.inputs.consumers import LEAST_DEMAND, MOST_DEMAND, Preferences
from drcontracts.interruptible.inputs.states import States, distinct

ENUMERATED_STATES = 10  # up to here, every set is valued
# Beyond, the best set is taken at each of these times the usual demand: finely where likely, and coarsely outside.
SEARCHED_DEMANDS = np.union1d(np.geomspace(1e-4, 1e4, 2000), np.geomspace(LEAST_DEMAND, MOST_DEMAND, 200))
REFINEMENTS = 3  # each takes the best sets at the last ones' own demands
LIKELY_PER_STATE = 2  # sets that a group is first offered


@dataclass(frozen=True)
class Purchases:
    """Service sets, with the best demand on each and the surplus that it brings."""

    sets: np.ndarray
    demand: np.ndarray
    surplus: np.ndarray

    @property
    def best(self) -> float:
        """Return the maximum of the Hamiltonian (10). Buying nothing gives 0."""
        return float(self.surplus.max(initial=0.0))


def value_sets(group: Preferences, states: States, scarcity: np.ndarray, sets: np.ndarray) -> Purchases:
    """Return a group's best demand on each of these service sets, and its surplus there."""
    price, charge = states.charges(sets, scarcity)
    demand, surplus = group.best_demand(states.reliability(sets), price)
    return Purchases(sets, demand, surplus - charge)


def best_purchases(group: Preferences, states: States, scarcity: np.ndarray, allowed: np.ndarray) -> Purchases:
    """Return service sets among which is the group's best, of all the subsets of the `allowed` states.

    At a demand d, a state is worth having when U + L exceeds what it costs there (28). Without differing shifts, that
    ranks the states by price whatever d is. Otherwise the best set is followed across a grid of demands.
    """
    price = scarcity + states.cost
    if not np.ptp(states.shift):
        return value_sets(group, states, scarcity, states.nested_sets(price, allowed))
    if allowed.sum() <= ENUMERATED_STATES:
        return value_sets(group, states, scarcity, states.every_set(allowed))
    demand = _searched_demands(group)
    sets = allowed[None, :]
    for _ in range(REFINEMENTS):
        sets = distinct(np.vstack([sets, _best_set_at(group, states, price, demand) & allowed]))
        options = value_sets(group, states, scarcity, sets)
        demand = options.demand
    return options


def likely_purchases(groups: list[Preferences], states: States) -> list[Purchases]:
    """Return each group's best service sets at the estimated prices, as a start where demand shifts differ."""
    scarcity, demands = likely_prices(groups, states)
    likely = []
    for group, near in zip(groups, demands):
        demand = np.append(near, _searched_demands(group))
        sets = _best_set_at(group, states, scarcity + states.cost, demand) & states.usable
        options = value_sets(group, states, scarcity, distinct(np.vstack([states.usable, sets])))
        best = np.argsort(-options.surplus)[: LIKELY_PER_STATE * states.usable.sum()]
        likely.append(Purchases(options.sets[best], options.demand[best], options.surplus[best]))
    return likely


def _searched_demands(group: Preferences) -> np.ndarray:
    return np.minimum(group.usual_demand * SEARCHED_DEMANDS, group.satiation)


def _best_set_at(group: Preferences, states: States, price: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Return the best service set at each demand (28)."""
    return (group.utility(demand) + group.loss(demand))[:, None] > price * (demand[:, None] + states.shift)


def price_empty_states(groups: list[Preferences], states: States, scarcity: np.ndarray) -> np.ndarray:
    """Return the scarcity prices, with one filled in for each state that has no supply.

    Any price that deters every buyer is a dual there, and the least of them is chosen.
    """
    scarcity, allowed = scarcity.copy(), states.usable
    for state in np.flatnonzero(~allowed)[::-1]:
        highest = 0.0
        for group in groups:
            options = best_purchases(group, states, scarcity, allowed)
            sets = np.vstack([options.sets, np.zeros_like(allowed)])
            sets[:, state] = True
            price, charge = states.charges(sets, scarcity)
            bids = group.bid(states.reliability(sets), options.best + charge, price, states.shift[state])
            highest = max(highest, bids.max())
        scarcity[state], allowed[state] = highest / states.probability[state], True
    return scarcity
