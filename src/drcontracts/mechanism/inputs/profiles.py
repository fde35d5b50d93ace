"""Every profile of types, and the contract that each agent holds in it.

Agents of one group are interchangeable, so a profile need only count how many have each type. To spell profiles out,
each agent is made a group of its own.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

MAX_CONTRACTS = 200_000
MAX_DEVIATIONS = 5_000_000  # pairs of a contract and another that a lie would get
MAX_INCENTIVE_ROWS = 500_000

Counts: TypeAlias = tuple[tuple[int, int], ...]  # rows of the table of types, each with how many agents have that type


@dataclass(frozen=True)
class Group:
    """Agents who are alike. `rows` are the types that they may have, and `agent` numbers one who is spelt out."""

    name: str
    rows: np.ndarray
    count: int
    agent: int | None = None


def spelt_out(groups: Sequence[Group]) -> list[Group]:
    """Return a group of its own for each agent."""
    agents = [group for group in groups for _ in range(group.count)]
    return [Group(group.name, group.rows, 1, number) for number, group in enumerate(agents, 1)]


def count_profiles(groups: Sequence[Group]) -> int:
    return math.prod(math.comb(group.count + len(group.rows) - 1, group.count) for group in groups)


def count_contracts(groups: Sequence[Group]) -> list[int]:
    """Return how many contracts each group has: one for each own type and each profile of the others."""
    profiles = count_profiles(groups)
    return [profiles * len(group.rows) * group.count // (group.count + len(group.rows) - 1) for group in groups]


def too_many(groups: Sequence[Group], *, row_each: bool) -> str:
    """Return why these groups are too large to state, or "". With `row_each`, every deviation is a constraint."""
    contracts = count_contracts(groups)
    lies = sum(number * (len(group.rows) - 1) for number, group in zip(contracts, groups))
    profiles = f"{_written(count_profiles(groups))} profiles of types"
    if sum(contracts) > MAX_CONTRACTS:
        return f"{profiles} need {_written(sum(contracts))} contracts, and the limit is {MAX_CONTRACTS:,}"
    limit = MAX_INCENTIVE_ROWS if row_each else MAX_DEVIATIONS
    return f"{profiles} allow {lies:,} false reports, and the limit is {limit:,}" if lies > limit else ""


class Profiles:
    """The contracts and profiles of some groups, as arrays.

    A *member* is one type of one group: with symmetry just a row of the types, and spelt out an agent's copy of it.
    `contracts[i][k]` is the contract of member i when the other agents have their kth profile. For one agent, a
    type, its contract and its profile all have the number of its row.
    """

    def __init__(self, groups: Sequence[Group], probability: np.ndarray) -> None:
        """List the contracts, group by group and type by type, and then gather them into profiles."""
        self.groups, self.agents = list(groups), sum(group.count for group in groups)
        self._states = [list(_counts(group.rows.tolist(), group.count)) for group in groups]
        self._chances = [_chances(states, probability) for states in self._states]
        self.probability = _joint(self._chances)  # of each profile
        self.row = np.concatenate([group.rows for group in groups])  # of each member, in the table of types
        self.group = np.repeat(np.arange(len(groups)), [len(group.rows) for group in groups])  # of each member
        parts = [part for number in range(len(groups)) for part in self._contracts_of_group(number, probability)]
        lengths = [len(profile) for profile, _, _ in parts]
        self.contracts = np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])
        self.member = np.repeat(np.arange(len(parts)), lengths)  # of each contract
        # For each contract: its profile, how many agents hold it there, and the chance of the others' types.
        self.profile, self.holders, self.others_chance = (np.concatenate(column) for column in zip(*parts))
        self.held, self.held_by = self._by_profile()

    def __len__(self) -> int:
        return len(self.member)

    def peers(self, member: int) -> np.ndarray:
        """Return the members that this one can pass for, itself included."""
        return np.flatnonzero(self.group == self.group[member])

    def without_rarest(self, least: float) -> Profiles:
        """Return a copy that gives no weight to a profile if each agent in it thinks the others' types less likely."""
        kept, other = self.others_chance[self.held].max(axis=1) >= least, copy.copy(self)
        other.probability, other.others_chance = self.probability * kept, self.others_chance * kept[self.profile]
        return other

    def _contracts_of_group(self, number: int, probability: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield for each of a group's types its contracts' profiles, holders, and chances of the others' types."""
        group, place = self.groups[number], {state: k for k, state in enumerate(self._states[number])}
        rest = list(_counts(group.rows.tolist(), group.count - 1))
        before, after = self._chances[:number], self._chances[number + 1 :]
        chance = _joint([*before, _chances(rest, probability), *after])
        earlier, later = (np.arange(math.prod(map(len, side))) for side in (before, after))
        for row in group.rows.tolist():
            joined = [dict(state) | {row: dict(state).get(row, 0) + 1} for state in rest]
            own = np.array([place[tuple(sorted(state.items()))] for state in joined])
            profile = (earlier[:, None, None] * len(place) + own[:, None]) * len(later) + later
            holders = np.array([state[row] for state in joined])[:, None]
            yield profile.ravel(), np.broadcast_to(holders, profile.shape).ravel(), chance

    def _by_profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a row of contracts for each profile, and how many agents hold each. Nobody holds those that pad it."""
        order = np.argsort(self.profile, kind="stable")
        widths = np.bincount(self.profile)
        starts, places = (np.cumsum(widths) - widths)[:, None], np.arange(widths.max())
        used = places < widths[:, None]
        held = order[starts + np.where(used, places, 0)]
        return held, np.where(used, self.holders[held], 0)


def _counts(rows: list[int], agents: int) -> Iterator[Counts]:
    """Yield every way in which so many agents can have these types."""
    if agents == 0:
        yield ()
        return
    for position, row in enumerate(rows):
        yield ((row, agents),)
        for number in range(agents - 1, 0, -1) if position + 1 < len(rows) else ():
            yield from (((row, number), *rest) for rest in _counts(rows[position + 1 :], agents - number))


def _chances(states: list[Counts], probability: np.ndarray) -> np.ndarray:
    """Return the multinomial probability of each state. Logarithms keep a large group's factorials in range."""
    logarithms = [math.log(p) if p else -math.inf for p in probability.tolist()]

    def chance(state: Counts) -> float:
        if len(state) == 1:
            return float(probability[state[0][0]] ** state[0][1])
        orders = math.lgamma(sum(number for _, number in state) + 1)
        return math.exp(orders + sum(number * logarithms[row] - math.lgamma(number + 1) for row, number in state))

    return np.array(list(map(chance, states)))


def _joint(chances: Sequence[np.ndarray]) -> np.ndarray:
    joint = np.ones(1)
    for chance in chances:
        joint = np.outer(joint, chance).ravel()
    return joint


def _written(number: int) -> str:
    digits = math.floor(math.log10(number))
    return f"{number:,}" if digits < 15 else f"about 10^{digits}"
