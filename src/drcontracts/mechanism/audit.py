"""Try every deviation from a rule, with the user's own formulas in NumPy. Nothing here is shared with a model's rows.

A gain or an excess is measured against the amounts at stake in the contracts that it concerns, so that a large
contract elsewhere does not hide it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.core.text import figure
from drcontracts.mechanism.inputs.formulas import Requirement
from drcontracts.mechanism.inputs.rule import Rule, describe_profile
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.tolerances import AUDIT, FEASIBLE, NEAR, NOISE, TRACE

NUDGE = 0.1  # an outcome is cut by this share, to see how much of a formula's value rests on it
DRAWS = 6  # of the contracts that are nudged together, so that their effects on a sum do not cancel
FLOOR = FEASIBLE / AUDIT  # of a type's usual stake; a solver's error does not shrink with a smaller one
LEAST_FLOOR = NOISE / AUDIT  # of the largest stake, where rounding begins
# Without these components a model's rents are not the utilities, so no check of incentives need hold.
_RENTS = ("rent_definition", "rent_level", "interim_rent_definition", "interim_outcome_definition", "one_action")

Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Examination:
    """What a rule gives, and where it fails. Members are as in `Profiles`.

    `deviations` has a row for each member, report and action: its largest `gain`, the `contract` that the member
    would give up for it, the gain `relative` to the stake, and the chance `tied` that it is a matter of indifference.
    `members` has each one's `action`, expected `rent`, and the `least_rent` that its participation is judged by.
    """

    benefit: float
    benefit_size: float
    rents: np.ndarray  # by contract and signal
    members: pd.DataFrame
    deviations: pd.DataFrame
    binding: dict[str, float]  # the user's constraints that bind somewhere, with the chance of that
    incentives: list[Check]  # to be truthful and obedient, and to take part
    limits: list[Check]  # the user's constraints, and the outcomes' bounds

    @property
    def checks(self) -> list[Check]:
        return [*self.incentives, *self.limits]


@np.errstate(all="ignore")  # a value that is not a number fails its check
def examine(setting: Setting, rule: Rule) -> Examination:
    """Return the principal's payoff, the rents and every deviation's gain, with a check of each requirement."""
    profiles = rule.profiles
    actions = _chosen_actions(setting, rule) if rule.actions is None else rule.actions
    rows = profiles.row[profiles.member]
    own = setting.columns_at(rows[:, None], actions[rows, None], np.arange(len(setting.signals)))
    utility, stake = _utility(setting, own, rule.outcomes)
    largest = np.nanmax(stake, initial=0.0)
    shares = _floors(setting, rule, largest)
    floors = largest * shares
    rents, stake = utility - setting.outside[rows, None], stake + floors[rows, None]
    members = _participation(setting, rule, actions, rents, stake)
    tried = [_deviations(setting, rule, member, actions, floors) for member in members.index]
    deviations = pd.concat(tried, ignore_index=True)
    scene = _Scene(setting, rule, actions)
    benefit, size = scene.measure(lambda values: scene.expected(setting.principal.across(values, *scene.operators)))
    judged = {stated.text: scene.judge(stated, shares) for stated in setting.constraints}
    binding = {text: chance for text, (_, chance) in judged.items() if chance is not None}
    bounded = [name for name, outcome in setting.outcomes.items() if outcome.closed_sides or outcome.integer]
    limits = [found for found, _ in judged.values()] + [_bounds_check(setting, rule, name, shares) for name in bounded]
    incentives = [] if setting.incentive == "none" else [_incentive_check(setting, rule, deviations)]
    incentives.append(_participation_check(setting, rule, members))
    rents = np.where(np.abs(rents) <= TRACE * stake, 0.0, rents)
    return Examination(benefit.item(), size.item(), rents, members, deviations, binding, incentives, limits)


def describe_deviation(setting: Setting, rule: Rule, deviation: pd.Series) -> str:
    """Return in words who gains how much by what, for one row of an examination's `deviations`."""
    profiles, member, report = rule.profiles, int(deviation["member"]), int(deviation["report"])
    steps = [f"reporting {setting.type_name(profiles.row[report])}"] if report != member else []
    if len(setting.actions) > 1:
        steps.append(f"taking action {setting.actions.names[int(deviation['action'])]}")
    when = ""
    if setting.agents > 1 and setting.incentive == "dominant":
        when = (
            f", when the types are {describe_profile(setting, profiles, profiles.profile[int(deviation['contract'])])}"
        )
    return f"{who(setting, rule, member)} gains {figure(deviation['gain'])} by {' and '.join(steps)}{when}"


def who(setting: Setting, rule: Rule, member: int) -> str:
    agent = rule.profiles.groups[rule.profiles.group[member]].agent
    return f"type {setting.type_name(rule.profiles.row[member])}" + (
        f" of agent {agent}" if agent and setting.agents > 1 else ""
    )


def _floors(setting: Setting, rule: Rule, largest: float) -> np.ndarray:
    """Return for each type the share of the largest amount that is added to the measure of its errors."""
    if rule.usual_stake is None or not largest:
        return np.full(len(setting.types), LEAST_FLOOR)
    return np.clip(FLOOR * rule.usual_stake / largest, LEAST_FLOOR, FLOOR)


def _utility(setting: Setting, columns: Arrays, outcomes: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Return the utility of some contracts, and the stake: how much of it rests on each outcome, added up."""
    shape = np.broadcast_shapes(*(values.shape for values in (*columns.values(), *outcomes.values())))
    utility = np.broadcast_to(setting.utility({**columns, **outcomes}), shape)
    stake = np.abs(utility) * LEAST_FLOOR
    for name, values in outcomes.items():
        nudged = setting.utility({**columns, **outcomes, name: values * (1 - NUDGE)})
        stake = stake + np.nan_to_num(np.abs(nudged - utility) / NUDGE, posinf=0.0)
    return utility, stake


def _prospects(setting: Setting, rule: Rule, member: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the members that one can pass for, and its utility and stake by report, action and others' profile."""
    profiles = rule.profiles
    row, peers = profiles.row[member], profiles.peers(member)
    contracts = np.array([profiles.contracts[peer] for peer in peers])
    columns = setting.columns_at(row, np.arange(len(setting.actions))[:, None, None], np.arange(len(setting.signals)))
    found = _utility(setting, columns, {name: values[contracts][:, None] for name, values in rule.outcomes.items()})
    chance = setting.chance[row][:, None, :]
    utility, stake = (np.where(chance > 0, chance * values, 0.0).sum(axis=-1) for values in found)
    return peers, utility, stake


def _chosen_actions(setting: Setting, rule: Rule) -> np.ndarray:
    """Return the action that suits each type best under its own contract. In a tie it obliges the principal."""
    actions = np.zeros(len(setting.types), dtype=int)
    for row in range(len(actions)) if len(setting.actions) > 1 else ():
        _, utility, stake = (values[row] for values in _prospects(setting, rule, row))
        tied = np.flatnonzero(utility >= utility.max() - AUDIT * stake.max()).tolist() or [0]
        trials = [_Scene(setting, rule, np.where(np.arange(len(actions)) == row, action, actions)) for action in tied]
        actions[row] = tied[int(np.argmax([scene.benefit() for scene in trials]))]
    return actions


def _deviations(setting: Setting, rule: Rule, member: int, actions: np.ndarray, floors: np.ndarray) -> pd.DataFrame:
    """Return a member's gain from each deviation: on average, or at its largest if truth must dominate."""
    peers, utility, stake = _prospects(setting, rule, member)
    row, contracts = rule.profiles.row[member], rule.profiles.contracts[member]
    chance, truth = rule.profiles.others_chance[contracts], (peers.searchsorted(member), actions[row])
    floor = np.maximum(floors[row], floors[rule.profiles.row[peers]])[:, None, None]
    gain, stake = utility - utility[truth], stake + stake[truth] + floor
    if setting.incentive != "dominant":
        gain, stake, chance = (gain @ chance)[..., None], (stake @ chance)[..., None], np.ones(1)
    relative = _ratio(gain, stake)
    # A gain that counts is shown before a larger one that is only rounding.
    worst = np.where(relative > AUDIT, np.nan_to_num(gain, nan=np.inf), -np.inf)
    case = np.where((relative > AUDIT).any(axis=-1), worst.argmax(axis=-1), relative.argmax(axis=-1))
    others = np.ones(case.shape, dtype=bool)
    others[truth] = False
    report, action = np.nonzero(others)
    found = {"member": member, "report": peers[report], "action": action, "contract": contracts[case[others]]}
    found |= {"gain": gain[report, action, case[others]], "relative": relative.max(axis=-1)[others]}
    return pd.DataFrame(found | {"tied": ((relative >= -NEAR) @ chance)[others]})


def _participation(
    setting: Setting, rule: Rule, actions: np.ndarray, rents: np.ndarray, stake: np.ndarray
) -> pd.DataFrame:
    """Return each member's expected rent, and the rent that must not be negative: that one, or ex post the least."""
    found = []
    for row, contracts in zip(rule.profiles.row, rule.profiles.contracts):
        signal_chance = setting.chance[row, actions[row]]
        possible = np.ix_(contracts, signal_chance > 0)
        chance = np.outer(rule.profiles.others_chance[contracts], signal_chance[signal_chance > 0]).ravel()
        judged, size = rents[possible].ravel(), stake[possible].ravel()
        mean = chance @ judged
        mean, judged = (
            mean * (abs(mean) > TRACE * (chance @ size)),
            np.where(np.abs(judged) <= TRACE * size, 0.0, judged),
        )
        if setting.participation == "interim":
            judged, size, chance = np.array([mean]), np.array([chance @ size]), np.ones(1)
        loss = _ratio(-judged, size)
        found.append((actions[row], mean + 0.0, judged.min(), loss.max(), chance @ (loss >= -NEAR)))
    return pd.DataFrame(found, columns=["action", "rent", "least_rent", "relative", "tied"])


def _incentive_check(setting: Setting, rule: Rule, deviations: pd.DataFrame) -> Check:
    name = "no type gains by " + ("another report or action" if len(setting.actions) > 1 else "a false report")
    detail = (
        describe_deviation(setting, rule, deviations.loc[deviations["relative"].idxmax()]) if len(deviations) else ""
    )
    return check(name, deviations["relative"], detail=detail, rests_on=("incentive", "obedience", *_RENTS))


def _participation_check(setting: Setting, rule: Rule, members: pd.DataFrame) -> Check:
    worst = int(members["relative"].idxmax())
    detail = f"{who(setting, rule, worst)} loses {figure(-members['least_rent'][worst])}"
    return check(
        "no type loses by taking part", members["relative"], detail=detail, rests_on=("participation", *_RENTS)
    )


def _bounds_check(setting: Setting, rule: Rule, name: str, shares: np.ndarray) -> Check:
    """Return the check that an outcome is within the bounds of the type that it is for, and whole if it must be."""
    outcome, values, rows = setting.outcomes[name], rule.outcomes[name], rule.profiles.row[rule.profiles.member]
    allowed = np.clip(values.round() if outcome.integer else values, outcome.low[rows, None], outcome.high[rows, None])
    size = np.ones(1) if outcome.integer else np.abs(allowed) + shares[rows, None] * np.abs(values).max()
    excess = _ratio(np.abs(values - allowed), size)
    contract, signal = np.unravel_index(excess.argmax(), excess.shape)
    detail = f"it is {figure(values[contract, signal], 7)} for {who(setting, rule, rule.profiles.member[contract])}"
    components = (name, f"outcome_{name}", f"worth_{name}", "money_min", "money_max")
    return check(
        f"{name} is {'whole and ' * outcome.integer}within its bounds", excess, detail=detail, rests_on=components
    )


def _ratio(excess: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Return an excess relative to its size. One that is not a number fails, and so does any against a size of 0."""
    with np.errstate(all="ignore"):
        return np.where(excess == 0, 0.0, np.nan_to_num(excess / size, nan=np.inf, posinf=np.inf, neginf=-np.inf))


class _Scene:
    """A rule played truthfully: a row for each profile and signal, and a column for each contract held there."""

    def __init__(self, setting: Setting, rule: Rule, actions: np.ndarray) -> None:
        """Lay out the outcomes and columns, and work out each row's probability."""
        self.setting, self.profiles = setting, rule.profiles
        self.profile, self.signal = np.divmod(
            np.arange(len(rule.profiles.held) * len(setting.signals)), len(setting.signals)
        )
        held, self.holders = rule.profiles.held[self.profile], rule.profiles.held_by[self.profile]
        rows = self.rows = rule.profiles.row[rule.profiles.member[held]]
        self.columns = setting.columns_at(rows, actions[rows], self.signal[:, None])
        self.outcomes = {name: values[held, self.signal[:, None]] for name, values in rule.outcomes.items()}
        signal_chance = setting.chance[rows[:, 0], actions[rows[:, 0]], self.signal]
        self.probability = rule.profiles.probability[self.profile] * signal_chance
        self.operators = self.total, self.expected

    def total(self, cells: np.ndarray) -> np.ndarray:
        return np.where(self.holders > 0, self.holders * cells, 0.0).sum(axis=1, keepdims=True)

    def expected(self, cells: np.ndarray) -> np.ndarray:
        return np.where(self.probability > 0, self.probability * cells[:, 0], 0.0).sum().reshape(1, 1)

    def benefit(self) -> float:
        return self.expected(self.setting.principal.across(self.columns | self.outcomes, *self.operators)).item()

    def measure(self, formula: Callable[[Arrays], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return a formula's values, and how much of each rests on the outcomes."""
        rng, values = np.random.default_rng(0), self.columns | self.outcomes
        with np.errstate(all="ignore"):
            level = formula(values)
            size = np.zeros(level.shape)
            for name, cells in self.outcomes.items():
                cuts = [np.ones(cells.shape), *rng.integers(2, size=(DRAWS, *cells.shape))]
                changes = [formula(values | {name: cells * (1 - NUDGE * cut)}) - level for cut in cuts]
                size += np.nan_to_num(np.abs(changes), posinf=0.0).max(axis=0) / NUDGE
        return level, size

    def judge(self, constraint: Requirement, shares: np.ndarray) -> tuple[Check, float | None]:
        """Return the check of one of the user's constraints, and the chance that it binds, or None if it never does."""
        sense = constraint.across(self.columns | self.outcomes, *self.operators).sense

        def gap(values: Arrays) -> np.ndarray:
            sides = constraint.across(values, *self.operators)
            return sides.left - sides.right

        level, size = self.measure(gap)
        excess = np.abs(level) if sense == "==" else level if sense == "<=" else -level
        relative = _ratio(excess, size + size.max() * shares[self.rows].max(axis=1, keepdims=True)[: len(size)])
        if relative.shape[1] > 1:
            relative = np.where(self.holders > 0, relative, -np.inf)
        row, column = np.unravel_index(relative.argmax(), relative.shape)
        detail = f"it is off by {figure(excess[row, column])}"
        if len(relative) > 1:
            detail += f" when the reports are {describe_profile(self.setting, self.profiles, self.profile[row])}"
            detail += f" and the signal is {self.setting.signals.names[self.signal[row]]}" * self.setting.hidden_action
        binds = relative.max(axis=1, keepdims=True) >= -NEAR
        found = check(f"{constraint.text} holds", relative, detail=detail, rests_on=(constraint.name,))
        return found, self.expected(binds).item() if binds.any() else None
