"""Which contracts a model holds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.interruptible.inputs.consumers import Taste
from drcontracts.interruptible.inputs.states import States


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

    def benefit(self, tastes: list[Taste], states: States) -> np.ndarray:
        """What a consumer gets from each contract of fixed demand, before paying."""
        assert self.demand is not None
        reliability = states.reliability(self.sets)[self.service]
        return np.select(
            [self.group == g for g in range(len(tastes))], [t.benefit(reliability, self.demand) for t in tastes]
        )
