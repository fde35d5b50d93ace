"""Whether a smaller model loses anything: one that counts the agents of each type, or has one rent for each type.

Counting gives equal agents equal outcomes. A convex model loses nothing, since averaging a mechanism over the orders
of its agents keeps it feasible and makes it no worse. With integers, or a model that is not convex, it can.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from drcontracts.mechanism.formulations import hidden_types
from drcontracts.mechanism.formulations.common import entries
from drcontracts.mechanism.inputs.checks import reach
from drcontracts.mechanism.inputs.expansion import Term, expand, is_linear, linear_term, outcomes_in
from drcontracts.mechanism.inputs.formulas import Named, Requirement
from drcontracts.mechanism.inputs.profiles import Profiles, count_contracts, spelt_out, too_many
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.arrays.structure import analyse, has_integers, ordered_sets
from drcontracts.solvers.gate.decision import is_global
from drcontracts.solvers.gate.proof import is_convex

CONVEX_SOLVERS = (None, "highs", "piqp", "ipopt", "ipopt-casadi")  # unless asked to prove, their bounds are from duals
_WATCHED = "#"  # begins the name of a total in which a formula must be linear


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


def only_mean_payments_matter(setting: Setting) -> bool:
    """Return whether, money's bounds apart, it loses nothing to state the model with level rents.

    That is so if truth or signing need only pay on average, and the formulas are linear in money and look only at its
    expectation. A sum that depends on the others' reports alone, and is 0 on average, then changes nothing.
    """
    money = setting.money
    in_each_profile = setting.incentive == "dominant" and setting.participation == "ex-post"
    if setting.agents == 1 or in_each_profile or money is None or money.curved:
        return False
    paying = [stated for stated in setting.constraints if money.name in stated.names]
    formulas: list[Named | Requirement] = [setting.principal, *paying]
    in_each_profile = any(reach(setting, stated)[0] for stated in paying)
    return not in_each_profile and all(_is_linear_in(setting, formula, money.name) for formula in formulas)


def _adds_over_agents(setting: Setting) -> bool:
    formulas: list[Named | Requirement] = [setting.principal, *setting.constraints]
    return all(_is_linear_in(setting, formula, None) for formula in formulas if "total" in formula.names)


def _is_linear_in(setting: Setting, formula: Named | Requirement, money: str | None) -> bool:
    """Return whether a formula is linear in money and the totals that hold it, or without `money` in all its totals.

    It is tried for every type, with its own variable for each outcome and total, so that nothing cancels by chance.
    """
    names: dict[int, str] = {}
    faults: list[Term] = []
    probe = pyo.VarList()
    probe.construct()

    def variable(name: str) -> np.ndarray:
        added = probe.add()
        names[id(added)] = name
        return entries(probe, [len(probe)])[:, None]

    def watched_terms(cells: np.ndarray) -> list[Term]:
        terms = [term for cell in cells.ravel().tolist() for term, _ in expand(cell, names)]
        return [term for term in terms if any(name == money or name.startswith(_WATCHED) for name in outcomes_in(term))]

    def total(cells: np.ndarray) -> np.ndarray:
        inner = watched_terms(cells)
        faults.extend(term for term in inner if money is None or term != linear_term(money))
        return variable(f"{_WATCHED if inner or money is None else ' '}{len(probe)}")

    values = setting.columns_at(np.arange(len(setting.types))[:, None])
    found = formula.across(values | {name: variable(name) for name in setting.outcomes}, total, lambda cells: cells)
    outer = watched_terms(found if isinstance(found, np.ndarray) else found.left - found.right)
    return not faults and all(map(is_linear, outer))
