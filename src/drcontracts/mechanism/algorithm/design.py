"""Find the best mechanism: choose how profiles are stated, solve, and read the rule out of the model."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drcontracts.core.conflict import describe_conflict, find_conflict
from drcontracts.core.extension import changes
from drcontracts.core.run import STUDY_PROOF_SECONDS, Run, Tally
from drcontracts.core.variables import values
from drcontracts.errors import InputError, SolveError
from drcontracts.mechanism.algorithm import symmetry
from drcontracts.mechanism.algorithm.actions import best_actions
from drcontracts.mechanism.algorithm.sizes import Usual, prepare, usual_values
from drcontracts.mechanism.audit import Examination, examine
from drcontracts.mechanism.formulations import hidden_action, hidden_types
from drcontracts.mechanism.inputs.profiles import Profiles, spelt_out
from drcontracts.mechanism.inputs.rule import Rule
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.tables import Outcome
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import is_global, relabel
from drcontracts.solvers.result import INFEASIBLE, STOPPED, UNBOUNDED
from drcontracts.solvers.suffixes import set_fine_costs
from drcontracts.tolerances import BINDING, FLAT

MOST_SPELT_INTEGER = 30_000  # contracts; by default, profiles are not spelt out beyond these
MOST_SPELT_CURVED = 500
BOX = 1e3  # times an outcome's size; one that goes so far when it may is taken to have no bound

RESTRICTED = (
    "Agents of one type were given the same outcomes. With integers, or a model that is not convex, a mechanism that "
    'tells them apart may do better; formulation = "spelt-out" searches those too.'
)


@dataclass(frozen=True)
class Design:
    """A solved model, its rule and that rule's audit. It is `restricted` if symmetry may have lost something."""

    model: Model
    result: SolverResult
    rule: Rule
    examination: Examination
    restricted: bool = False


def stated_profiles(setting: Setting, formulation: str) -> Profiles:
    """Return the profiles that the model is first stated in. By default integers spell them out, if they are few."""
    by_default = formulation == "auto" and setting.has_integers and symmetry.can_spell_out(setting, MOST_SPELT_INTEGER)
    groups = spelt_out(setting.groups) if by_default or formulation == "spelt-out" else setting.groups
    return Profiles(groups, setting.probability)


def stated_model(setting: Setting, profiles: Profiles, usual: Usual, *, level_rents: bool = False) -> Model:
    """Return the model, with sizes and a start for its variables."""
    if setting.hidden_action:
        return prepare(hidden_action.build_model(setting, range(len(setting.types))), setting, usual)
    # A solver cannot price a rent that weighs so little. Under dominance it may be dropped only if it is pinned down.
    if setting.agents > 1 and level_rents == (setting.incentive == "dominant"):
        profiles = profiles.without_rarest(FLAT)
    model = prepare(hidden_types.build_model(setting, profiles, level_rents=level_rents), setting, usual)
    if level_rents and setting.incentive == "dominant" and not profiles.probability.all():
        set_fine_costs(model.benefit)
    return model


def design(setting: Setting, formulation: str, run: Run) -> Design:
    """Return the best mechanism. If the payoff has no limit, refuse the outcome that nothing bounds."""
    usual = usual_values(setting)
    try:
        return _with_level_rents(setting, formulation, usual, run) or _design(setting, formulation, usual, run)
    except SolveError as error:
        endless = error.status == UNBOUNDED or "without end" in str(error)
        if endless and not run.extensions and (name := _runaway(setting, usual)):
            reason = "nothing bounds this outcome, so no mechanism is the best; give it a min or max"
            raise InputError(reason, f"outcomes.{name}") from None
        # Constraints that have shadow prices are named by `solve` itself.
        unpriced = setting.agents > 1 and not any("expected" in stated.names for stated in setting.constraints)
        if error.status == INFEASIBLE and unpriced and setting.constraints and not run.extensions:
            error.args = (f"{error}. {_conflict(setting, error.model)}",)
        raise


def _conflict(setting: Setting, model: Model) -> str:
    """Return a sentence that names the user's constraints that cannot hold, and what they conflict with."""
    families = [model.component(stated.name) for stated in setting.constraints]
    names = find_conflict(model, [row for family in families for row in family.values()])
    texts = {stated.name: stated.text for stated in setting.constraints}
    return describe_conflict(list(dict.fromkeys(texts.get(name.partition("[")[0], name) for name in names)))


def _with_level_rents(setting: Setting, formulation: str, usual: Usual, run: Run) -> Design | None:
    """Return the best mechanism if it can be found with one rent for each type, and otherwise None.

    Where only mean payments matter, a solver would spread them at will, with huge sums in rare profiles. Money's bounds
    are left out, so an answer that meets them all the same is the best.
    """
    if run.extensions or setting.money is None or not symmetry.only_mean_payments_matter(setting):
        return None
    name, endless = setting.money.name, np.full(len(setting.types), np.inf)
    free = setting.changed(outcomes={**setting.outcomes, name: Outcome(-endless, endless, integer=False)})
    if not setting.outcomes[name].closed_sides:
        return _design(free, formulation, usual, run, level_rents=True)
    try:
        found = _design(free, formulation, usual, run, level_rents=True)
    except SolveError:
        return None
    examination = examine(setting, found.rule)
    return replace(found, examination=examination) if all(each.passed for each in examination.checks) else None


def _design(setting: Setting, formulation: str, usual: Usual, run: Run, *, level_rents: bool = False) -> Design:
    """Solve with symmetry where that is proven to lose nothing, and otherwise spelt out or without a claim."""
    profiles = stated_profiles(setting, formulation)
    model = run.extend(stated_model(setting, profiles, usual, level_rents=level_rents))
    if setting.hidden_action:
        return _read(setting, profiles, usual, model, best_actions(setting, usual, model, run))
    if all(group.count == 1 for group in profiles.groups):
        return _read(setting, profiles, usual, model, run.solve(model))

    # An extension speaks of this model's contracts, so it cannot be moved to another.
    may_spell = formulation == "auto" and not run.extensions and symmetry.can_spell_out(setting, MOST_SPELT_CURVED)
    result = None
    try:
        result = run.solve(model, prove=False)
    except SolveError as error:
        if error.status in (STOPPED, UNBOUNDED) or symmetry.is_convex_in_any_order(setting, model):
            raise
        if not may_spell:
            error.args = (f"{error}. {RESTRICTED.removesuffix('.')}",)
            raise
    if result is not None and symmetry.loses_nothing(setting, model, result, run.solver):
        return _read(setting, profiles, usual, model, result)
    if may_spell:
        return _design(setting, "spelt-out", usual, run, level_rents=level_rents)
    assert result is not None
    result = relabel(result, _relaxed_bound(setting, model, run))
    return replace(_read(setting, profiles, usual, model, result), restricted=not is_global(result))


def _relaxed_bound(setting: Setting, model: Model, run: Run) -> float | None:
    """Return a bound on every mechanism with integers, from the same problem without them, if that gives one."""
    if not setting.has_integers or not changes(model).only_constrains:
        return None
    outcomes = {name: replace(outcome, integer=False) for name, outcome in setting.outcomes.items()}
    with suppress(SolveError, InputError):
        return design(setting.changed(outcomes=outcomes), "symmetric", run.supporting).result.bound
    return None


def _runaway(setting: Setting, usual: Usual) -> str | None:
    """Return the outcome that goes furthest out when all are put in a wide box. Money only follows the others."""
    run = Run(tally=Tally(proof_seconds=STUDY_PROOF_SECONDS))  # no time is left for proofs, which a hint can spare
    money = setting.money.name if setting.money and setting.outcomes[setting.money.name].closed_sides < 2 else None
    reach = {name: BOX * sizes.max() for name, sizes in usual.outcomes.items() if name != money}
    boxed = dict(setting.outcomes)
    for name, far in reach.items():
        low, high = (np.nan_to_num(ends, neginf=-far, posinf=far) for ends in (boxed[name].low, boxed[name].high))
        boxed[name] = replace(boxed[name], low=low, high=high)
    try:
        found = _design(setting.changed(outcomes=boxed), "symmetric", usual, run).rule.outcomes
    except SolveError as error:
        return money if error.status != INFEASIBLE else None
    out = {
        name: np.abs(found[name]).max() / far for name, far in reach.items() if setting.outcomes[name].closed_sides < 2
    }
    return max(out, key=out.__getitem__, default=money)


def _read(setting: Setting, profiles: Profiles, usual: Usual, model: Model, result: SolverResult) -> Design:
    """Return the design with the rule that the solved model holds. A trace of zero is zero, if the audit agrees."""
    outcomes = {name: values(model.outcomes[name]).reshape(len(profiles), -1) + 0.0 for name in setting.outcomes}
    actions = values(model.asked).reshape(len(profiles), -1).argmax(axis=1) if setting.hidden_action else None
    rule, rows = Rule(profiles, outcomes, actions, usual.rent), profiles.row[profiles.member]
    design = Design(model, result, rule, examine(setting, rule))
    traces = {name: np.abs(found) <= BINDING * usual.outcomes[name][rows, None] for name, found in outcomes.items()}
    if not any(outcomes[name][trace].any() for name, trace in traces.items()):
        return design
    rule = replace(rule, outcomes={name: np.where(trace, 0.0, outcomes[name]) for name, trace in traces.items()})
    found = examine(setting, rule)
    same = abs(found.benefit - design.examination.benefit) <= result.tolerance / 2
    return Design(model, result, rule, found) if same and all(each.passed for each in found.checks) else design
