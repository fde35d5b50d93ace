"""Column generation for the welfare model: add the service sets and demand levels that a group would rather buy."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from drcontracts.core.run import Run
from drcontracts.errors import SolveError
from drcontracts.interruptible.algorithm.allocation import Allocation, allocate
from drcontracts.interruptible.algorithm.service_sets import (
    best_purchases,
    likely_purchases,
    price_empty_states,
    value_sets,
)
from drcontracts.interruptible.inputs.consumers import Preferences, usual_utility
from drcontracts.interruptible.inputs.states import Offers, States, distinct
from drcontracts.tolerances import NEGLIGIBLE, NOISE, SAME

ALL_SETS_UP_TO = 6  # states; the sets double with each one
ROUNDS = 200  # a guard against generation that never ends
LEAST_GAIN = NOISE / 10  # of welfare; a demand level is only as exact as the square root of this
FIRST_LEVELS = np.geomspace(1 / 8, 8, 5)  # times the usual demand
CLOSE_LEVELS = 1 + np.outer([-1, 1], [3e-7, 1e-5, 1e-3]).ravel()  # times a demand that is likely to be sold
LEVEL_GROWTH = 16  # times the highest level so far; at a price of zero, the best demand has no end
LEVEL_DIGITS = 7  # of its logarithm; levels that agree so far are one to the solver
FEWEST_TRIED = 8  # candidates a round, so that a problem of few states needs few rounds

log = logging.getLogger(__name__)

_SOME_SETS_ONLY = (
    f"With more than {ALL_SETS_UP_TO} states the model holds only some of the service sets, so the problem itself "
    "may still have an answer"
)

_Column = tuple[int, np.ndarray, float]  # group, service set, demand


def find_optimum(groups: list[Preferences], states: States, linear: bool, run: Run) -> Allocation:
    """Return the best allocation by the concave or the linear route, with a price for each state."""
    if linear and not run.extensions:
        found = _generate_levels(groups, states, run)
    else:
        found = _generate_sets(groups, states, linear, run)
    return replace(found, scarcity=price_empty_states(groups, states, found.scarcity))


def first_offers(groups: list[Preferences], states: States, every_set: bool) -> Offers:
    """Return the concave model's first contracts. With `every_set`, that is all of them if the states are few."""
    if _needs_price_estimate(states):
        likely = [options.sets for options in likely_purchases(groups, states)]
        return Offers.to_all(distinct(np.vstack([states.usable, *likely])), len(groups))
    few = states.usable.sum() <= ALL_SETS_UP_TO
    return Offers.to_all(states.every_set() if every_set and few else states.nested_sets(), len(groups))


def _needs_price_estimate(states: States) -> bool:
    """Return whether the sets are too many to list, and no nested ones are near the best of them."""
    return bool(np.ptp(states.shift)) and states.usable.sum() > ALL_SETS_UP_TO


def _first_levels(groups: list[Preferences], states: States) -> Offers:
    """Return the linear model's first contracts: a few levels of demand on each likely service set."""
    guess = _needs_price_estimate(states)
    first = Offers.to_all(states.usable[None, :] if guess else states.nested_sets(), len(groups))
    levels = np.array([np.minimum(group.usual_demand * FIRST_LEVELS, 2 * group.satiation) for group in groups])
    service, group = np.repeat(first.service, len(FIRST_LEVELS)), np.repeat(first.group, len(FIRST_LEVELS))
    offers = Offers(first.sets, service, group, levels[first.group].ravel())
    return (_with_columns(offers, _likely_columns(groups, states)) or offers) if guess else offers


def _likely_columns(groups: list[Preferences], states: States) -> list[_Column]:
    """Return the contracts that are best at the estimated prices.

    Those that are likely to be sold get levels on either side of their demand. One level alone would leave the duals
    loose.
    """
    columns = []
    for g, options in enumerate(likely_purchases(groups, states)):
        for served, demand, surplus in zip(options.sets, options.demand, options.surplus):
            tied = options.best - surplus <= SAME * usual_utility(groups)
            columns += [(g, served, demand * factor) for factor in (CLOSE_LEVELS if tied else [1.0])]
    return columns


def _generate_sets(groups: list[Preferences], states: States, linear: bool, run: Run) -> Allocation:
    """Return the concave model's optimum, after adding service sets until no group would rather buy another.

    Theorem 2 proves the nested sets best where the states differ in supply alone and nothing is extended.
    """
    offers = first_offers(groups, states, bool(run.extensions) or not states.nested)
    for round_number in range(1, ROUNDS + 1):
        log.info("Round %d offers %d service sets.", round_number, len(offers.sets))
        try:
            found = allocate(groups, states, offers, run, linear)
        except SolveError as error:
            if error.status == "infeasible" and not offers.has_every_set(states):
                error.args = (f"{error}. {_SOME_SETS_ONLY}",)
            raise
        if states.nested and not run.extensions:
            return found
        wanted = [offers.sets]
        for group, surplus in zip(groups, found.surplus):
            options = best_purchases(group, states, found.scarcity, states.usable)
            wanted.append(options.sets[_most_promising(options.surplus - surplus, NEGLIGIBLE * found.welfare, states)])
        sets = distinct(np.vstack(wanted))
        if len(sets) == len(offers.sets):
            return found
        offers = Offers.to_all(sets, len(groups))
    raise _out_of_rounds()


def _generate_levels(groups: list[Preferences], states: States, run: Run) -> Allocation:
    """Return the linear model's optimum, after adding sets and levels until none beats a group's surplus."""
    offers = _first_levels(groups, states)
    for round_number in range(1, ROUNDS + 1):
        log.info("Round %d offers %d contracts of fixed demand.", round_number, len(offers.service))
        found = allocate(groups, states, offers, run)
        grown = _with_columns(offers, _improving_columns(groups, states, found))
        if grown is None:
            return found
        offers = grown
    raise _out_of_rounds()


def _out_of_rounds() -> SolveError:
    return SolveError(f"the solver stopped: better contracts were still turning up after {ROUNDS} rounds", "stopped")


def _most_promising(gain: np.ndarray, threshold: float, states: States) -> np.ndarray:
    """Return the positions of the largest gains above a threshold, at most about one for each state."""
    best = np.argsort(-gain)[: max(len(states.supply), FEWEST_TRIED)]
    return best[gain[best] > abs(threshold)]


def _improving_columns(groups: list[Preferences], states: States, found: Allocation) -> list[_Column]:
    """Return the contracts, on present service sets or new ones, that would give a group more than its surplus."""
    columns: list[_Column] = []
    for g, group in enumerate(groups):
        present = value_sets(group, states, found.scarcity, found.offers.sets)
        for options in (present, best_purchases(group, states, found.scarcity, states.usable)):
            gaining = _most_promising(options.surplus - found.surplus[g], LEAST_GAIN * found.welfare, states)
            columns += [(g, options.sets[k], float(options.demand[k])) for k in gaining]
    return list({(g, served.tobytes()): (g, served, demand) for g, served, demand in columns}.values())


def _with_columns(offers: Offers, columns: list[_Column]) -> Offers | None:
    """Return the offers with these contracts added, or None if all of them are there already."""
    assert offers.demand is not None
    sets = {row.tobytes(): (k, row) for k, row in enumerate(offers.sets)}
    levels = np.log(offers.demand).round(LEVEL_DIGITS)
    present = set(zip(offers.service.tolist(), offers.group.tolist(), levels.tolist()))
    most = LEVEL_GROWTH * offers.demand.max()
    new = []
    for g, served, wanted in columns:
        demand = min(wanted, most)
        service = sets.setdefault(served.tobytes(), (len(sets), served))[0]
        if (service, g, float(np.log(demand).round(LEVEL_DIGITS))) not in present:
            new.append((service, g, demand))
    if not new:
        return None
    service_of, group_of, demand_of = zip(*new)
    return Offers(
        np.array([row for _, row in sets.values()]),
        np.append(offers.service, service_of),
        np.append(offers.group, group_of),
        np.append(offers.demand, demand_of),
    )
