"""The consumers' best response, with its ties settled."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.branches import best_branches
from drcontracts.call.model import build_model
from drcontracts.call.population import Behaviour, Population
from drcontracts.core.run import Run, changes
from drcontracts.core.variables import fixed, other_objective, values
from drcontracts.solvers import SolverResult
from drcontracts.solvers.hints import set_size, sizes
from drcontracts.solvers.structure import active_objective

TIE = 1e-9  # of the price
SLIGHT = 1e-2  # an outcome this unlikely weighs too little in the objective to be solved accurately

Reports = tuple[np.ndarray, np.ndarray]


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
    with fixed(model.earns_rebate[i] for i in free):
        result = best_branches(model, free, [model.expected_profit], run.solve, run, mixed_integer)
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
    with fixed(item for variable in _useful(model) for item in variable.values()), other_objective(model) as ties:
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
    with fixed(held):
        with other_objective(model) as stage:
            stage.goal = pyo.Objective(expr=both, sense=pyo.maximize)
            best_branches(model, free, [model.payoff_not_called, model.payoff_called], run.solve_aside, run, False)
        _settle_ties(model, both, run)
