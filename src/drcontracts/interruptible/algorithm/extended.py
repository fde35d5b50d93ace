"""Solve a welfare model that a user has extended. On either route, the extension sees the same model.

Its benefits are concave but singular at a share of 0. Ipopt takes them as they are, once the
contracts that must stay empty are closed. The linear route puts tangent planes above them instead,
which also lets SCIP search an extension that is not convex.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.extension import changes, is_convex
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, other_objective, values
from drcontracts.errors import InputError, SolveError
from drcontracts.interruptible.formulations.tangents import add_planes, replace_benefits
from drcontracts.interruptible.inputs.consumers import Preferences, usual_utility
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.evaluation import relative_slack
from drcontracts.solvers.suffixes import set_fine_costs, set_size, sizes
from drcontracts.tolerances import ACCEPTED_GAP, BINDING, NEGLIGIBLE, ROUNDING

ROUNDS = 60  # of tangents; a guard against a loop that never closes in
FIRST_TANGENTS = np.geomspace(1e-3, 64, 25)  # times the usual demand
FURTHEST_TANGENT = 1e8  # likewise; on a vanishing share the demand has no end
NEW_TANGENTS = np.array([-1, -0.3, 0, 0.3, 1])  # around a contract's present demand, times the spread
WIDEST_SPREAD = 0.5  # of that demand, which keeps every new one positive
CLOSE_ENOUGH = ACCEPTED_GAP / 4  # of the welfare: leaves room for the solver's own gap


def solve_extended(model: Model, groups: list[Preferences], linear: bool, run: Run) -> SolverResult:
    _close_empty_contracts(model, run)
    if not linear and (run.solver is not None or is_convex(model)):
        return run.solve_for_duals(model, prove=False)
    tangents = _Tangents(model, groups)
    result = tangents.solve(run, ROUNDING if linear else CLOSE_ENOUGH)
    if linear and result.duals is not None:
        return result
    tangents.remove()
    unsold = values(model.share) < BINDING * sizes(model, list(model.share.values()))
    _close(model, np.flatnonzero(unsold).tolist())
    polished = run.solve_for_duals(model, warm=True)
    return run.decide(model, replace(polished, solver=result.solver), result.bound)


def _close_empty_contracts(model: Model, run: Run) -> None:
    """Those on which the linear rows allow no share or no energy. Each round opens all that it can."""
    amounts = [*model.share.values(), *model.energy.values()]
    start, unit = np.array([amount.value or 0.0 for amount in amounts]), sizes(model, amounts)
    shut = np.ones(len(amounts), dtype=bool)
    curved = [row for row in changes(model).rows if row.body.polynomial_degree() not in (0, 1)]
    for row in curved:
        row.deactivate()
    try:
        while shut.any():
            with other_objective(model) as probe:
                probe.opened = pyo.Var(np.flatnonzero(shut).tolist(), bounds=(0, 1 / len(amounts)))
                probe.held = pyo.Constraint(list(probe.opened), rule=lambda b, k: b.opened[k] <= amounts[k] / unit[k])
                probe.goal = pyo.Objective(expr=pyo.quicksum(probe.opened.values()), sense=pyo.maximize)
                run.supporting.solve_for_duals(model)
                opened = values(probe.opened) > NEGLIGIBLE
            if not opened.any():
                break
            shut[np.flatnonzero(shut)[opened]] = False
    finally:
        for row in curved:
            row.activate()
    assign(model.share, start[: len(model.share)])
    assign(model.energy, start[len(model.share) :])
    no_share, no_energy = shut.reshape(2, -1)
    _close(model, np.flatnonzero(no_share).tolist())
    for c in np.flatnonzero(no_energy).tolist():
        model.energy[c].fix(0)
        model.benefit[c].set_value(0)


def _close(model: Model, contracts: list[int]) -> None:
    for c in contracts:
        if (model.energy[c].lb or 0) > 0 or (model.energy[c].fixed and model.energy[c].value > 0):
            raise SolveError(f"the model is infeasible: contract {c} must sell energy, but to nobody", "infeasible")
        model.share[c].fix(0)
        model.energy[c].fix(0)
        model.benefit[c].set_value(0)


class _Tangents:
    """While these stand, each open contract's benefit is a variable below its tangent planes."""

    def __init__(self, model: Model, groups: list[Preferences]) -> None:
        self.model, self.groups = model, groups
        self.stated = {c: model.benefit[c].expr for c in model.contracts if model.benefit[c].polynomial_degree() != 0}
        self.money = usual_utility(groups)
        replace_benefits(model, list(self.stated))
        assign(model.tangents.benefit, np.zeros(len(self.stated)))
        set_size(model.tangents.benefit, self.money / len(model.states))
        set_fine_costs(active_objective(model))
        for c in self.stated:
            self._add(c, self._group(c).usual_demand * FIRST_TANGENTS)

    def solve(self, run: Run, tolerance: float) -> SolverResult:
        before = np.inf
        for _ in range(ROUNDS):
            result = run.solve_for_duals(self.model)
            excess = {c: self.model.tangents.benefit[c].value - self._benefit(c) for c in self.stated}
            gap = sum(max(amount, 0.0) for amount in excess.values()) / self.money
            if gap <= tolerance or before <= gap <= CLOSE_ENOUGH:
                return self._settle(result)
            before = gap
            for c, amount in excess.items():
                if amount > tolerance * self.money / len(excess):
                    spread = min(np.sqrt(amount / self.money), WIDEST_SPREAD)
                    self._add(c, self._demand(c) * (1 + spread * NEW_TANGENTS))
        raise SolveError(f"the solver stopped: the tangents had not closed in after {ROUNDS} rounds", "stopped")

    def remove(self) -> None:
        self.model.tangents.deactivate()
        for c, expression in self.stated.items():
            self.model.benefit[c].set_value(expression)

    def _settle(self, result: SolverResult) -> SolverResult:
        """Tangents stand in for a benefit only where more of it is better."""
        model = self.model
        assign(model.tangents.benefit, [self._benefit(c) for c in self.stated])
        objective = pyo.value(active_objective(model))
        broken = (relative_slack(model, changes(model).rows) < -ACCEPTED_GAP).any()
        if broken or abs(objective - result.objective) > ACCEPTED_GAP * max(self.money, abs(objective)):
            raise InputError("the linear route cannot take an extension that holds welfare down; use the solver ipopt")
        return replace(result, objective=objective)

    def _group(self, c: int) -> Preferences:
        return self.groups[self.model.group[c]]

    def _demand(self, c: int) -> float:
        share, energy = self.model.share[c].value, self.model.energy[c].value
        furthest = FURTHEST_TANGENT * self._group(c).usual_demand
        return energy / share if energy < furthest * share else furthest

    def _benefit(self, c: int) -> float:
        share = self.model.share[c].value
        return float(share * self._group(c).benefit(self.model.reliability[c], self._demand(c))) if share > 0 else 0.0

    def _add(self, c: int, demands: np.ndarray) -> None:
        group = self._group(c)
        add_planes(self.model, c, group, np.maximum(demands, group.usual_demand / FURTHEST_TANGENT**2))
