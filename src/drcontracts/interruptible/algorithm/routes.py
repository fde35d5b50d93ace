"""Choose between the concave and the linear route, and say what the answer proves."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from drcontracts.core.extension import binds, changes
from drcontracts.core.run import Run
from drcontracts.errors import SolveError
from drcontracts.interruptible.algorithm.allocation import Allocation, scaled_model
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import ALL_SETS_UP_TO, find_optimum, first_offers
from drcontracts.interruptible.inputs.consumers import Preferences
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import relabel

CONCAVE_UP_TO = 40  # states with differing shifts; beyond, the linear route is several times faster

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Optimum:
    """A solved welfare model, read as a market, with the route that found it."""

    found: Allocation
    equilibrium: Equilibrium
    linear: bool
    extension_binds: bool  # whether an extension may have moved it

    @property
    def gap(self) -> float:
        """Return the relative gap between the welfare and Theorem 1's bound."""
        return max(self.equilibrium.welfare_bound - self.found.welfare, 0.0) / self.equilibrium.money

    @property
    def result(self) -> SolverResult:
        """Return the gate's verdict on the whole problem.

        A solver's bound holds only for the sets and levels in its model. It is kept where an extension binds and the
        model has every set. Theorem 1's bound holds for all of them, unless an extension does more than add limits.
        """
        found, equilibrium = self.found, self.equilibrium
        if self.extension_binds and found.offers.has_every_set(equilibrium.states):
            return found.result
        return relabel(found.result, equilibrium.welfare_bound if changes(found.model).only_constrains else None)


def optimise(groups: list[Preferences], states: States, formulation: str | None, run: Run) -> Optimum:
    """Return the optimum by the route that was named. If none was, the linear route stands in for a failed solve."""
    linear = formulation == "lp" if formulation else _linear_by_default(states, run)
    try:
        found = find_optimum(groups, states, linear, run)
    except SolveError as error:
        # The concave model is singular where shares go to exactly 0.
        if error.status != "failed" or formulation or run.solver:
            raise
        log.info("The concave model failed (%s), so the linear route is taken.", error)
        linear = True
        found = find_optimum(groups, states, linear, run)
    return Optimum(found, Equilibrium.read(groups, states, found), linear, binds(found.model))


def last_model(groups: list[Preferences], states: States, linear: bool, run: Run) -> Model:
    """Return the model that a route ends with. This takes solving if it generates its levels or its sets."""
    any_set = bool(run.extensions) or not states.nested
    if linear or (any_set and states.usable.sum() > ALL_SETS_UP_TO):
        return find_optimum(groups, states, linear, run).model
    return run.extend(scaled_model(groups, states, first_offers(groups, states, any_set)))


def _linear_by_default(states: States, run: Run) -> bool:
    """Return whether to take the linear route where the user has named none."""
    if run.solver:
        return run.solver == "highs"
    return bool(np.ptp(states.shift)) and len(states.supply) > CONCAVE_UP_TO and not run.extensions
