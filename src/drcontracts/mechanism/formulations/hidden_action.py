"""One agent who reports a type, signs, and then acts unseen. Its outcomes depend on a signal of what it did.

The principal asks one action of each type. Once those are fixed, the model is as convex as the formulas allow.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations, product

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.mechanism.formulations import common
from drcontracts.mechanism.formulations.common import contract, entries, holds, weighted_sums
from drcontracts.mechanism.inputs.checks import reach
from drcontracts.mechanism.inputs.formulas import Comparison, Requirement
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.modelling import Expression, Model


def build_model(setting: Setting, types: Sequence[int]) -> Model:
    """Return the model of the best contracts for these rows of the types, as if there were no others."""
    model = pyo.ConcreteModel(name="mechanism with hidden action")
    model.types = pyo.Set(initialize=types, doc="Types i: the rows of the input, from 0")
    model.actions = pyo.RangeSet(0, len(setting.actions) - 1, doc="Actions a, from 0")
    model.signals = pyo.RangeSet(0, len(setting.signals) - 1, doc="Signals s, from 0")
    model.probability = parameter(model.types, setting.probability[list(types)], "Probability p_i of the type")
    model.chance = parameter(
        model.types * model.actions * model.signals,
        setting.chance[list(types)].ravel(),
        "Probability f_ias of the signal, for the type and its action",
    )
    model.asked = pyo.Var(
        model.types, model.actions, domain=pyo.Binary, doc="d_ia is 1 if the action is asked of the type"
    )
    common.add_outcomes(model, setting, model.types * model.signals, lambda i, _: i)

    @model.Constraint(model.types, doc="Each type is asked one action")
    def one_action(m: Model, i: int) -> Expression:
        return sum(m.asked[i, a] for a in m.actions) == 1

    @model.Expression(model.types, doc="The rent r_i that the type expects if it is truthful and does as asked")
    def rent(m: Model, i: int) -> Expression:
        return sum(m.asked[i, a] * payoff(m, setting, i, i, a) for a in m.actions)

    _add_objective_and_constraints(model, setting)
    _add_participation(model, setting)
    if setting.incentive != "none":
        _add_incentives(model, setting)
    return model


def payoff(model: Model, setting: Setting, own: int, report: int, action: int) -> Expression:
    """Return what a type expects beyond its outside option, from a report together with an action."""
    chances = enumerate(setting.chance[own, action].tolist())
    return sum(f * setting.surplus[own, action, s].at(contract(model, (report, s))) for s, f in chances if f)


def _add_incentives(model: Model, setting: Setting) -> None:
    """Rule out every deviation: in the action alone, and in the report together with any action."""
    model.lies = pyo.Set(dimen=2, initialize=list(permutations(model.types, 2)), doc="Pairs (i, j): i could report j")

    @model.Constraint(model.types, model.actions, doc="Type i gains nothing by taking action a under its own contract")
    def obedience(m: Model, i: int, a: int) -> Expression:
        return m.rent[i] - payoff(m, setting, i, i, a) >= 0

    @model.Constraint(model.lies, model.actions, doc="Type i gains nothing by reporting j and then taking action a")
    def incentive(m: Model, i: int, j: int, a: int) -> Expression:
        return m.rent[i] - payoff(m, setting, i, j, a) >= 0


def _add_participation(model: Model, setting: Setting) -> None:
    """Make signing pay on average, or ex post at every signal that can follow the action asked."""
    doc = "Individual rationality, for each type if interim, or else each type and signal"

    def at_signal(m: Model, i: int, s: int) -> Expression:
        possible = [a for a in m.actions if m.chance[i, a, s] > 0]
        return holds(sum(m.asked[i, a] * setting.surplus[i, a, s].at(contract(m, (i, s))) for a in possible), ">=")

    if setting.participation == "interim":
        model.participation = pyo.Constraint(model.types, rule=lambda m, i: m.rent[i] >= 0, doc=doc)
    else:
        model.participation = pyo.Constraint(model.types, model.signals, rule=at_signal, doc=doc)


def _add_objective_and_constraints(model: Model, setting: Setting) -> None:
    """Add the user's `principal` and `constraints`, with a row for each type, action and signal."""
    cases = list(product(model.types, model.actions, model.signals))
    values = setting.columns_at(*np.array(cases).T[:, :, None])
    for name, outcome in model.outcomes.items():
        values[name] = entries(outcome, ((i, s) for i, _, s in cases))[:, None]
    weights = (model.probability[i] * model.chance[i, a, s] * model.asked[i, a] for i, a, s in cases)
    probability = np.fromiter(weights, dtype=object)[None, :]

    def total(cells: np.ndarray) -> np.ndarray:
        return cells

    def expected(cells: np.ndarray) -> np.ndarray:
        return weighted_sums(probability, cells.T)

    simplified = common.in_worths(model, setting)
    model.benefit = pyo.Objective(
        expr=simplified(expected(setting.principal.across(values, total, expected)).item()),
        sense=pyo.maximize,
        doc="The principal's expected payoff",
    )
    for constraint in setting.constraints:
        _add_constraint(model, setting, constraint, constraint.across(values, total, expected))


def _add_constraint(model: Model, setting: Setting, stated: Requirement, sides: Comparison) -> None:
    """Add a constraint for each type and signal under the action asked, or just once if it is in expectation."""
    gaps, doc = common.gaps(model, setting, sides).ravel().tolist(), f"The user's {stated.text}"
    gap = dict(zip(product(model.types, model.actions, model.signals), gaps))

    def at_signal(m: Model, i: int, s: int) -> Expression:
        if set(stated.names) & set(setting.actions.usable):
            return holds(sum(m.asked[i, a] * gap[i, a, s] for a in m.actions), sides.sense)
        return holds(gap[i, 0, s], sides.sense)

    if reach(setting, stated)[0]:
        model.add_component(stated.name, pyo.Constraint(model.types, model.signals, rule=at_signal, doc=doc))
    else:
        model.add_component(stated.name, pyo.Constraint(rule=lambda _: holds(gaps[0], sides.sense), doc=doc))
