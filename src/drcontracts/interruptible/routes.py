"""Two routes to the welfare optimum: a concave programme, and a linear one that assumes no order of states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from drcontracts.core.run import Run, changes
from drcontracts.core.variables import duals, values
from drcontracts.interruptible.consumers import Taste
from drcontracts.interruptible.model import Offers, build_model
from drcontracts.interruptible.pricing import best_options, likely_sets, price_empty_states, value_sets
from drcontracts.interruptible.states import States, distinct
from drcontracts.solvers import SolverResult

ALL_SETS_UP_TO = 6  # states
ROUNDS = 200
GAP = 1e-13  # of welfare
MOST_LEVELS = 6000


@dataclass(frozen=True)
class Allocation:
    """A solved model: what is sold on each offer, and the prices from its duals."""

    offers: Offers
    share: np.ndarray
    energy: np.ndarray
    scarcity: np.ndarray
    surplus: np.ndarray
    welfare: float
    model: Any
    result: SolverResult


def allocate(
    tastes: list[Taste],
    states: States,
    offers: Offers,
    prepare: Callable[[Any], Any],
    solve: Callable[[Any], SolverResult],
) -> Allocation:
    model = prepare(build_model(tastes, states, offers))
    result = solve(model)
    scarcity = np.zeros(len(states.supply))
    scarcity[states.usable] = np.maximum(duals(result, model.supply), 0) / states.probability[states.usable]
    # An interior-point solver leaves a trace of a price on supply that is to spare.
    scarcity[scarcity * max(taste.usual_demand for taste in tastes) < 1e-9 * abs(result.objective or 0.0)] = 0.0
    surplus = np.maximum(duals(result, model.population), 0)
    share, energy = values(model.share), values(model.energy)
    return Allocation(offers, share, energy, scarcity, surplus, float(result.objective or 0.0), model, result)


def allocate_aside(tastes: list[Taste], states: States, sets: np.ndarray, run: Run) -> Allocation:
    """For comparisons: the given sets only, on the default solver, without extensions."""
    return allocate(tastes, states, Offers.to_all(sets, len(tastes)), lambda model: model, run.solve_aside)


def find_optimum(tastes: list[Taste], states: States, linear: bool, run: Run) -> Allocation:
    found = (_linear_route if linear else _concave_route)(tastes, states, run)
    return replace(found, scarcity=price_empty_states(tastes, states, found.scarcity))


def first_offers(tastes: list[Taste], states: States, linear: bool, extended: bool) -> Offers:
    needs_more = extended or not (states.nested or linear)
    sets = states.every_set() if needs_more and states.usable.sum() <= ALL_SETS_UP_TO else states.ladder()
    if np.ptp(states.shift) and states.usable.sum() > ALL_SETS_UP_TO:
        sets = distinct(np.vstack([sets[:1], likely_sets(tastes, states)]))
    offers = Offers.to_all(sets, len(tastes))
    if not linear:
        return offers
    steps = np.geomspace(1e-3, 32, 16) if extended else np.geomspace(1 / 8, 8, 5)
    levels = np.array([np.minimum(taste.usual_demand * steps, 2 * taste.satiation) for taste in tastes])
    repeated = (np.repeat(part, len(steps)) for part in (offers.service, offers.group))
    return Offers(sets, next(repeated), next(repeated), levels[offers.group].ravel())


def _concave_route(tastes: list[Taste], states: States, run: Run) -> Allocation:
    """Where nesting is not known to be optimal, sets that a group would rather buy are added until none is left."""
    offers = first_offers(tastes, states, False, bool(run.extensions))
    for _ in range(ROUNDS):
        found = allocate(tastes, states, offers, run.extend, run.solve_for_duals)
        if states.nested and not run.extensions:
            break
        wanted = [offers.sets]
        for taste, surplus in zip(tastes, found.surplus):
            options = best_options(taste, states, found.scarcity, states.usable)
            wanted.append(options.sets[_most_promising(options.surplus - surplus, 1e-9 * found.welfare, states)])
        sets = distinct(np.vstack(wanted))
        if len(sets) == len(offers.sets):
            break
        offers = Offers.to_all(sets, len(tastes))
    return found


def _linear_route(tastes: list[Taste], states: States, run: Run) -> Allocation:
    """Demand levels and sets that beat a group's surplus at the present duals are added until none does."""
    offers = first_offers(tastes, states, True, bool(run.extensions))
    for _ in range(ROUNDS):
        found = allocate(tastes, states, offers, run.extend, run.solve_for_duals)
        better = _levels_within_sets if run.extensions else _levels_and_sets
        grown = _with(offers if run.extensions else _pruned(tastes, states, found), better(tastes, states, found))
        if grown is None:
            break
        offers = grown
    return found


_Column = tuple[int, np.ndarray, float]  # group, service set, demand


def _most_promising(gain: np.ndarray, threshold: float, states: States) -> np.ndarray:
    best = np.argsort(-gain)[: max(len(states.supply), 8)]
    return best[gain[best] > abs(threshold)]


def _levels_and_sets(tastes: list[Taste], states: States, found: Allocation) -> list[_Column]:
    """Rough duals make poor sets look good, so new sets wait until the present ones have good levels."""
    columns, least = [], GAP * found.welfare
    searched = [value_sets(taste, states, found.scarcity, found.offers.sets) for taste in tastes]
    if max(options.best - surplus for options, surplus in zip(searched, found.surplus)) < 1e-4 * found.welfare:
        searched += [best_options(taste, states, found.scarcity, states.usable) for taste in tastes]
    for position, options in enumerate(searched):
        group = position % len(tastes)
        for k in _most_promising(options.surplus - found.surplus[group], least, states):
            columns.append((group, options.sets[k], float(options.demand[k])))
    return columns


def _levels_within_sets(tastes: list[Taste], states: States, found: Allocation) -> list[_Column]:
    """With an extension, its duals tax each set's contracts by a + b d; the levels in the model reveal a and b."""
    offers, tax = found.offers, np.zeros(len(found.share))
    assert offers.demand is not None and found.result.duals is not None
    added = changes(found.model)
    terms = [(row.body, found.result.duals.get(row, 0.0)) for family in added.constraints for row in family.values()]
    for body, weight in terms:
        linear = generate_standard_repn(body)
        for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs):
            if variable.parent_component() is found.model.share:
                tax[variable.index()] += weight * coefficient
    reliability, (price, charge) = states.reliability(offers.sets), states.charges(offers.sets, found.scarcity)
    columns = []
    for group, taste in enumerate(tastes):
        members = [(offers.group == group) & (offers.service == k) for k in range(len(offers.sets))]
        slope, level = np.transpose([np.polyfit(offers.demand[rows], tax[rows], 1) for rows in members])
        demand, surplus = taste.best_demand(reliability, price + slope)
        gain = surplus - charge - level - found.surplus[group]
        columns += [(group, offers.sets[k], float(demand[k])) for k in np.flatnonzero(gain > GAP * abs(found.welfare))]
    return columns


def _pruned(tastes: list[Taste], states: States, found: Allocation) -> Offers:
    offers = found.offers
    assert offers.demand is not None
    price, charge = (part[offers.service] for part in states.charges(offers.sets, found.scarcity))
    benefit = offers.benefit(tastes, states)
    shortfall = found.surplus[offers.group] - (benefit - price * offers.demand - charge)
    kept = np.sort(
        np.argsort(np.where(found.share > 0, -np.inf, shortfall))[: max(MOST_LEVELS, 6 * len(states.supply))]
    )
    used, service = np.unique(offers.service[kept], return_inverse=True)
    return Offers(offers.sets[used], service, offers.group[kept], offers.demand[kept])


def _with(offers: Offers, columns: list[_Column]) -> Offers | None:
    """None if every column is there already, so that only the solver's tolerance is left."""
    assert offers.demand is not None
    sets = {row.tobytes(): (k, row) for k, row in enumerate(offers.sets)}
    present = set(zip(offers.service.tolist(), offers.group.tolist(), np.log(offers.demand).round(7).tolist()))
    new, most = [], 16 * offers.demand.max()  # at a price of zero, the best demand has no end
    for group, served, wanted in columns:
        demand = min(wanted, most)
        service = sets.setdefault(served.tobytes(), (len(sets), served))[0]
        if (service, group, float(np.log(demand).round(7))) not in present:
            new.append((service, group, demand))
    if not new:
        return None
    service_of, group_of, demand_of = zip(*new)
    return Offers(
        np.array([row for _, row in sets.values()]),
        np.append(offers.service, service_of),
        np.append(offers.group, group_of),
        np.append(offers.demand, demand_of),
    )
