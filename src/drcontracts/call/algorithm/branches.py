"""Choose each consumer's branch of the disjunction, with or without the rebate, for the global optimum."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from drcontracts.core.extension import changes, is_convex
from drcontracts.core.run import Run
from drcontracts.core.variables import other_objective, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Expression, Model, Row
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.decision import relabel
from drcontracts.solvers.selection import installed
from drcontracts.tolerances import FLAT, TRACE

ENUMERATED_CONSUMERS = 10  # every combination of their branches is 1,024 solves


def best_branches(
    model: Model, free: list[int], payoffs: list[Component], run: Run, mixed_integer: bool
) -> SolverResult:
    """`payoffs` add up to each consumer's part of the objective. The branches are left fixed."""
    search = _Search(model, free, payoffs, run)
    if not mixed_integer:
        result = search.by_consumer() or search.every_combination()
        if result is not None:
            return search.as_proven(result)
    for i in free:
        model.earns_rebate[i].unfix()
    proven = run.solve(model)
    # With the branches known, a continuous solver gives duals.
    search.take([round(model.earns_rebate[i].value or 0) for i in free])
    try:
        duals = run.supporting.solve(model, warm=True)
    except SolveError:
        return proven
    return relabel(replace(duals, solver=proven.solver), proven.bound)


@dataclass(frozen=True)
class _Search:
    model: Model
    free: list[int]
    payoffs: list[Component]
    run: Run
    solved: list[SolverResult] = field(default_factory=list)

    def take(self, branches: Iterable[int]) -> None:
        for i, branch in zip(self.free, branches):
            self.model.earns_rebate[i].fix(int(branch), skip_validation=True)

    def solve(self, branches: Iterable[int]) -> SolverResult:
        self.take(branches)
        result = self.run.solve(self.model)
        self.solved.append(result)
        return result

    def attempt(self, branches: Iterable[int]) -> SolverResult | None:
        """None where an extension rules these branches out."""
        try:
            return self.solve(branches)
        except SolveError as error:
            if error.status != "infeasible":
                raise
            return None

    def as_proven(self, result: SolverResult) -> SolverResult:
        """The choice of branches is only as sure as the solves that it rests on."""
        return relabel(result, result.bound, parts=self.solved)

    def by_consumer(self) -> SolverResult | None:
        """Try both branches for everyone at once. None where an extension leaves that inconclusive."""
        model, done = self.model, changes(self.model)
        variables = [list(identify_variables(row.body, include_fixed=True)) for row in done.rows]
        components = [variable.parent_component() for found in variables for variable in found]
        by_consumer = all(part.index_set() is model.consumers and part is not model.earns_rebate for part in components)
        if done.objective or done.ordered_sets or not by_consumer:
            return None
        links = [row for row, found in zip(done.rows, variables) if len({item.index() for item in found}) > 1]
        if links:
            return self._all_with_rebate(links)
        if self.attempt(itertools.repeat(0)) is None:
            return None
        without = self._payoffs()
        if (result := self.attempt(itertools.repeat(1))) is None:
            return None
        earns = self._payoffs() >= without - FLAT * np.abs(without)  # in a tie the rebate is taken
        return result if earns.all() else self.solve(earns)

    def every_combination(self) -> SolverResult | None:
        """None where one search of the mixed-integer model is quicker."""
        # Each combination of a model that is not convex would be a search of its own.
        each_is_a_search = self.run.solver is None and not is_convex(self.model) and installed("scip")
        if len(self.free) > ENUMERATED_CONSUMERS or each_is_a_search:
            return None
        patterns = list(itertools.product((1, 0), repeat=len(self.free)))
        found = {}
        for pattern in patterns:
            if (result := self.attempt(pattern)) is not None:
                found[pattern] = -int(active_objective(self.model).sense) * (result.objective or 0.0)
        top = max(found.values(), default=0.0)
        best = (pattern for pattern, value in found.items() if value >= top - FLAT * abs(top))
        return self.solve(next(best, patterns[0]))

    def _all_with_rebate(self, links: list[Row]) -> SolverResult | None:
        """Charge the linking rows at their duals. If nobody would then give up the rebate, nobody should."""
        linear = [generate_standard_repn(row.body) for row in links]
        if not (all(row.is_linear() for row in linear) and is_convex(self.model)):
            return None
        result = self.attempt(itertools.repeat(1))
        if result is None or result.duals is None:
            return None
        taxed = [sum(payoff[i] for payoff in self.payoffs) for i in self.model.consumers]
        for row, terms in zip(links, linear):
            for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs):
                taxed[variable.index()] = taxed[variable.index()] - result.duals.get(row, 0.0) * coefficient * variable
        with_rebate = self._levels(taxed)
        with other_objective(self.model) as relaxed:
            relaxed.goal = pyo.Objective(expr=pyo.quicksum(taxed), sense=pyo.maximize)
            for row in links:
                row.deactivate()
            try:
                without = self.attempt(itertools.repeat(0))
            finally:
                for row in links:
                    row.activate()
        margin = TRACE * np.abs(with_rebate).max(initial=0.0)  # duals have fewer digits than payoffs
        proven = without is not None and (self._levels(taxed) <= with_rebate + margin).all()
        return self.solve(itertools.repeat(1)) if proven else None

    def _payoffs(self) -> np.ndarray:
        return np.sum([values(payoff) for payoff in self.payoffs], axis=0)[self.free]

    def _levels(self, expressions: list[Expression]) -> np.ndarray:
        return np.array([pyo.value(expressions[i]) for i in self.free])
