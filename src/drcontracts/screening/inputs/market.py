"""The customer types that a menu is designed for, sorted by willingness."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.core.text import figure
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.screening.inputs.costs import net
from drcontracts.screening.inputs.options import MenuOptions

MAX_ALL_PAIRS = 1000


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
    def efficient_size(self) -> float:
        """The most that any type would curtail if it were paid the highest value; inf if there is no end."""
        return self._response(float(self.value.max()))

    @cached_property
    def size(self) -> float:
        """The magnitude of the largest contract."""
        size, value = self.efficient_size, float(np.abs(self.value).max()) or 1.0
        while size == 0 and value < 1e30:
            value *= 2
            size = self._response(value)
        needed = 2 * (self.options.min_relief or 0.0) / self.weight.sum()
        return float(min(max(size if 0 < size < np.inf else 1.0, needed), self.cap.max() or 1.0))

    @cached_property
    def money(self) -> float:
        """The magnitude of the largest payment."""
        least_cost = np.nan_to_num(self.cost(self._sample, self.size), nan=np.inf).min()
        return float(max(np.abs(self.value).max() * self.size, abs(least_cost) if least_cost < 1e300 else 0)) or 1.0

    @cached_property
    def willingness(self) -> np.ndarray:
        """Theta, with the sign that makes more mean more willing. Checks single crossing."""
        levels = np.unique(self.theta)
        x = self.size * np.concatenate([[0.0], np.geomspace(1e-4, 0.02, 8), np.linspace(0.04, 1, 25)])
        if len(levels) == 1:
            return self.theta
        costs = self.type_cost(levels[:, None], x)
        with np.errstate(invalid="ignore"):
            rise = np.diff(np.diff(costs, axis=0), axis=1)
            noise = 1e-13 * np.abs(costs[1:, 1:]) + 1e-13 * np.abs(costs[:-1, :-1])
            sign = np.where(np.abs(rise) > noise, np.sign(rise), 0.0)
        if not sign.any():
            raise InputError("the marginal cost does not depend on theta, so no menu can tell types apart", "cost")
        usual = 1.0 if sign.sum() > 0 else -1.0
        if (sign == -usual).any():
            pair, step = np.argwhere(sign == -usual)[0]
            here, elsewhere = ("rises", "falls") if usual < 0 else ("falls", "rises")
            raise InputError(
                f"single crossing fails: from theta = {levels[pair]:g} to {levels[pair + 1]:g} the marginal cost "
                f"{here} for x between {figure(x[step])} and {figure(x[step + 1])}, but elsewhere it {elsewhere} "
                "with theta",
                "cost",
            )
        return -usual * self.theta

    @cached_property
    def offers(self) -> list[np.ndarray]:
        """For each menu, its rows from least to most willing."""
        order = np.lexsort((self.willingness, self.menu))
        return np.split(order, np.flatnonzero(np.diff(self.menu[order])) + 1)

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """The offers without rows of probability 0, which have no say in the design."""
        return [chain for rows in self.offers if len(chain := rows[self.probability[rows] > 0])]

    def validate(self, *, increasing: bool = True) -> None:
        x = self.size * np.linspace(0, 1, 33)
        for row in np.flatnonzero(~np.isfinite(self.gross_cost(self.theta, 0.0)))[:1]:
            raise InputError(f"is not defined at theta = {self.theta[row]:g}, x = 0", "cost")
        costs = self.cost(self._sample[:, None], x)
        for row, step in np.argwhere(np.isnan(costs) | (costs == -np.inf))[:1]:
            raise InputError(
                f"is not defined at theta = {self._sample[row]:g}, x = {figure(x[step])}; "
                "set max_curtailment to keep contracts inside its domain",
                "cost",
            )
        with np.errstate(invalid="ignore"):
            falling = increasing & (np.diff(costs, axis=1) < -1e-9 * self.money)
        for row, step in np.argwhere(falling)[:1]:
            raise InputError(
                f"must not fall as x grows, but does at theta = {self._sample[row]:g}, x = {figure(x[step])}",
                "cost",
            )
        pairs = sum(len(chain) ** 2 for chain in self.chains)
        if self.options.formulation == "all-pairs" and pairs > MAX_ALL_PAIRS**2:
            raise InputError(
                f"all-pairs would need {pairs:,} constraints; the limit is {MAX_ALL_PAIRS**2:,} "
                f"({MAX_ALL_PAIRS:,} types). The compact formulation gives the same menu",
                "formulation",
            )

    @cached_property
    def _sample(self) -> np.ndarray:
        return np.unique(np.quantile(self.theta, np.linspace(0, 1, 33), method="nearest"))

    def _response(self, price: float) -> float:
        top = min(float(self.cap.max()), 1e18) or 1.0
        x = top * 2.0 ** np.arange(-130, 0.1, 0.125)
        theta = self._sample[:, None]
        surplus = np.nan_to_num(price * x - self.cost(theta, x), nan=-np.inf)
        with np.errstate(invalid="ignore"):
            gains = surplus.max(axis=1) > 1e-10 * np.abs(self.gross_cost(self._sample, 0.0))
        best = float(x[surplus.argmax(axis=1)[gains]].max(initial=0.0))
        return np.inf if best == 1e18 else min(best * 2**0.125, top)
