"""What a group would buy at given state prices, if any set of states could be had."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import expit, logsumexp, softmax

from drcontracts.interruptible.inputs.consumers import Taste, usual_demand, usual_utility
from drcontracts.interruptible.inputs.states import States, distinct
from drcontracts.solvers.control import check_time
from drcontracts.tolerances import NEGLIGIBLE, NOISE

ENUMERATED_STATES = 10  # up to here, every set is valued
SEARCHED_DEMANDS = np.geomspace(1e-4, 1e4, 2000)  # beyond, the best set at each of these times the usual demand
REFINEMENTS = 3  # each takes the best sets at the last ones' own demands

# The smoothed bound only suggests sets to start from, so it may be coarse.
LIKELY_DEMANDS = np.geomspace(0.02, 20, 400)  # times the usual demand
LARGEST_LOSS = 1e6  # times the usual utility, so that nothing overflows
BLURS = np.geomspace(1e-2, 1e-5, 4)  # of the usual utility, in the choice of a demand
STATE_BLUR = 10  # times that, in the choice of a state
DESCENT = {"maxiter": 300, "ftol": NOISE / 100, "gtol": NEGLIGIBLE}  # the bound is flat, so stop on its slope
LIKELY_PER_STATE = 2  # sets kept for each group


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
    demand = np.minimum(taste.usual_demand * SEARCHED_DEMANDS, taste.satiation)
    sets = allowed[None, :]
    for _ in range(REFINEMENTS):
        worth = (taste.utility(demand) + taste.loss(demand))[:, None] > price * (demand[:, None] + states.shift)
        sets = distinct(np.vstack([sets, worth & allowed]))
        options = value_sets(taste, states, scarcity, sets)
        demand = options.demand
    return options


def likely_sets(tastes: list[Taste], states: States) -> np.ndarray:
    """Sets to start from where demand shifts differ: the best at prices that nearly minimise Theorem 1's bound.

    The bound is smoothed, ever less, so that a quasi-Newton method can descend it.
    """
    usable, chance = states.usable, states.probability[states.usable]
    usual, money = usual_demand(tastes), usual_utility(tastes)
    groups = []
    for taste in tastes:
        demand = np.minimum(taste.usual_demand * LIKELY_DEMANDS, taste.satiation)
        loss = np.minimum(taste.loss(demand), LARGEST_LOSS * money)
        load = demand[:, None] + states.shift[usable]
        worth = (taste.utility(demand) + loss)[:, None] - states.cost[usable] * load
        groups.append((taste.share, loss / money, worth / money, load / usual))

    def bound(prices: np.ndarray, blur: float) -> tuple[float, np.ndarray]:
        check_time()
        slope = chance * states.supply[usable] / usual
        total = slope @ prices
        for share, loss, worth, load in groups:
            gain = (worth - prices * load) / (STATE_BLUR * blur)
            surplus = np.append(STATE_BLUR * np.logaddexp(0, gain) @ chance - loss / blur, 0.0)
            total += share * blur * logsumexp(surplus)
            slope = slope - share * chance * (softmax(surplus)[:-1] @ (expit(gain) * load))
        return total, slope

    prices = np.zeros(len(chance))
    for blur in BLURS:
        prices = minimize(bound, prices, (blur,), "L-BFGS-B", jac=True, bounds=Bounds(0, np.inf), options=DESCENT).x
    scarcity = np.zeros(len(usable))
    scarcity[usable] = prices * money / usual
    found = [best_options(taste, states, scarcity, usable) for taste in tastes]
    return np.vstack(
        [options.sets[np.argsort(-options.surplus)[: LIKELY_PER_STATE * len(chance)]] for options in found]
    )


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
