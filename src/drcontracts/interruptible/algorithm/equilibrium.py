"""An allocation read as a market: contracts, prices and who buys what."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.interruptible.algorithm.allocation import Allocation
from drcontracts.interruptible.algorithm.service_sets import best_purchases
from drcontracts.interruptible.inputs.consumers import Preferences, usual_demand
from drcontracts.interruptible.inputs.states import States, distinct
from drcontracts.tolerances import BINDING, NEGLIGIBLE

# What figures are measured against where next to nothing is sold.
LEAST_ENERGY = 1e-3  # of the smallest usual demand
LEAST_MONEY = 1e-4  # of the smallest usual utility


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """The contracts and their sales. A sale is one group buying one contract.

    `sets` holds each contract's service set, the most reliable first. `contract`, `group`, `share` and `demand` have an
    entry for each sale.
    """

    groups: list[Preferences]
    states: States
    scarcity: np.ndarray
    surplus: np.ndarray
    sets: np.ndarray
    contract: np.ndarray
    group: np.ndarray
    share: np.ndarray
    demand: np.ndarray

    @classmethod
    def read(cls, groups: list[Preferences], states: States, found: Allocation) -> Equilibrium:
        """Return a solved model's equilibrium, in which a group's offers on one service set make a single sale.

        Where the states differ in supply alone, the nested contracts that nobody buys are listed too.
        """
        offers = found.offers
        keys, sale = np.unique(np.column_stack([offers.service, offers.group]), axis=0, return_inverse=True)
        share, energy = np.bincount(sale.ravel(), found.share), np.bincount(sale.ravel(), found.energy)
        sold = _sold(groups, share, energy)
        service, group = keys[sold].T
        share, demand = share[sold], energy[sold] / share[sold]
        bought = offers.sets[service]
        sets = distinct(np.vstack([bought, states.nested_sets()] if states.nested else [bought]))
        sets = sets[np.argsort(-states.reliability(sets), kind="stable")]
        position = {row.tobytes(): k for k, row in enumerate(sets)}
        contract = np.array([position[row.tobytes()] for row in bought], dtype=int)
        order = np.lexsort((group, contract))
        sales = (part[order] for part in (contract, group, share, demand))
        return cls(groups, states, found.scarcity, found.surplus, sets, *sales)

    @cached_property
    def reliability(self) -> np.ndarray:
        return self.states.reliability(self.sets)

    @cached_property
    def charges(self) -> tuple[np.ndarray, np.ndarray]:
        return self.states.charges(self.sets, self.scarcity)

    def of_sales(self, name: str) -> np.ndarray:
        """Return each sale's "utility" or "loss" at its demand."""
        levels = np.zeros(len(self.group))
        for g, group in enumerate(self.groups):
            levels[self.group == g] = getattr(group, name)(self.demand[self.group == g])
        return levels

    @cached_property
    def benefit(self) -> np.ndarray:
        reliability = self.reliability[self.contract]
        return reliability * self.of_sales("utility") - (1 - reliability) * self.of_sales("loss")

    @cached_property
    def bill(self) -> np.ndarray:
        price, charge = self.charges
        return price[self.contract] * self.demand + charge[self.contract]

    @cached_property
    def load(self) -> np.ndarray:
        served = self.sets[self.contract]
        return (self.share * self.demand) @ served + self.states.shift * (self.share @ served)

    @property
    def revenue(self) -> float:
        return float(self.share @ self.bill)

    @property
    def variable_cost(self) -> float:
        return float(self.states.probability @ (self.states.cost * self.load))

    @property
    def welfare(self) -> float:
        return float(self.share @ self.benefit) - self.variable_cost

    @property
    def money(self) -> float:
        """Return the magnitude that errors are measured against, even where nothing is sold."""
        least = LEAST_MONEY * min(float(group.utility(group.usual_demand)) for group in self.groups)
        return max(abs(self.welfare), self.revenue, least)

    @property
    def supply_value(self) -> float:
        """Return the supply's expected value at its scarcity prices: the right-hand side of (22) and (25)."""
        return float(self.states.probability @ (self.scarcity * self.states.supply))

    @property
    def unused(self) -> np.ndarray:
        spare = self.states.supply - self.load
        return np.where(spare > NEGLIGIBLE * self.states.supply, spare, 0.0)

    @cached_property
    def best_surplus(self) -> np.ndarray:
        """Return the most that each group could get at these prices, from any set of states and any demand."""
        everywhere = np.ones(len(self.scarcity), dtype=bool)
        return np.array([best_purchases(group, self.states, self.scarcity, everywhere).best for group in self.groups])

    @property
    def welfare_bound(self) -> float:
        """Return a welfare that no allocation can beat, by Theorem 1 (11)."""
        return float(np.array([group.share for group in self.groups]) @ self.best_surplus) + self.supply_value


def _sold(groups: list[Preferences], share: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Return which offers hold more than a solver's trace. A vanishing share that buys a great deal still counts."""
    weight = np.maximum(share, energy / usual_demand(groups))
    largest = max(energy.max(), LEAST_ENERGY * min(group.usual_demand for group in groups))
    return (weight > BINDING) & (share > 0) & (energy > BINDING * largest)
