"""The consumers' best response, with its ties settled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.algorithm.branches import best_branches
from drcontracts.call.formulations import with_own_utility, with_quadratic_utility
from drcontracts.call.inputs.population import Behaviour, Population, Reports
from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.core.variables import assign, fixed, keeping_values, other_objective, values
from drcontracts.errors import SolveError
from drcontracts.modelling import Component, Expression, Model, deferred
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_concave, set_fine_costs, set_size, sizes
from drcontracts.tolerances import GOOD_GAP, NEGLIGIBLE

SLIGHT = 1e-2  # an outcome this unlikely weighs too little in the objective to be solved accurately
# In a tie, a true baseline counts for most, then keeping to the report, then wasting nothing.
LIE_WEIGHT = 4
DEVIATION_WEIGHT = 2
LEAST_SHARE = 0.1  # a baseline of 0 gives no scale, and is a bad start where utility is steep there


@dataclass(frozen=True)
class Response:
    behaviour: Behaviour
    model: Model
    result: SolverResult


def respond(population: Population, run: Run, reports: Reports | None = None, mixed_integer: bool = False) -> Response:
    """The best response, or with `reports` the best consumption after them."""
    model = run.extend(prepare_model(population, reports))
    free = [i for i in model.consumers if model.earns_rebate[i].is_binary() and not model.earns_rebate[i].fixed]
    with fixed(model.earns_rebate[i] for i in free):
        result = best_branches(model, free, [model.expected_profit], run, mixed_integer)
        if not changes(model).objective:
            with _no_worse(model, run):
                _settle_ties(model, lambda m, i: m.expected_profit[i], run)
            if ((population.probability < SLIGHT) | (population.probability > 1 - SLIGHT)).any():
                with _no_worse(model, run):
                    _unlikely_outcomes(model, free, population, run)
    return Response(_read(model), model, run.decide(model, result, result.bound))


def respond_roughly(population: Population, run: Run) -> Behaviour:
    """For searches, in which ties are rare. With free reports and no extension, the rebate's branch is never worse."""
    model = run.extend(prepare_model(population))
    free = [i for i in model.consumers if model.earns_rebate[i].is_binary() and not model.earns_rebate[i].fixed]
    if run.extensions:
        with fixed(model.earns_rebate[i] for i in free):
            best_branches(model, free, [model.expected_profit], run, mixed_integer=False)
    else:
        model.earns_rebate.fix(1)
        run.solve(model)
    return _read(model)


@contextmanager
def _no_worse(model: Model, run: Run) -> Iterator[None]:
    """A refinement holds some variables still. With an extension, that may fail or cost profit; then it is undone."""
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
    """The consumption that utility depends on, when not called and when called."""
    if model.component("useful_called") is None:
        return [model.consumption_not_called, model.consumption_called]
    return [model.useful_not_called, model.useful_called]


def _settle_ties(model: Model, profit: Callable[[Model, int], Expression], run: Run) -> None:
    """Among equally good behaviours, take the most truthful reports and waste nothing.

    Utility is strictly concave, so the useful consumption has no ties. With it fixed the rest is
    linear, and a tiny penalty picks a corner without moving it.
    """
    useful = [item for variable in _useful(model) for item in variable.values()]
    with fixed(useful), other_objective(model) as ties:
        ties.over = pyo.Var(model.consumers, domain=pyo.NonNegativeReals)
        ties.under = pyo.Var(model.consumers, domain=pyo.NonNegativeReals)
        size = sizes(model, [model.reported_baseline[0]])[0]
        set_size(ties.over, size)
        set_size(ties.under, size)

        @deferred.constraint(ties, model.consumers)
        def lie(m: Model, i: int) -> Expression:
            return m.reported_baseline[i] - m.over[i] + m.under[i] == m.baseline[i]

        @deferred.objective_sum(ties, model.consumers, sense=pyo.maximize)
        def goal(m: Model, i: int) -> Expression:
            used = m.consumption_not_called[i] + m.consumption_called[i]
            penalty = LIE_WEIGHT * (m.over[i] + m.under[i]) + DEVIATION_WEIGHT * m.deviation[i] + used
            return profit(m, i) - NEGLIGIBLE * m.price * penalty

        set_fine_costs(ties.goal)
        run.supporting.solve(model, warm=True)


def _unlikely_outcomes(model: Model, free: list[int], population: Population, run: Run) -> None:
    """Solve the second stage of an outcome that hardly counts, holding the baseline and the other outcome."""
    held = list(model.reported_baseline.values())
    for variable, chance in zip(_useful(model), (1 - population.probability, population.probability)):
        held += [variable[i] for i in np.flatnonzero(chance >= SLIGHT).tolist()]
    both = pyo.quicksum([*model.payoff_not_called.values(), *model.payoff_called.values()])
    with fixed(held):
        with other_objective(model) as stage:
            stage.goal = pyo.Objective(expr=both, sense=pyo.maximize)
            best_branches(
                model, free, [model.payoff_not_called, model.payoff_called], run.supporting, mixed_integer=False
            )
        _settle_ties(model, lambda m, i: m.payoff_not_called[i] + m.payoff_called[i], run)


def prepare_model(population: Population, reports: Reports | None = None) -> Model:
    """With `reports`, only the second stage is left to choose."""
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
    size = float(np.mean(np.maximum(population.usual, LEAST_SHARE * population.satiation))) or 1.0
    start = np.minimum(np.maximum(population.usual, LEAST_SHARE * size), population.satiation)
    for variable in model.component_objects(pyo.Var):
        if variable is not model.earns_rebate:
            set_size(variable, size)
            assign(variable, start)
