"""Find the consumers' best response, and settle its ties."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.algorithm.branches import best_branches, linking_rows, open_branches
from drcontracts.call.formulations import with_own_utility, with_quadratic_utility
from drcontracts.call.inputs.population import LEAST_SHARE, Behaviour, Population, Reports
from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, fixed, keeping_values, other_objective, parameter, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Expression, Model, deferred
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_concave, set_fine_costs, set_size
from drcontracts.tolerances import GOOD_GAP, NEGLIGIBLE

UNLIKELY = 1e-2  # an outcome this unlikely weighs too little in the objective to be solved accurately
# In a tie, a true baseline counts for most, then keeping to the report, then wasting nothing.
LIE_WEIGHT = 4
DEVIATION_WEIGHT = 2
UNUSUAL = 30  # times larger or smaller than the median; such a consumer's variables get sizes of their own


@dataclass(frozen=True)
class Response:
    behaviour: Behaviour
    model: Model
    result: SolverResult


def respond(population: Population, run: Run, reports: Reports | None = None, mixed_integer: bool = False) -> Response:
    """Return the consumers' best response, or with `reports` their best consumption after making those."""
    model = run.extend(prepare_model(population, reports))
    free = open_branches(model)
    with fixed(model.earns_rebate[i] for i in free):
        result = best_branches(model, free, [model.expected_profit], run, mixed_integer)
        if not changes(model).objective:
            _refine(model, free, population, run)
    return Response(_read(model), model, run.decide(model, result, result.bound))


def any_best_response(population: Population, run: Run) -> Behaviour:
    """Return a best response without settling its ties, which is enough for a search.

    With free reports and no extension, the branch with the rebate is never the worse, so only that one is solved.
    """
    model = run.extend(prepare_model(population))
    free = open_branches(model)
    if run.extensions:
        with fixed(model.earns_rebate[i] for i in free):
            best_branches(model, free, [model.expected_profit], run, mixed_integer=False)
    else:
        model.earns_rebate.fix(1)
        run.solve(model)
    return _read(model)


def _refine(model: Model, free: list[int], population: Population, run: Run) -> None:
    """Sharpen the parts of an optimum that weigh too little in the total profit, and settle its ties.

    A small consumer beside a large one is such a part. Independent consumers can be given equal weight without
    changing what is best for any of them.
    """
    weight = np.ones(population.size)
    if _unusual(population) and linking_rows(model) == []:
        weight = np.median(population.usual_size) / population.usual_size
        with _undone_if_worse(model, run):
            _maximise(model, free, [model.expected_profit], weight, run)
    with _undone_if_worse(model, run):
        _settle_ties(model, population, lambda m, i: m.expected_profit[i], weight, run)
    if ((population.probability < UNLIKELY) | (population.probability > 1 - UNLIKELY)).any():
        with _undone_if_worse(model, run):
            _solve_unlikely_outcomes(model, free, population, weight, run)


def _maximise(model: Model, free: list[int], payoffs: list[Component], weight: np.ndarray, run: Run) -> None:
    """Solve for the largest sum of these payoffs, with a weight for each consumer, in place of the total profit."""
    total = pyo.quicksum(share * payoff[i] for payoff in payoffs for i, share in enumerate(weight.tolist()))
    with other_objective(model) as block:
        block.goal = pyo.Objective(expr=total, sense=pyo.maximize)
        best_branches(model, free, payoffs, run.supporting, mixed_integer=False)


@contextmanager
def _undone_if_worse(model: Model, run: Run) -> Iterator[None]:
    """Undo the refinement inside if it fails or costs profit, as it may where an extension has tied variables."""
    if not run.extensions:
        yield
        return
    before = pyo.value(model.profit)
    with keeping_values(model) as saved, suppress(SolveError):
        yield
        if pyo.value(model.profit) >= before - GOOD_GAP * abs(before):
            saved.clear()


def _read(model: Model) -> Behaviour:
    return Behaviour(*(values(model.component(field.name)) for field in fields(Behaviour)))


def _useful(model: Model) -> list[Component]:
    """Return the consumption that utility depends on, when not called and when called."""
    if model.component("useful_called") is None:
        return [model.consumption_not_called, model.consumption_called]
    return [model.useful_not_called, model.useful_called]


def _settle_ties(
    model: Model, population: Population, profit: Callable[[Model, int], Expression], weight: np.ndarray, run: Run
) -> None:
    """Among equally good behaviours, take the most truthful reports and waste nothing.

    Utility is strictly concave, so the useful consumption has no ties. With it fixed the rest is
    linear, and a tiny penalty picks a corner without moving it.
    """
    useful = [item for variable in _useful(model) for item in variable.values()]
    with fixed(useful), other_objective(model) as ties:
        ties.over = pyo.Var(model.consumers, domain=pyo.NonNegativeReals)
        ties.under = pyo.Var(model.consumers, domain=pyo.NonNegativeReals)
        _set_sizes([ties.over, ties.under], population)
        ties.weight = parameter(model.consumers, weight, "How much each consumer counts")

        @deferred.constraint(ties, model.consumers)
        def lie(m: Model, i: int) -> Expression:
            return m.reported_baseline[i] - m.over[i] + m.under[i] == m.baseline[i]

        @deferred.objective_sum(ties, model.consumers, sense=pyo.maximize)
        def goal(m: Model, i: int) -> Expression:
            used = m.consumption_not_called[i] + m.consumption_called[i]
            penalty = LIE_WEIGHT * (m.over[i] + m.under[i]) + DEVIATION_WEIGHT * m.deviation[i] + used
            return m.weight[i] * (profit(m, i) - NEGLIGIBLE * m.price * penalty)

        set_fine_costs(ties.goal)
        run.supporting.solve(model, warm=True)


def _solve_unlikely_outcomes(
    model: Model, free: list[int], population: Population, weight: np.ndarray, run: Run
) -> None:
    """Solve the second stage of an outcome that hardly counts, holding the baseline and the other outcome."""
    held = list(model.reported_baseline.values())
    for variable, chance in zip(_useful(model), (1 - population.probability, population.probability)):
        held += [variable[i] for i in np.flatnonzero(chance >= UNLIKELY).tolist()]
    with fixed(held):
        _maximise(model, free, [model.payoff_not_called, model.payoff_called], weight, run)
        _settle_ties(model, population, lambda m, i: m.payoff_not_called[i] + m.payoff_called[i], weight, run)


def prepare_model(population: Population, reports: Reports | None = None) -> Model:
    """Return the model with its sizes and a starting point. With `reports`, only consumption is left to choose."""
    if population.own_utility is None:
        model = with_quadratic_utility(population)
    else:
        model = with_own_utility(population, population.own_utility)
        set_concave(model.utility_not_called)  # the input was checked to be concave
        set_concave(model.utility_called)
    _scale_and_start(model, population)
    if reports is not None:
        for variable, given in zip((model.reported_baseline, model.reported_consumption), reports):
            for item, value in zip(variable.values(), given.tolist()):
                item.fix(value)
    return model


def _scale_and_start(model: Model, population: Population) -> None:
    """Give the variables their sizes, and start them at the baselines, away from 0 where utility may be steep."""
    amounts = [variable for variable in model.component_objects(pyo.Var) if variable is not model.earns_rebate]
    _set_sizes(amounts, population)
    start = np.minimum(np.maximum(population.usual, LEAST_SHARE * population.usual_size), population.satiation)
    for variable in amounts:
        assign(variable, start)


def _set_sizes(variables: list[Component], population: Population) -> None:
    median, unusual = np.median(population.usual_size), _unusual(population)
    for variable in variables:
        set_size(variable, median)
        for i in unusual:
            set_size(variable[i], population.usual_size[i])


def _unusual(population: Population) -> list[int]:
    """Return the consumers who are far larger or smaller than the median one."""
    ratio = population.usual_size / np.median(population.usual_size)
    return np.flatnonzero(np.maximum(ratio, 1 / ratio) > UNUSUAL).tolist()
