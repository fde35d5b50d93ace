"""Whether it loses anything to count the agents of each type, in place of naming them.

That gives equal agents equal outcomes. In a convex model it loses nothing, since averaging a mechanism over the orders
of its agents keeps it feasible and makes it no worse. With integers, or a model that is not convex, it can.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from drcontracts.mechanism.formulations import hidden_types
from drcontracts.mechanism.formulations.common import entries
from drcontracts.mechanism.inputs.formulas import Named, Requirement
from drcontracts.mechanism.inputs.profiles import Profiles, count_contracts, spelt_out, too_many
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import analyse, has_integers, ordered_sets
from drcontracts.solvers.gate.decision import is_global
from drcontracts.solvers.gate.proof import is_convex

CONVEX_SOLVERS = (None, "highs", "piqp", "ipopt", "ipopt-casadi")  # unless asked to prove, their bounds are from duals


def can_spell_out(setting: Setting, most: int) -> bool:
    """Return whether some agents are alike, and spelling them out needs at most so many contracts."""
    if all(group.count == 1 for group in setting.groups):
        return False
    spelt = spelt_out(setting.groups)
    return sum(count_contracts(spelt)) <= most and not too_many(spelt, row_each=setting.incentive == "dominant")


def loses_nothing(setting: Setting, model: Model, result: SolverResult, solver: str | None) -> bool:
    """Return whether a symmetric model's optimum, found without a global search, is the best of all mechanisms.

    If every formula is linear in its totals, the Lagrangian is a sum over contracts. A bound from the duals then holds
    for agents who are told apart too. Failing that, the model itself must be convex for them.
    """
    if _is_discrete(model) or not is_global(result):
        return False
    from_duals = solver in CONVEX_SOLVERS and result.duals is not None
    return (from_duals and _adds_over_agents(setting)) or is_convex_in_any_order(setting, model)


def is_convex_in_any_order(setting: Setting, model: Model) -> bool:
    """Return whether the model is convex, also between agents of one type. Two agents of each group show that."""
    if _is_discrete(model) or not is_convex(analyse(model)):
        return False
    pairs = [replace(group, count=min(group.count, 2)) for group in setting.groups]
    if too_many(spelt_out(pairs), row_each=setting.incentive == "dominant"):
        return False
    spelt = Profiles(spelt_out(pairs), setting.probability)
    return is_convex(analyse(hidden_types.build_model(setting.changed(groups=pairs), spelt)))


def _is_discrete(model: Model) -> bool:
    return has_integers(model) or bool(ordered_sets(model))


def _adds_over_agents(setting: Setting) -> bool:
    """Return whether the principal's payoff and every constraint are linear in their totals.

    Each is tried with a variable of its own for every total and name, so that nothing cancels by chance.
    """
    probe = pyo.VarList()
    probe.construct()
    totals: set[int] = set()
    nested: list[bool] = []

    def variable() -> np.ndarray:
        probe.add()
        return entries(probe, [len(probe)])[:, None]

    def total(cells: np.ndarray) -> np.ndarray:
        nested.append(any(id(inner) in totals for inner in identify_variables(cells.item())))
        totals.add(id((summed := variable()).item()))
        return summed

    formulas: list[Named | Requirement] = [setting.principal, *setting.constraints]
    for formula in (formula for formula in formulas if "total" in formula.names):
        values = {name: variable() for name in setting.outcomes}
        values |= {name: np.full((1, 1), np.pi) for name in setting.columns}
        found = formula.across(values, total, lambda cells: cells)
        cell = (found if isinstance(found, np.ndarray) else found.left - found.right).item()
        if any(nested) or pyo.polynomial_degree(cell) not in (0, 1):
            return False
    return True
