"""Solve the consumers' model to its global optimum, and settle its ties."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from drcontracts.call.model import build_model
from drcontracts.call.population import Behaviour, Population
from drcontracts.core.run import Run, changes
from drcontracts.core.variables import values
from drcontracts.errors import SolveError
from drcontracts.solvers import SolverResult
from drcontracts.solvers.hints import set_size, sizes
from drcontracts.solvers.structure import active_objective

ENUMERATED_CONSUMERS = 10
TIE = 1e-9  # of the price
SLIGHT = 1e-2  # an outcome this unlikely weighs too little in the objective to be solved accurately

Reports = tuple[np.ndarray, np.ndarray]
_Solver = Callable[[Any], SolverResult]


@dataclass(frozen=True)
class Response:
    behaviour: Behaviour
    model: Any
    result: SolverResult


def second_stage_model(population: Population, reports: Reports) -> Any:
    model = build_model(population)
    for variable, given in zip((model.reported_baseline, model.reported_consumption), reports):
        for item, value in zip(variable.values(), given.tolist()):
            item.fix(value)
    return model


def respond(population: Population, run: Run, reports: Reports | None = None, mixed_integer: bool = False) -> Response:
    """The best response, or with `reports` the best consumption after them."""
    model = run.extend(build_model(population) if reports is None else second_stage_model(population, reports))
    free = [i for i in model.consumers if not model.earns_rebate[i].fixed]
    with _fixed(model.earns_rebate[i] for i in free):
        result = _best_branches(model, free, [model.expected_profit], run.solve, run, mixed_integer)
        if not changes(model).objective:
            _settle_ties(model, model.profit.expr, run)
            if ((population.probability < SLIGHT) | (population.probability > 1 - SLIGHT)).any():
                _unlikely_outcomes(model, free, population, run)
    result.objective = pyo.value(active_objective(model))
    return Response(_read(model), model, result)


def respond_roughly(population: Population, run: Run) -> Behaviour:
    """For searches. With free reports the rebate's branch is never worse, and ties are rare."""
    if run.extensions:
        return respond(population, run).behaviour
    model = build_model(population)
    model.earns_rebate.fix(1)
    run.solve(model)
    return _read(model)


def _read(model: Any) -> Behaviour:
    return Behaviour(*(values(model.component(field.name)) for field in fields(Behaviour)))


def _best_branches(
    model: Any, free: list[int], payoffs: list[Any], usual: _Solver, run: Run, mixed_integer: bool
) -> SolverResult:
    """Where consumers are independent, two solves try both branches for all of them at once."""

    def solve(branches: Iterable[float], solver: _Solver = usual) -> SolverResult:
        for i, branch in zip(free, branches):
            model.earns_rebate[i].fix(int(branch))
        return solver(model)

    def score() -> np.ndarray:
        return np.sum([values(payoff) for payoff in payoffs], axis=0)[free]

    if not mixed_integer and _independent(model):
        try:
            solve(itertools.repeat(0))
            without = score()
            result = solve(itertools.repeat(1))
            earns = score() >= without - 1e-10 * np.abs(without)
            return result if earns.all() else solve(earns)
        except SolveError as error:
            if error.status != "infeasible" or not _mentions_branch(model):
                raise
    if not mixed_integer and len(free) <= ENUMERATED_CONSUMERS:
        patterns, best, sign = (
            list(itertools.product((1, 0), repeat=len(free))),
            {},
            -int(active_objective(model).sense),
        )
        for pattern in patterns:
            try:
                best[pattern] = sign * (solve(pattern).objective or 0.0)
            except SolveError as error:
                if error.status != "infeasible":
                    raise
        top = max(best.values(), default=0.0)
        return solve(next((p for p, value in best.items() if value >= top - 1e-10 * abs(top)), patterns[0]))
    for i in free:
        model.earns_rebate[i].unfix()
    proven = usual(model)
    # With the branches known, a continuous solver gives more digits, and duals.
    result = solve([round(model.earns_rebate[i].value) for i in free], run.solve_aside)
    result.solver = proven.solver
    return result


def _added_variables(model: Any) -> Iterator[list[Any]]:
    for family in changes(model).constraints:
        for row in family.values():
            yield list(identify_variables(row.body, include_fixed=True))


def _independent(model: Any) -> bool:
    def owner(variable: Any) -> int | None:
        return variable.index() if variable.parent_component().index_set() is model.consumers else None

    owners = ({owner(variable) for variable in row} for row in _added_variables(model))
    return not changes(model).objective and all(len(found) <= 1 and None not in found for found in owners)


def _mentions_branch(model: Any) -> bool:
    branch = (id(model.earns_rebate), id(model.rebated))
    return any(id(variable.parent_component()) in branch for row in _added_variables(model) for variable in row)


def _useful(model: Any) -> list[Any]:
    """The consumption that utility depends on, when not called and when called."""
    if model.component("useful_called") is None:
        return [model.consumption_not_called, model.consumption_called]
    return [model.useful_not_called, model.useful_called]


def _settle_ties(model: Any, profit: Any, run: Run) -> None:
    """Among equally good behaviours, take the most truthful reports and waste nothing.

    Utility is strictly concave, so the useful consumption has no ties. With it fixed the rest is
    linear, and a tiny penalty picks a corner without moving it.
    """
    claimed = model.reported_baseline
    with _fixed(item for variable in _useful(model) for item in variable.values()), _other_objective(model) as ties:
        ties.over, ties.under = (pyo.Var(model.consumers, domain=pyo.NonNegativeReals) for _ in range(2))
        for variable in (ties.over, ties.under):
            set_size(variable, sizes(model, [claimed[0]])[0])
        ties.lie = pyo.Constraint(
            model.consumers, rule=lambda t, i: claimed[i] - t.over[i] + t.under[i] == model.baseline[i]
        )
        disliked = ties.over, ties.under, model.deviation, model.consumption_not_called, model.consumption_called
        penalty = sum(weight * pyo.quicksum(v.values()) for weight, v in zip((4, 4, 2, 1, 1), disliked))
        ties.goal = pyo.Objective(expr=profit - TIE * model.price * penalty, sense=pyo.maximize)
        run.solve_aside(model)


def _unlikely_outcomes(model: Any, free: list[int], population: Population, run: Run) -> None:
    """Solve the second stage of an outcome that hardly counts, holding the baseline and the other outcome."""
    held = list(model.reported_baseline.values())
    for variable, chance in zip(_useful(model), (1 - population.probability, population.probability)):
        held += [variable[i] for i in np.flatnonzero(chance >= SLIGHT).tolist()]
    both = pyo.quicksum([*model.payoff_not_called.values(), *model.payoff_called.values()])
    with _fixed(held):
        with _other_objective(model) as stage:
            stage.goal = pyo.Objective(expr=both, sense=pyo.maximize)
            _best_branches(model, free, [model.payoff_not_called, model.payoff_called], run.solve_aside, run, False)
        _settle_ties(model, both, run)


@contextmanager
def _fixed(variables: Iterable[Any]) -> Iterator[None]:
    released = [variable for variable in variables if not variable.fixed]
    for variable in released:
        variable.fixed = True
    try:
        yield
    finally:
        for variable in released:
            variable.unfix()


@contextmanager
def _other_objective(model: Any) -> Iterator[Any]:
    """A block that stands in for the objective for a while."""
    objective = active_objective(model)
    objective.deactivate()
    model.interlude = pyo.Block()
    try:
        yield model.interlude
    finally:
        for variable in model.interlude.component_objects(pyo.Var):
            model.scaling_factor.clear_value(variable, expand=False)
        model.del_component("interlude")
        objective.activate()
