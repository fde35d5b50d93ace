"""Choose each consumer's branch of the disjunction, with or without the rebate, for the global optimum."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from drcontracts.core.run import Run, changes
from drcontracts.core.variables import other_objective
from drcontracts.errors import SolveError
from drcontracts.solvers import SolverResult
from drcontracts.solvers.structure import active_objective

ENUMERATED_CONSUMERS = 10

Solver = Callable[[Any], SolverResult]


def best_branches(
    model: Any, free: list[int], payoffs: list[Any], solver: Solver, run: Run, mixed_integer: bool
) -> SolverResult:
    """`payoffs` add up to each consumer's part of the objective. The branches are left fixed."""
    search = _Search(model, free, [sum(payoff[i] for payoff in payoffs) for i in model.consumers], solver)
    if not mixed_integer:
        if (result := search.by_consumer()) is not None:
            return result
        if len(free) <= ENUMERATED_CONSUMERS:
            return search.every_combination()
    for i in free:
        model.earns_rebate[i].unfix()
    proven = solver(model)
    # With the branches known, a continuous solver gives more digits, and duals.
    search.take([round(model.earns_rebate[i].value) for i in free])
    result = run.solve_aside(model)
    result.solver = proven.solver
    return result


@dataclass(frozen=True)
class _Search:
    model: Any
    free: list[int]
    payoffs: list[Any]
    solver: Solver

    def take(self, branches: Iterable[int]) -> None:
        for i, branch in zip(self.free, branches):
            self.model.earns_rebate[i].fix(int(branch))

    def solve(self, branches: Iterable[int]) -> SolverResult:
        self.take(branches)
        return self.solver(self.model)

    def by_consumer(self) -> SolverResult | None:
        """Try both branches for everyone at once. None where an extension leaves that inconclusive."""
        model = self.model
        added = [row for family in changes(model).constraints for row in family.values()]
        variables = [list(identify_variables(row.body, include_fixed=True)) for row in added]
        components = [variable.parent_component() for found in variables for variable in found]
        if changes(model).objective or any(
            part.index_set() is not model.consumers or part is model.earns_rebate or part is model.rebated
            for part in components
        ):
            return None
        if links := [row for row, found in zip(added, variables) if len({v.index() for v in found}) > 1]:
            return self._all_with_rebate(links)
        self.solve(itertools.repeat(0))
        without = self._levels(self.payoffs)
        result = self.solve(itertools.repeat(1))
        earns = self._levels(self.payoffs) >= without - 1e-10 * np.abs(without)
        return result if earns.all() else self.solve(earns)

    def every_combination(self) -> SolverResult:
        patterns, found = list(itertools.product((1, 0), repeat=len(self.free))), {}
        for pattern in patterns:
            try:
                found[pattern] = -int(active_objective(self.model).sense) * (self.solve(pattern).objective or 0.0)
            except SolveError as error:
                if error.status != "infeasible":
                    raise
        top = max(found.values(), default=0.0)
        return self.solve(next((p for p, value in found.items() if value >= top - 1e-10 * abs(top)), patterns[0]))

    def _all_with_rebate(self, links: list[Any]) -> SolverResult | None:
        """Charge the linking rows at their duals. If nobody would then give up the rebate, nobody should."""
        duals, taxed = self.solve(itertools.repeat(1)).duals, list(self.payoffs)
        for row in links:
            linear = generate_standard_repn(row.body)
            if duals is None or not linear.is_linear():
                return None
            for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs):
                taxed[variable.index()] = taxed[variable.index()] - duals.get(row, 0.0) * coefficient * variable
        with_rebate = self._levels(taxed)
        with other_objective(self.model) as relaxed:
            relaxed.goal = pyo.Objective(expr=pyo.quicksum(taxed), sense=pyo.maximize)
            for row in links:
                row.deactivate()
            self.solve(itertools.repeat(0))
            for row in links:
                row.activate()
        proven = (self._levels(taxed) <= with_rebate + 1e-8 * np.abs(with_rebate).max(initial=0.0)).all()
        return self.solve(itertools.repeat(1)) if proven else None

    def _levels(self, expressions: list[Any]) -> np.ndarray:
        return np.array([pyo.value(expressions[i]) for i in self.free])
