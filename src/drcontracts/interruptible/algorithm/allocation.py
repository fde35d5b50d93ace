"""Scale, start and solve one welfare model, and read its sales and prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core.run import Run
from drcontracts.core.variables import assign, duals, values
from drcontracts.interruptible.algorithm.extended import solve_extended
from drcontracts.interruptible.formulations import concave_model, linear_model
from drcontracts.interruptible.inputs.consumers import Preferences, usual_demand, usual_utility
from drcontracts.interruptible.inputs.states import Offers, States
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_concave, set_fine_costs, set_size
from drcontracts.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class Allocation:
    """A solved model: what is sold on each offer, and the prices from its duals."""

    offers: Offers
    share: np.ndarray
    energy: np.ndarray
    scarcity: np.ndarray
    surplus: np.ndarray
    welfare: float
    model: Model
    result: SolverResult


def allocate(groups: list[Preferences], states: States, offers: Offers, run: Run, linear: bool = False) -> Allocation:
    """Build and solve the welfare model of these offers, and return its sales and prices.

    `linear` matters only with extensions, where it chooses tangent planes in place of the concave benefits.
    """
    model = scaled_model(groups, states, offers)
    supply, population = model.supply, model.population  # an extension may take their names
    result = solve_extended(model, groups, linear, run) if run.extensions else run.solve_for_duals(model, prove=False)
    welfare, scarcity = float(result.objective or 0.0), np.zeros(len(states.supply))
    gain = -result.sense  # an extension may minimise its objective, and a price is still what supply gains
    scarcity[states.usable] = gain * duals(result, supply) / states.probability[states.usable]
    # An interior-point solver leaves a trace of a price on supply that is to spare.
    scarcity[np.abs(scarcity) * usual_demand(groups) < NEGLIGIBLE * abs(welfare)] = 0.0
    surplus = np.maximum(gain * duals(result, population), 0)
    return Allocation(offers, values(model.share), values(model.energy), scarcity, surplus, welfare, model, result)


def allocate_on_sets(groups: list[Preferences], states: States, sets: np.ndarray, run: Run) -> Allocation:
    """Return the best allocation on these service sets alone, on the default solver and without extensions."""
    return allocate(groups, states, Offers.to_all(sets, len(groups)), run.supporting)


def scaled_model(groups: list[Preferences], states: States, offers: Offers) -> Model:
    """Return a model with sizes and starting values: linear if the offers fix their demands, and else concave."""
    if offers.demand is None:
        model = concave_model(groups, states, offers)
        _prepare_concave(model, groups, offers)
    else:
        model = linear_model(groups, states, offers)
        _prepare_linear(model, groups, offers.demand)
    set_size(model.share, 1 / len(model.states))
    set_size(model.planned, usual_demand(groups))
    assign(model.planned, np.zeros(len(model.states)))
    if states.shift.any():
        set_size(model.served, 1)
        assign(model.served, np.zeros(len(model.states)))
    return model


def _prepare_concave(model: Model, groups: list[Preferences], offers: Offers) -> None:
    """Start with equal shares, each at half its group's usual demand."""
    contracts = len(model.contracts)
    demand = np.array([group.usual_demand for group in groups])[offers.group]
    assign(model.share, np.full(contracts, 1 / contracts))
    assign(model.energy, demand / contracts / 2)
    set_size(model.energy, usual_demand(groups) / len(model.states))
    set_concave(model.benefit)  # the perspective of a concave function


def _prepare_linear(model: Model, groups: list[Preferences], demand: np.ndarray) -> None:
    """Give a small size to the share of a contract with a very large demand or loss, lest it set the scale."""
    benefit = np.array(list(model.consumer_benefit.extract_values().values()))
    magnitude = np.maximum(demand / usual_demand(groups), np.abs(benefit) / usual_utility(groups))
    states = len(model.states)
    for c in np.flatnonzero(magnitude > 1).tolist():
        set_size(model.share[c], 1 / magnitude[c] / states)
    set_fine_costs(model.welfare)
