"""Choose each consumer's branch of the disjunction, with or without the rebate, for the global optimum."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from drcontracts.core.extension import changes, is_convex
from drcontracts.core.run import Run
from drcontracts.core.variables import keeping_values, other_objective, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Expression, Model, Row
from drcontracts.modelling.members import bounds_of, switched_off
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.decision import relabel
from drcontracts.solvers.selection import installed
from drcontracts.tolerances import FLAT, TRACE

ENUMERATED_CONSUMERS = 10  # every combination of their branches is 1,024 solves


def open_branches(model: Model) -> list[int]:
    """Return the consumers whose switch is still a binary variable that an extension has not fixed.

    A switch that an extension has made an integer within 0 and 1 is declared binary again, which means the same.
    """
    for switch in model.earns_rebate.values():
        if switch.domain is not pyo.Binary and switch.is_integer():
            low, high = bounds_of(switch)
            if low >= 0 and high <= 1:
                switch.domain, switch.bounds = pyo.Binary, (low, high)
    return [i for i, switch in model.earns_rebate.items() if switch.is_binary() and not switch.fixed]


def linking_rows(model: Model) -> list[Row] | None:
    """Return the extensions' rows that hold the variables of several consumers.

    Return None if the model does not split by consumer even without those rows.
    """
    done = changes(model)
    variables = [list(identify_variables(row.body, include_fixed=True)) for row in done.rows]
    components = [variable.parent_component() for found in variables for variable in found]
    by_consumer = all(part.index_set() is model.consumers and part is not model.earns_rebate for part in components)
    if done.objective or done.ordered_sets or not by_consumer:
        return None
    return [row for row, found in zip(done.rows, variables) if len({item.index() for item in found}) > 1]


def best_branches(
    model: Model, consumers: list[int], payoffs: list[Component], run: Run, mixed_integer: bool
) -> SolverResult:
    """Solve the model over these consumers' branches, leave the best ones fixed, and return the result.

    `payoffs` add up to each consumer's part of the objective. Unless `mixed_integer`, the branches are chosen by
    continuous solves wherever those can prove the choice.
    """
    free = []
    for i in consumers:
        low, high = model.earns_rebate[i].bounds
        if low <= 0 and high >= 1:
            free.append(i)
        else:  # an extension's bounds leave one branch at most
            model.earns_rebate[i].fix(int(low > 0), skip_validation=True)
    search = _Search(model, free, payoffs, run)
    result = None if mixed_integer else search.by_consumer() or search.every_combination()
    return result or search.mixed_integer()


@dataclass(frozen=True)
class _Search:
    """The ways of choosing the `free` consumers' branches. Each returns a result whose bound covers all the choices."""

    model: Model
    free: list[int]
    payoffs: list[Component]
    run: Run

    def by_consumer(self) -> SolverResult | None:
        """Try both branches for everyone at once, and give each its better. Return None if that proves nothing.

        That is so where an extension changes the objective, or ties the consumers together in a way that has no price.
        """
        if (links := linking_rows(self.model)) is None:
            return None
        if links:
            return self._all_with_rebate(links)
        if (without := self._attempt(itertools.repeat(0))) is None:
            return None
        payoff_without = self._payoffs()
        if (with_rebate := self._attempt(itertools.repeat(1))) is None:
            return None
        gain = payoff_without - self._payoffs()
        earns = gain <= FLAT * np.abs(payoff_without)  # in a tie the rebate is taken
        result = with_rebate if earns.all() else self._solve(earns)
        return _judge(result, with_rebate, without, gain)

    def every_combination(self) -> SolverResult | None:
        """Solve each combination of branches, and return the best. Return None where one search is quicker."""
        # Each combination of a model that is not convex would be a search of its own.
        each_is_a_search = self.run.solver is None and not is_convex(self.model) and installed("scip")
        if len(self.free) > ENUMERATED_CONSUMERS or each_is_a_search:
            return None
        patterns = list(itertools.product((1, 0), repeat=len(self.free)))
        found = {pattern: result for pattern in patterns if (result := self._attempt(pattern)) is not None}
        sign = -int(active_objective(self.model).sense)
        worth = {pattern: sign * (result.objective or 0.0) for pattern, result in found.items()}
        top = max(worth.values(), default=0.0)
        best = next((pattern for pattern in found if worth[pattern] >= top - FLAT * abs(top)), patterns[0])
        result = self._solve(best)  # this raises if none was feasible
        bound = sign * max(math.inf if each.bound is None else sign * each.bound for each in found.values())
        return relabel(result, bound, parts=list(found.values()))

    def mixed_integer(self) -> SolverResult:
        """Let the solver choose the branches. Then solve again with them fixed, which gives duals."""
        for i in self.free:
            self.model.earns_rebate[i].unfix()
        searched = self.run.solve(self.model)
        self._take([round(self.model.earns_rebate[i].value or 0) for i in self.free])
        with keeping_values(self.model) as saved, suppress(SolveError):
            again = self.run.supporting.solve(self.model, warm=True)
            if again.sense * ((again.objective or 0.0) - (searched.objective or 0.0)) <= searched.tolerance:
                saved.clear()
                return relabel(replace(again, solver=searched.solver), searched.bound)
        return searched

    def _all_with_rebate(self, links: list[Row]) -> SolverResult | None:
        """Return the result with every rebate earned, if the duals of the linking rows prove that best, or else None.

        Charged for those rows at their duals, the consumers are independent again. If none of them would then give up
        the rebate, no choice of branches does better.
        """
        linear = [generate_standard_repn(row.body) for row in links]
        if not (all(row.is_linear() for row in linear) and is_convex(self.model)):
            return None
        with_rebate = self._attempt(itertools.repeat(1))
        if with_rebate is None or with_rebate.duals is None:
            return None
        charged = [sum(payoff[i] for payoff in self.payoffs) for i in self.model.consumers]
        for row, terms in zip(links, linear):
            for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs):
                i = variable.index()
                charged[i] = charged[i] - with_rebate.duals.get(row, 0.0) * coefficient * variable
        levels = self._levels(charged)
        with keeping_values(self.model), other_objective(self.model) as relaxed, switched_off(links):
            relaxed.goal = pyo.Objective(expr=pyo.quicksum(charged), sense=pyo.maximize)
            if (without := self._attempt(itertools.repeat(0))) is None:
                return None
            gain = self._levels(charged) - levels
        if (gain > TRACE * np.abs(levels)).any():  # duals have fewer digits than payoffs
            return None
        self._take(itertools.repeat(1))
        return _judge(with_rebate, with_rebate, without, gain)

    def _take(self, branches: Iterable[int]) -> None:
        for i, branch in zip(self.free, branches):
            self.model.earns_rebate[i].fix(int(branch), skip_validation=True)

    def _solve(self, branches: Iterable[int]) -> SolverResult:
        self._take(branches)
        return self.run.solve(self.model)

    def _attempt(self, branches: Iterable[int]) -> SolverResult | None:
        """Return the result for these branches, or None where an extension rules them out."""
        try:
            return self._solve(branches)
        except SolveError as error:
            if error.status != "infeasible":
                raise
            return None

    def _payoffs(self) -> np.ndarray:
        return np.sum([values(payoff) for payoff in self.payoffs], axis=0)[self.free]

    def _levels(self, expressions: list[Expression]) -> np.ndarray:
        return np.array([pyo.value(expressions[i]) for i in self.free])


def _judge(result: SolverResult, with_rebate: SolverResult, without: SolverResult, gain: np.ndarray) -> SolverResult:
    """Return the result, judged against what independent consumers could get by each taking its better branch.

    `gain` is what each had more without the rebate. The bound also allows for what those two solves may have missed.
    """
    bound = None
    if with_rebate.bound is not None and without.bound is not None and without.objective is not None:
        bound = with_rebate.bound + float(gain.clip(min=0).sum()) + (without.bound - without.objective)
    return relabel(result, bound, parts=[with_rebate, without])
