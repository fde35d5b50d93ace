"""Choose the formulation, and give it its scale, its starting point and any reports already made."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.formulations import own_utility, quadratic_utility
from drcontracts.call.inputs.population import Population, Reports
from drcontracts.core.variables import assign
from drcontracts.modelling import Model
from drcontracts.solvers.suffixes import set_concave, set_size

LEAST_SHARE = 0.1  # a baseline of 0 gives no scale, and is a bad start where utility is steep there


def prepare_model(population: Population, reports: Reports | None = None) -> Model:
    """With `reports`, only the second stage is left to choose."""
    if population.own_utility is None:
        model = quadratic_utility.build(population)
    else:
        model = own_utility.build(population, population.own_utility)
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
