"""Solve a welfare model that a user extends. On either route, the extension sees the concave model.

Its benefits are concave but singular at a share of 0. Ipopt takes them as they are, once the
contracts that must stay empty are closed. The linear route puts tangent planes above them instead,
which also lets SCIP search an extension that is not convex. The planes relax the model, so their
bound holds for it. The gate always has the last word, on the model with its true benefits.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from drcontracts.core.extension import changes, is_convex
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, fixed, other_objective, values
from drcontracts.errors import InputError, SolveError
from drcontracts.interruptible.formulations import add_planes, add_tangent_block
from drcontracts.interruptible.inputs.consumers import Preferences, usual_utility
from drcontracts.modelling import Component, Expression, Model
from drcontracts.modelling.summands import evaluate
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective, ordered_sets
from drcontracts.solvers.gate.evaluation import relative_slack
from drcontracts.solvers.suffixes import forget, set_fine_costs, set_size, sizes
from drcontracts.tolerances import ACCEPTED_GAP, BINDING, NEGLIGIBLE, ROUNDING

ROUNDS = 60  # of tangents; a guard against a loop that never closes in
FIRST_TANGENTS = np.geomspace(1e-3, 64, 25)  # times the usual demand
FURTHEST_TANGENT = 1e8  # likewise; on a vanishing share the demand has no end
NEW_TANGENTS = np.array([-1, -0.3, 0, 0.3, 1])  # around a contract's present demand, times the spread
WIDEST_SPREAD = 0.5  # of that demand, which keeps every new one positive
CLOSE_ENOUGH = ACCEPTED_GAP / 4  # of the welfare: leaves room for the solver's own gap

log = logging.getLogger(__name__)


def solve_extended(model: Model, groups: list[Preferences], linear: bool, run: Run) -> SolverResult:
    """Apply the run's extensions to a concave welfare model, solve it, and return a verdict that has duals."""
    benefits = _Benefits.extending(model, run)
    _close_empty_contracts(benefits, run)
    if not linear and (run.solver is not None or is_convex(model)):
        return run.solve_for_duals(model, prove=False)
    tangents = _Tangents(benefits, groups)
    relaxed = tangents.solve(run, ROUNDING if linear else CLOSE_ENOUGH)
    tangents.remove()
    if linear and relaxed.duals is not None:
        for c in tangents.without_holders():
            benefits.hold_at_zero(c)
        duals = {row: dual for row, dual in relaxed.duals.items() if row.model() is model}
        return run.decide(model, replace(relaxed, duals=duals), relaxed.bound)
    log.info("The contracts to sell are chosen, and are solved once more for their prices.")
    unsold = values(model.share) < BINDING * sizes(model, list(model.share.values()))
    benefits.close(np.flatnonzero(unsold).tolist())
    with _ordered_sets_decided(model):
        polished = run.solve_for_duals(model, warm=True)
    return run.decide(model, replace(polished, solver=relaxed.solver), relaxed.bound)


class _Benefits:
    """Each contract's `benefit`, in which a stand-in may take the place of the model's own term.

    An extension may have rewritten a benefit, for example to add a subsidy. What it added is always kept.
    """

    def __init__(self, model: Model, own: list[Expression]) -> None:
        self.model, self.own = model, own
        self.extended = [benefit.expr for benefit in model.benefit.values()]

    @classmethod
    def extending(cls, model: Model, run: Run) -> _Benefits:
        """Apply the run's extensions to the model, and return its benefits as they were before and after."""
        own = [benefit.expr for benefit in model.benefit.values()]
        return cls(run.extend(model), own)

    def substitute(self, c: int, stand_in: Expression) -> None:
        if self.extended[c] is not self.own[c]:
            stand_in = replace_expressions(
                self.extended[c], {id(self.own[c]): stand_in}, remove_named_expressions=False
            )
        self.model.benefit[c].set_value(stand_in)

    def restore(self, c: int) -> None:
        self.model.benefit[c].set_value(self.extended[c])

    def hold_at_zero(self, c: int) -> None:
        """Fix a contract that nobody holds, and give its benefit the limit of 0 in place of 0 / 0."""
        self.model.share[c].fix(0)
        self.model.energy[c].fix()
        self.substitute(c, 0.0)
        if not math.isfinite(evaluate(self.model.benefit[c].expr)):
            self.model.benefit[c].set_value(0.0)

    def close(self, contracts: list[int]) -> None:
        """Fix these contracts at no share and no energy. Raise a SolveError if one of them must sell energy."""
        for c in contracts:
            energy = self.model.energy[c]
            if (energy.lb or 0) > 0 or (energy.fixed and energy.value > 0):
                raise SolveError(f"the model is infeasible: contract {c} must sell energy, but to nobody", "infeasible")
            energy.fix(0)
            self.hold_at_zero(c)


def _close_empty_contracts(benefits: _Benefits, run: Run) -> None:
    """Close the contracts on which the linear rows allow no share, and fix the energy of those that may sell none."""
    model = benefits.model
    start = [[amount.value or 0.0 for amount in amounts.values()] for amounts in (model.share, model.energy)]
    curved = [row for row in changes(model).rows if row.body.polynomial_degree() not in (0, 1)]
    with _switched_off([*curved, *ordered_sets(model)]):
        no_share, no_energy = _forced_to_zero(model, run).reshape(2, -1)
    assign(model.share, start[0])
    assign(model.energy, start[1])
    benefits.close(np.flatnonzero(no_share).tolist())
    for c in np.flatnonzero(no_energy & ~no_share).tolist():
        model.energy[c].fix(0)
        benefits.substitute(c, 0.0)


def _forced_to_zero(model: Model, run: Run) -> np.ndarray:
    """Return which shares, and then which energies, are zero at every point that meets the active rows.

    Each round is a linear programme that raises as many of the remaining ones above zero as it can.
    """
    amounts = [*model.share.values(), *model.energy.values()]
    unit, zero = sizes(model, amounts), np.ones(len(amounts), dtype=bool)
    while zero.any():
        with other_objective(model) as probe:
            probe.raised = pyo.Var(np.flatnonzero(zero).tolist(), bounds=(0, 1 / len(amounts)))
            probe.held = pyo.Constraint(list(probe.raised), rule=lambda b, k: b.raised[k] <= amounts[k] / unit[k])
            probe.goal = pyo.Objective(expr=pyo.quicksum(probe.raised.values()), sense=pyo.maximize)
            run.supporting.solve_for_duals(model)
            raised = values(probe.raised) > NEGLIGIBLE
        if not raised.any():
            break
        zero[np.flatnonzero(zero)[raised]] = False
    return zero


@contextmanager
def _switched_off(components: Iterable[Component]) -> Iterator[None]:
    components = list(components)
    for component in components:
        component.deactivate()
    try:
        yield
    finally:
        for component in components:
            component.activate()


@contextmanager
def _ordered_sets_decided(model: Model) -> Iterator[None]:
    """Hold each ordered set's unused members at zero in place of the set, so that a solver gives duals."""
    members = [member for ordered in ordered_sets(model) for member in ordered.get_variables()]
    unused = [member for member, size in zip(members, sizes(model, members)) if abs(member.value) < BINDING * size]
    for member in unused:
        member.set_value(0)
    with fixed(unused), _switched_off(ordered_sets(model)):
        yield


class _Tangents:
    """While these stand, each open contract's benefit is a variable below its tangent planes."""

    def __init__(self, benefits: _Benefits, groups: list[Preferences]) -> None:
        """Put a variable in place of each open contract's benefit, and the first planes above it."""
        model = self.model = benefits.model
        self.benefits, self.groups, self.money = benefits, groups, usual_utility(groups)
        self.open = [c for c in model.contracts if not (model.energy[c].fixed and model.energy[c].value == 0)]
        add_tangent_block(model, self.open)
        assign(model.tangents.benefit, np.zeros(len(self.open)))
        set_size(model.tangents.benefit, self.money / len(model.states))
        set_fine_costs(active_objective(model))
        for c in self.open:
            benefits.substitute(c, model.tangents.benefit[c])
            self._add(c, self._group(c).usual_demand * FIRST_TANGENTS)

    def solve(self, run: Run, tolerance: float) -> SolverResult:
        """Add planes until they overstate welfare by at most this share, and return the last relaxation's result."""
        before = np.inf
        for round_number in range(1, ROUNDS + 1):
            result = run.solve_for_duals(self.model)
            excess = {c: self.model.tangents.benefit[c].value - self._benefit(c) for c in self.open}
            gap = sum(max(amount, 0.0) for amount in excess.values()) / self.money
            log.info("After round %d, the tangent planes overstate welfare by %.1e of its size.", round_number, gap)
            if gap <= tolerance or before <= gap <= CLOSE_ENOUGH:
                self._require_more_is_better(result)
                return result
            before = gap
            for c, amount in excess.items():
                if amount > tolerance * self.money / len(excess):
                    spread = min(np.sqrt(amount / self.money), WIDEST_SPREAD)
                    self._add(c, self._demand(c) * (1 + spread * NEW_TANGENTS))
        raise SolveError(f"the solver stopped: the tangents had not closed in after {ROUNDS} rounds", "stopped")

    def remove(self) -> None:
        """Give the model its true benefits back, and delete the planes."""
        for c in self.open:
            self.benefits.restore(c)
        forget(self.model, self.model.tangents)
        self.model.del_component(self.model.tangents)

    def without_holders(self) -> list[int]:
        """Return the open contracts whose share is 0, or vanishes beside their energy."""
        return [c for c in self.open if self._demand(c) >= self._furthest(c)]

    def _require_more_is_better(self, result: SolverResult) -> None:
        """Raise an InputError if the answer needs a stand-in to lie below its true benefit."""
        model = self.model
        assign(model.tangents.benefit, [self._benefit(c) for c in self.open])
        objective = pyo.value(active_objective(model))
        broken = (relative_slack(model, changes(model).rows) < -ACCEPTED_GAP).any()
        if broken or abs(objective - result.objective) > ACCEPTED_GAP * max(self.money, abs(objective)):
            raise InputError("the linear route cannot take an extension that holds welfare down; use the solver ipopt")

    def _group(self, c: int) -> Preferences:
        return self.groups[self.model.group[c]]

    def _furthest(self, c: int) -> float:
        return FURTHEST_TANGENT * self._group(c).usual_demand

    def _demand(self, c: int) -> float:
        share, energy = self.model.share[c].value, self.model.energy[c].value
        return energy / share if energy < self._furthest(c) * share else self._furthest(c)

    def _benefit(self, c: int) -> float:
        share = self.model.share[c].value
        return float(share * self._group(c).benefit(self.model.reliability[c], self._demand(c))) if share > 0 else 0.0

    def _add(self, c: int, demands: np.ndarray) -> None:
        group = self._group(c)
        add_planes(self.model, c, group, np.maximum(demands, group.usual_demand / FURTHEST_TANGENT**2))
