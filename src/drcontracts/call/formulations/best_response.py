"""The consumer's two-stage problem: report, then consume when called and when not.

The rebate p2 (b̂ - q)+ is convex, so the problem is not concave. It is the better of two concave
ones, with and without the rebate, and a binary variable states that disjunction.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.call.inputs.population import Population
from drcontracts.core.variables import assign, parameter
from drcontracts.modelling import Model
from drcontracts.solvers.hints import set_concave, set_size

BILLING = (
    "pays_report", "pays_use", "above_report", "below_report", "with_rebate", "without_rebate", "uses_not_called",
    "uses_called",
)  # fmt: skip


def build_model(population: Population) -> Model:
    model = pyo.ConcreteModel(name="probability-of-call")
    model.consumers = pyo.RangeSet(0, len(population.cap) - 1, doc="Consumers i: the rows of the input, from 0")
    model.price = pyo.Param(initialize=population.price, doc="Energy price p")
    model.rebate = parameter(model.consumers, population.rebate, "Rebate and penalty price p2")
    model.probability = parameter(model.consumers, population.probability, "Probability of call p_r")
    model.baseline = parameter(model.consumers, population.usual, "True baseline b_i")
    model.max_consumption = parameter(model.consumers, population.cap, "Cap q_max on consumption and on reports")
    p, p2, chance, cap = (
        model.price.value,
        population.rebate.tolist(),
        population.probability.tolist(),
        population.cap.tolist(),
    )

    def energy(doc: str, upper: list[float] = cap) -> Any:
        return pyo.Var(model.consumers, bounds=lambda _, i: (0, upper[i]), doc=doc)

    model.reported_baseline = claimed = energy("First stage: the reported baseline b̂_i in [0, q_max]")
    model.reported_consumption = promised = energy("First stage: the consumption q̂_i reported for a call")
    model.consumption_not_called = idle = energy("Second stage: consumption q0_i when not called")
    model.consumption_called = active = energy("Second stage: consumption q1_i when called")
    model.billed = billed = energy("Energy billed when not called, max(b̂_i, q0_i)")
    model.deviation = deviation = energy("|q1_i - q̂_i|")
    model.rebated = rebated = pyo.Var(model.consumers, bounds=lambda _, i: (-cap[i], cap[i]), doc="(b̂_i - q1_i)+")
    model.earns_rebate = earns = pyo.Var(model.consumers, domain=pyo.Binary, doc="z_i: 1 where the rebate is earned")

    def family(rule: Any, doc: str) -> Any:
        return pyo.Constraint(model.consumers, rule=lambda _, i: rule(i), doc=doc)

    model.pays_report = family(
        lambda i: billed[i] - claimed[i] >= 0, "Not called, a consumer buys its reported baseline"
    )
    model.pays_use = family(lambda i: billed[i] - idle[i] >= 0, "or pays for its consumption, whichever is more")
    model.above_report = family(
        lambda i: deviation[i] - active[i] + promised[i] >= 0, "Called, it is penalised for q1_i - q̂_i"
    )
    model.below_report = family(lambda i: deviation[i] + active[i] - promised[i] >= 0, "and for q̂_i - q1_i")
    model.with_rebate = family(
        lambda i: rebated[i] - claimed[i] + active[i] + 2 * cap[i] * earns[i] <= 2 * cap[i],
        "The disjunction: where z_i = 1, the energy rebated is at most b̂_i - q1_i",
    )
    model.without_rebate = family(lambda i: rebated[i] - 2 * cap[i] * earns[i] <= 0, "and where z_i = 0, at most 0")

    b, gamma = population.baseline.tolist(), population.gamma.tolist()
    if (own := population.own_utility) is not None:
        useful_idle, useful_active = idle, active

        def utility(i: int, q: Any) -> Any:
            return own.expression(q, b[i], gamma[i], p)

    else:
        satiation = population.satiation.tolist()
        model.useful_not_called = useful_idle = energy(
            "The part of q0_i that adds utility: at most b_i + p/γ_i", satiation
        )
        model.useful_called = useful_active = energy("The same part of q1_i", satiation)
        model.uses_not_called = family(lambda i: idle[i] - useful_idle[i] >= 0, "The useful part is at most q0_i")
        model.uses_called = family(lambda i: active[i] - useful_active[i] >= 0, "The useful part is at most q1_i")

        def utility(i: int, q: Any) -> Any:
            return (gamma[i] * b[i] + p) * q - gamma[i] / 2 * q**2

    model.payoff_not_called = pyo.Expression(
        model.consumers,
        rule=lambda _, i: utility(i, useful_idle[i]) - p * billed[i],
        doc="G(q0) - p max(b̂, q0), where G(q) = (γ b + p) q - γ q²/2 up to its peak",
    )
    model.payoff_called = pyo.Expression(
        model.consumers,
        rule=lambda _, i: utility(i, useful_active[i]) - p * active[i] + p2[i] * rebated[i] - p2[i] * deviation[i],
        doc="G(q1) - p q1 + p2 (b̂ - q1)+ - p2 |q1 - q̂|",
    )
    model.expected_profit = pyo.Expression(
        model.consumers,
        rule=lambda m, i: (1 - chance[i]) * m.payoff_not_called[i] + chance[i] * m.payoff_called[i],
        doc="J_i: the two payoffs, weighted by 1 - p_r and p_r",
    )
    model.profit = pyo.Objective(
        expr=pyo.quicksum(model.expected_profit.values()), sense=pyo.maximize, doc="Σ J_i; each consumer's own problem"
    )
    if own is not None:  # the input was checked to be concave
        set_concave(model.payoff_not_called)
        set_concave(model.payoff_called)
    size = float(np.mean(np.maximum(population.usual, 0.1 * population.satiation))) or 1.0
    for variable in model.component_objects(pyo.Var):
        if variable is not earns:
            set_size(variable, size)
            assign(variable, np.minimum(np.maximum(population.usual, 0.1 * size), population.satiation))
    return model
