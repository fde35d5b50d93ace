"""Solve one welfare model, and read its sales and prices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core.run import Run
from drcontracts.core.variables import duals, values
from drcontracts.interruptible.algorithm.extended import solve_extended
from drcontracts.interruptible.algorithm.scaling import scaled_model
from drcontracts.interruptible.formulations.offers import Offers
from drcontracts.interruptible.inputs.consumers import Taste, usual_demand
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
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


def allocate(tastes: list[Taste], states: States, offers: Offers, run: Run, linear: bool = False) -> Allocation:
    model = scaled_model(tastes, states, offers)
    supply, population = model.supply, model.population  # an extension may take their names
    if run.extensions:
        result = solve_extended(run.extend(model), tastes, linear, run)
    else:
        result = run.solve_for_duals(model, prove=False)
    welfare, scarcity = float(result.objective or 0.0), np.zeros(len(states.supply))
    scarcity[states.usable] = duals(result, supply) / states.probability[states.usable]
    # An interior-point solver leaves a trace of a price on supply that is to spare.
    scarcity[np.abs(scarcity) * usual_demand(tastes) < NEGLIGIBLE * abs(welfare)] = 0.0
    surplus = np.maximum(duals(result, population), 0)
    return Allocation(offers, values(model.share), values(model.energy), scarcity, surplus, welfare, model, result)


def allocate_aside(tastes: list[Taste], states: States, sets: np.ndarray, run: Run) -> Allocation:
    """For comparisons: the given sets only, on the default solver, without extensions."""
    return allocate(tastes, states, Offers.to_all(sets, len(tastes)), run.supporting)
