"""The customer types that a menu is designed for, sorted by willingness."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.formula import Formula
from drcontracts.screening.inputs import conditions, magnitudes
from drcontracts.screening.inputs.costs import net
from drcontracts.screening.inputs.options import MenuOptions


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """Rows keep their input order. Totals, and the limits on them, are for `customers` customers.

    With a `customer_size`, every curtailment, payment and rent here is per unit of that size.
    """

    gross_cost: Formula
    theta: np.ndarray
    probability: np.ndarray
    value: np.ndarray
    menu: np.ndarray
    options: MenuOptions
    customers: float = 1.0
    unpaid: np.ndarray | float = 0.0  # what a customer curtails with no contract
    room: np.ndarray | float = np.inf  # the most that a row's location can curtail
    customer_size: np.ndarray | None = None
    existing_rent: np.ndarray | None = None  # given where nobody may lose
    known_convex: bool = False
    selling: bool = False  # the cost is a benefit's negative, and the payment a bill's

    def cost(self, theta: np.ndarray, x: np.ndarray | float) -> np.ndarray:
        return net(self.gross_cost, theta, x)

    @cached_property
    def type_cost(self) -> Formula:
        return self.gross_cost.terms_with("theta")

    @cached_property
    def unit(self) -> np.ndarray:
        """What turns a row's contract into the user's own units."""
        return np.ones(len(self.theta)) if self.customer_size is None else self.customer_size

    @cached_property
    def weight(self) -> np.ndarray:
        """How often each row's contract counts in a total."""
        return self.customers * self.probability * self.unit

    @cached_property
    def outside_rent(self) -> np.ndarray:
        """What each type gains by refusing every contract."""
        return 0.0 - self.cost(self.theta, self.unpaid)

    @cached_property
    def reservation(self) -> np.ndarray:
        """The least rent that each type must be left."""
        return self.outside_rent if self.existing_rent is None else np.maximum(self.outside_rent, self.existing_rent)

    @cached_property
    def limit(self) -> np.ndarray:
        """The cap that the options and the location put on each row."""
        return np.minimum(self.room, (self.options.max_curtailment or np.inf) / self.unit)

    @cached_property
    def cap(self) -> np.ndarray:
        """The same, and never more than the whole of a customer's size."""
        return self.limit if self.customer_size is None else np.minimum(self.limit, 1.0)

    @cached_property
    def quantity(self) -> float:
        """The magnitude of the largest contract."""
        return magnitudes.quantity(self)

    @cached_property
    def money(self) -> float:
        """The magnitude of the largest payment."""
        return magnitudes.money(self)

    @cached_property
    def willingness(self) -> np.ndarray:
        """Theta, with the sign that makes more mean more willing. Checks single crossing."""
        return conditions.direction(self) * self.theta

    @cached_property
    def offers(self) -> list[np.ndarray]:
        """For each menu, its rows from least to most willing."""
        order = np.lexsort((self.willingness, self.menu))
        return np.split(order, np.flatnonzero(np.diff(self.menu[order])) + 1)

    @cached_property
    def designed(self) -> np.ndarray:
        """The rows that have a say in the design: those of probability above 0."""
        return np.flatnonzero(self.probability > 0)

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """The offers, with only those rows."""
        return [chain for rows in self.offers if len(chain := rows[self.probability[rows] > 0])]

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row but the first of its chain, the row before it, and whether their theta is the same."""
        above = np.concatenate([chain[1:] for chain in self.chains])
        below = np.concatenate([chain[:-1] for chain in self.chains])
        return above, below, self.theta[above] == self.theta[below]

    @property
    def hard_to_please(self) -> list[int]:
        """The least willing on each menu, and any who must be left more than nothing."""
        chosen = self.reservation > 0
        chosen[[chain[0] for chain in self.chains]] = True
        return self.designed[chosen[self.designed]].tolist()

    def capped(self, *, in_order: bool) -> list[int]:
        """The rows that need their limit stated. Where contracts are in order, each menu's largest is enough."""
        enough = in_order and self.customer_size is None
        rows = np.array([chain[-1] for chain in self.chains]) if enough else self.designed
        return rows[np.isfinite(self.limit[rows])].tolist()

    def validate(self, *, increasing: bool = True) -> None:
        conditions.check(self, increasing=increasing)
