"""Accept no reported baseline more than 5% above the true one. For probability-of-call.toml."""

import pyomo.environ as pyo


def extend(model):
    model.baseline_cap = pyo.Constraint(
        model.consumers, rule=lambda m, i: m.reported_baseline[i] <= 1.05 * m.baseline[i]
    )
