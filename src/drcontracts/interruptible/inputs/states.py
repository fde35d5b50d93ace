"""The states of supply, the sets of them that a contract may be served in, and the contracts that a model holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.interruptible.inputs.consumers import Preferences

MAX_STATES = 5000
LARGEST_SCALE = 30  # times the median supply; one state of boundless supply must not set the scale


@dataclass(frozen=True, eq=False)
class States:
    """Distinct contingencies, the most severe first. A service set is a row of booleans over them."""

    supply: np.ndarray
    probability: np.ndarray
    cost: np.ndarray
    shift: np.ndarray
    of_row: np.ndarray  # the state of each input row

    @classmethod
    def merge(cls, supply: np.ndarray, probability: np.ndarray, cost: np.ndarray, shift: np.ndarray) -> States:
        """Return the states of these rows. Identical rows become one, since their separate duals are arbitrary."""
        # Negated so that the higher shift and cost sort first. Sums with 0.0 clear negative zeros.
        rows = np.column_stack([supply, -shift, -cost]) + 0.0
        merged, of_row = np.unique(rows, axis=0, return_inverse=True)
        of_row = of_row.ravel()  # NumPy 2.0.0 gives it a second axis
        supply, shift, cost = merged[:, 0], 0.0 - merged[:, 1], 0.0 - merged[:, 2]
        return cls(supply, np.bincount(of_row, probability), cost, shift, of_row)

    @property
    def usable(self) -> np.ndarray:
        return self.supply > 0

    @property
    def nested(self) -> bool:
        """Return whether Theorem 2 applies, which it does when only the supply differs between states."""
        return not (np.ptp(self.cost) or np.ptp(self.shift))

    def reliability(self, sets: np.ndarray) -> np.ndarray:
        return np.where(sets.all(axis=-1), 1.0, sets @ self.probability)

    def charges(self, sets: np.ndarray, scarcity: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """Return each set's price per unit of planned demand, and its charge for the demand shifts."""
        weighted = self.probability * (scarcity + self.cost)
        return sets @ weighted, sets @ (weighted * self.shift)

    def nested_sets(self, severity: np.ndarray | None = None, allowed: np.ndarray | None = None) -> np.ndarray:
        """Return the nested service sets, from every allowed state down to only the least severe one."""
        allowed = self.usable if allowed is None else allowed
        order = np.arange(len(allowed)) if severity is None else np.argsort(-severity, kind="stable")
        rank = np.argsort(order)
        return (rank >= np.sort(rank[allowed])[:, None]) & allowed

    def every_set(self, allowed: np.ndarray | None = None) -> np.ndarray:
        """Return every service set of the allowed states but the empty one, the fullest first."""
        columns = np.flatnonzero(self.usable if allowed is None else allowed)
        sets = np.zeros((2 ** len(columns) - 1, len(self.supply)), dtype=bool)
        sets[:, columns] = (np.arange(len(sets), 0, -1)[:, None] >> np.arange(len(columns))) & 1
        return sets


def typical_supply(supply: np.ndarray) -> float:
    """Return the magnitude of the larger supplies."""
    middle = np.quantile(supply[supply > 0], 0.5, method="lower")
    return float(min(supply.max(), LARGEST_SCALE * middle))


def distinct(sets: np.ndarray) -> np.ndarray:
    """Return these service sets without repeats, and without the empty set."""
    position = {row.tobytes(): k for k, row in enumerate(sets) if row.any()}
    return sets[list(position.values())]


@dataclass(frozen=True)
class Offers:
    """The contracts in a model: contract c is for `group[c]`, and serves the states `sets[service[c]]`."""

    sets: np.ndarray
    service: np.ndarray
    group: np.ndarray
    demand: np.ndarray | None = None

    @classmethod
    def to_all(cls, sets: np.ndarray, groups: int) -> Offers:
        return cls(sets, np.tile(np.arange(len(sets)), groups), np.repeat(np.arange(groups), len(sets)))

    def has_every_set(self, states: States) -> bool:
        return len(self.sets) == 2 ** int(states.usable.sum()) - 1

    def benefit(self, groups: list[Preferences], states: States) -> np.ndarray:
        """Return what a consumer gets from each contract of fixed demand, before paying."""
        assert self.demand is not None
        reliability = states.reliability(self.sets)[self.service]
        return np.select(
            [self.group == g for g in range(len(groups))], [group.benefit(reliability, self.demand) for group in groups]
        )
