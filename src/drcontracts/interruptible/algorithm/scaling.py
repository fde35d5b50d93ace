"""Make a welfare model ready for a solver: its variables' sizes, their starting values and its shape."""

from __future__ import annotations

import numpy as np

from drcontracts.core.variables import assign
from drcontracts.interruptible.formulations.concave import concave_model
from drcontracts.interruptible.formulations.linear import linear_model
from drcontracts.interruptible.formulations.offers import Offers
from drcontracts.interruptible.inputs.consumers import Taste, usual_demand, usual_utility
from drcontracts.interruptible.inputs.states import States
from drcontracts.modelling import Model
from drcontracts.solvers.suffixes import set_concave, set_fine_costs, set_size


def scaled_model(tastes: list[Taste], states: States, offers: Offers) -> Model:
    """The linear model if the offers fix their demands, and otherwise the concave one."""
    if offers.demand is None:
        model = concave_model(tastes, states, offers)
        _prepare_concave(model, tastes, offers)
    else:
        model = linear_model(tastes, states, offers)
        _prepare_linear(model, tastes, offers.demand)
    set_size(model.share, 1 / len(model.states))
    set_size(model.planned, usual_demand(tastes))
    assign(model.planned, np.zeros(len(model.states)))
    if states.shift.any():
        set_size(model.served, 1)
        assign(model.served, np.zeros(len(model.states)))
    return model


def _prepare_concave(model: Model, tastes: list[Taste], offers: Offers) -> None:
    """Start with equal shares, each at half its group's usual demand."""
    contracts = len(model.contracts)
    demand = np.array([taste.usual_demand for taste in tastes])[offers.group]
    assign(model.share, np.full(contracts, 1 / contracts))
    assign(model.energy, demand / contracts / 2)
    set_size(model.energy, usual_demand(tastes) / len(model.states))
    set_concave(model.benefit)  # the perspective of a concave function


def _prepare_linear(model: Model, tastes: list[Taste], demand: np.ndarray) -> None:
    """One contract of outsize demand or loss must not set the scale for the rest."""
    benefit = np.array(list(model.consumer_benefit.extract_values().values()))
    outsize = np.maximum(demand / usual_demand(tastes), np.abs(benefit) / usual_utility(tastes))
    states = len(model.states)
    for c in np.flatnonzero(outsize > 1).tolist():
        set_size(model.share[c], 1 / outsize[c] / states)
    set_fine_costs(model.welfare)
