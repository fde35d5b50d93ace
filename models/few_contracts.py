"""Offer at most two contracts. For screening.toml."""

from itertools import pairwise

import pyomo.environ as pyo

MOST, LARGEST = 2, 5.0  # no contract will come near LARGEST


def extend(model):
    order = sorted(model.types, key=lambda i: model.theta[i])
    below = {i: model.curtailment[j] for j, i in pairwise(order)}
    model.step = pyo.Var(model.types, domain=pyo.Binary)
    model.steps_up = pyo.Constraint(
        model.types, rule=lambda m, i: m.curtailment[i] - below.get(i, 0) <= LARGEST * m.step[i]
    )
    model.few = pyo.Constraint(expr=sum(model.step.values()) <= MOST)
