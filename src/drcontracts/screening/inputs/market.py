"""The customer types that a menu is designed for, sorted by willingness."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.core.inputs import LARGEST_NUMBER
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.screening.inputs import conditions
from drcontracts.screening.inputs.costs import net
from drcontracts.screening.inputs.options import MenuOptions
from drcontracts.tolerances import FLAT

MAX_ALL_PAIRS = 1000  # types
SAMPLED_TYPES = 33
BOUNDLESS = 1e18  # a best curtailment this large has no end
STEP = 2**0.125
STEPS_DOWN = STEP ** np.arange(-1040, 1)  # from the cap, over some forty orders of magnitude
QUARTERS = 0.25 ** np.arange(21)  # from the largest contract, over twelve orders of magnitude


@dataclass(frozen=True, eq=False, kw_only=True)
class Market:
    """The types, costs and limits for which menus are designed. Rows keep their input order.

    Totals, and the limits on them, are for `customers` customers. With a `customer_size`, every curtailment, payment
    and rent here is per unit of that size.
    """

    gross_cost: Formula
    theta: np.ndarray
    probability: np.ndarray
    value: np.ndarray
    menu: np.ndarray
    options: MenuOptions
    customers: float = 1.0
    unpaid: np.ndarray | float = 0.0  # what a customer curtails with no contract
    physical_limit: np.ndarray | float = np.inf  # the most that a row's location can curtail
    customer_size: np.ndarray | None = None
    existing_rent: np.ndarray | None = None  # given where nobody may lose
    known_convex: bool = False
    selling: bool = False  # the cost is a benefit's negative, and the payment a bill's

    def cost(self, theta: np.ndarray, x: np.ndarray | float) -> np.ndarray:
        return net(self.gross_cost, theta, x)

    @cached_property
    def type_cost(self) -> Formula:
        """Return the terms of the cost that depend on theta. The others cancel when two types are compared."""
        return self.gross_cost.terms_with("theta")

    @cached_property
    def unit(self) -> np.ndarray:
        """Return the factor that turns each row's contract into the user's own units."""
        return np.ones(len(self.theta)) if self.customer_size is None else self.customer_size

    @cached_property
    def weight(self) -> np.ndarray:
        """Return how often each row's contract counts in a total."""
        return self.customers * self.probability * self.unit

    @cached_property
    def outside_rent(self) -> np.ndarray:
        """Return what each type gains by refusing every contract."""
        return 0.0 - self.cost(self.theta, self.unpaid)

    @cached_property
    def reservation(self) -> np.ndarray:
        """Return the least rent that each type must be left."""
        return self.outside_rent if self.existing_rent is None else np.maximum(self.outside_rent, self.existing_rent)

    @cached_property
    def limit(self) -> np.ndarray:
        """Return the largest curtailment that the options and the location allow on each row."""
        return np.minimum(self.physical_limit, (self.options.max_curtailment or np.inf) / self.unit)

    @cached_property
    def cap(self) -> np.ndarray:
        """Return each row's limit, or the whole of the customer's size if that is less."""
        return self.limit if self.customer_size is None else np.minimum(self.limit, 1.0)

    @cached_property
    def sampled_theta(self) -> np.ndarray:
        """Return a few types from across the range, which stand for all where each would be too slow."""
        return np.unique(np.quantile(self.theta, np.linspace(0, 1, SAMPLED_TYPES), method="nearest"))

    def largest_response(self, price: float) -> float:
        """Return about the most that any type would curtail at this price, or inf if there is no end to it."""
        top, theta = min(float(self.cap.max()), BOUNDLESS) or 1.0, self.sampled_theta
        x = top * STEPS_DOWN
        surplus = np.nan_to_num(price * x - self.cost(theta[:, None], x), nan=-np.inf)
        with np.errstate(invalid="ignore"):
            gains = surplus.max(axis=1) > FLAT * np.abs(self.gross_cost(theta, 0.0))
        best = float(x[surplus.argmax(axis=1)[gains]].max(initial=0.0))
        return np.inf if best == BOUNDLESS else min(best * STEP, top)

    @cached_property
    def quantity(self) -> float:
        """Return the magnitude of the largest contract."""
        size, price = self.largest_response(float(self.value.max())), float(np.abs(self.value).max()) or 1.0
        while size == 0 and price < LARGEST_NUMBER:  # nobody would curtail, so see what it takes
            price *= 2
            size = self.largest_response(price)
        needed = 2 * (self.options.min_relief or 0.0) / self.weight.sum()
        return float(min(max(size if 0 < size < np.inf else 1.0, needed), self.cap.max() or 1.0))

    @cached_property
    def money(self) -> float:
        """Return the magnitude of the largest payment."""
        costs = self.cost(self.sampled_theta, self.quantity)
        least_cost = abs(costs[np.isfinite(costs)].min()) if np.isfinite(costs).any() else 0.0
        return float(max(np.abs(self.value).max() * self.quantity, least_cost)) or 1.0

    @cached_property
    def own_magnitudes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the magnitudes of each row's own curtailment and payment, which no larger type can inflate.

        A row's price is its value of relief, or the cost of its first unit if that is more. Its quantity is about
        where its average cost passes twice that price, so even a type that takes no contract has one.
        """
        x = self.quantity * QUARTERS
        average_cost = np.nan_to_num(np.abs(self.cost(self.theta[:, None], x)) / x, nan=np.inf)
        price = np.maximum(np.abs(self.value), average_cost[:, -1])
        price[self.value == 0] = self.money / self.quantity
        quantity = x[(average_cost / 2 <= price[:, None]).argmax(axis=1)]
        return np.minimum(quantity, self.cap), np.minimum(price * quantity, self.money)

    @cached_property
    def willingness(self) -> np.ndarray:
        """Return theta, with the sign that makes more mean more willing. Refuse a cost without single crossing."""
        return conditions.direction(self.type_cost, self.theta, self.quantity) * self.theta

    @cached_property
    def offers(self) -> list[np.ndarray]:
        """Return the rows of each menu, from the least to the most willing."""
        order = np.lexsort((self.willingness, self.menu))
        return np.split(order, np.flatnonzero(np.diff(self.menu[order])) + 1)

    @cached_property
    def designed(self) -> np.ndarray:
        """Return the rows that have a say in the design, which are those of probability above 0."""
        return np.flatnonzero(self.probability > 0)

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """Return the designed rows of each menu, from the least to the most willing."""
        return [chain for rows in self.offers if len(chain := rows[self.probability[rows] > 0])]

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return every row but the first of its chain, the row before each, and whether their theta is the same."""
        above = np.concatenate([chain[1:] for chain in self.chains])
        below = np.concatenate([chain[:-1] for chain in self.chains])
        return above, below, self.theta[above] == self.theta[below]

    @property
    def participation_rows(self) -> list[int]:
        """Return the rows that need a participation constraint: each menu's least willing, and any owed a rent."""
        chosen = self.reservation > 0
        chosen[[chain[0] for chain in self.chains]] = True
        return self.designed[chosen[self.designed]].tolist()

    def capped(self, *, in_order: bool) -> list[int]:
        """Return the rows that need their limit stated. Where contracts are in order, each menu's largest is enough."""
        enough = in_order and self.customer_size is None
        rows = np.array([chain[-1] for chain in self.chains]) if enough else self.designed
        return rows[np.isfinite(self.limit[rows])].tolist()

    def validate(self, *, increasing: bool = True) -> None:
        """Refuse a cost for which no menu can be designed, and a formulation that would be too large."""
        if (undefined := ~np.isfinite(self.gross_cost(self.theta, 0.0))).any():
            raise InputError(f"is not defined at theta = {self.theta[undefined][0]:g}, x = 0", "cost")
        conditions.require_defined(self.gross_cost, self.sampled_theta, self.quantity)
        if increasing:
            conditions.require_increasing(self.gross_cost, self.sampled_theta, self.quantity, self.money)
        pairs = sum(len(chain) ** 2 for chain in self.chains)  # sorting the chains checks single crossing
        if self.options.formulation == "all-pairs" and pairs > MAX_ALL_PAIRS**2:
            raise InputError(
                f"all-pairs would need {pairs:,} constraints; the limit is {MAX_ALL_PAIRS**2:,} "
                f"({MAX_ALL_PAIRS:,} types). The compact formulation gives the same menu",
                "formulation",
            )
