"""Offer no contract smaller than 0.8. For screening.toml."""

import pyomo.environ as pyo

SMALLEST, LARGEST = 0.8, 5.0  # no contract will come near LARGEST


def extend(model):
    model.signs = pyo.Var(model.types, domain=pyo.Binary)
    model.at_least = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i] >= SMALLEST * m.signs[i])
    model.or_none = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i] <= LARGEST * m.signs[i])
