"""A group of like consumers, and what it would buy at given prices."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, GivenFormula, declare, key
from drcontracts.core.inputs import POSITIVE_FRACTION, require_shape
from drcontracts.core.search import peak
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.tolerances import NOISE, SAME

# Demands, as multiples of the larger supplies.
LEAST_DEMAND, MOST_DEMAND = 1e-10, 1e8  # searched; a utility that still rises at the top is never sated
CHECKED_DEMANDS = np.geomspace(1e-6, 100, 400)  # where the formulas' shapes are checked
USUAL_POINT = 300  # the one of those that is near 1


@declare
class Group(Declared):
    """Consumers who are alike in what energy is worth to them, and in what they lose when it is cut.

    Example:
        >>> dr.Group(utility="a*sqrt(d)", loss="0.5*d", constants={"a": 4}).share
        1.0
    """

    utility: GivenFormula = key("Of the energy d, in your currency: strictly concave text in d, or a function of d")
    loss: GivenFormula = key("When the d that was planned on is cut, in your currency: convex, likewise", default="0")
    share: float = key("Of all consumers", POSITIVE_FRACTION, default=1.0)
    name: str | None = key("For the results; by default its number", default=None)
    constants: Mapping[str, float] | None = key("Named numbers in the two formulas", default=None)

    def _brief(self) -> str:
        utility, loss = (text if isinstance(text, str) else "a Python function" for text in (self.utility, self.loss))
        return f"{self.share:.0%} with utility {utility} and loss {loss}"

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.store(self, loss="0" if self.loss == 0 else self.loss)
        _ = self._formulas

    @cached_property
    def _formulas(self) -> tuple[Formula, Formula]:
        utility = Formula(self.utility, ["d"], self.constants, "utility")
        loss = Formula(self.loss, ["d"], self.constants, "loss")
        return utility, loss


@dataclass(frozen=True, eq=False)
class Preferences:
    """A group's preferences over the range of demands that the supply makes relevant."""

    name: str
    share: float
    utility: Formula
    loss: Formula
    supply_scale: float  # the magnitude of the larger supplies per consumer

    @cached_property
    def satiation(self) -> float:
        """Return the demand at which utility peaks, or the largest that is searched if it never does."""
        return float(self._search(self.utility, (), MOST_DEMAND * self.supply_scale))

    @property
    def usual_demand(self) -> float:
        return min(self.supply_scale, self.satiation)

    def benefit(self, reliability: np.ndarray | float, demand: np.ndarray | float) -> np.ndarray:
        """Return a consumer's expected utility less its expected loss (4)."""
        with np.errstate(invalid="ignore"):
            lost = np.where(reliability < 1, (1 - reliability) * self.loss(demand), 0.0)
        return reliability * self.utility(demand) - lost

    def best_demand(self, reliability: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the demand that maximises (14) on each contract, and the surplus that it brings."""

        def surplus(demand: np.ndarray) -> np.ndarray:
            return self.benefit(reliability, demand) - price * demand

        demand = self._search(surplus, reliability.shape, self.satiation)
        return demand, surplus(demand)

    def bid(
        self, reliability: np.ndarray, surplus: np.ndarray | float, price: np.ndarray | float = 0.0, shift: float = 0.0
    ) -> np.ndarray:
        """Return the bid price (15): the most that the group would add to `price` and still keep `surplus`.

        The bid is paid on the planned demand plus the `shift`.
        """

        def room(demand: np.ndarray) -> np.ndarray:
            return (self.benefit(reliability, demand) - price * demand - surplus) / (demand + shift)

        return np.maximum(room(self._search(room, reliability.shape, self.satiation)), 0.0)

    def _search(self, function: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], top: float) -> np.ndarray:
        """Return the demand, up to `top`, at which each of these single-peaked functions is highest."""
        low = np.full(shape, np.log(LEAST_DEMAND * min(top, self.supply_scale)))
        high = np.full(shape, np.log(top))
        return np.exp(peak(lambda logs: np.nan_to_num(function(np.exp(logs)), nan=-np.inf), low, high))


def usual_demand(groups: list[Preferences]) -> float:
    """Return the magnitude of quantities."""
    return max(group.usual_demand for group in groups)


def usual_utility(groups: list[Preferences]) -> float:
    """Return the magnitude of money."""
    return max(float(group.utility(group.usual_demand)) for group in groups)


def groups_of(consumers: Group | Sequence[Group]) -> tuple[Group, ...]:
    """Return one group or several as a tuple. Raise an InputError unless their shares sum to 1."""
    groups = tuple(consumers) if isinstance(consumers, Sequence) else (consumers,)
    if not groups:
        raise InputError("the table is empty", "consumers")
    for group in groups:
        inputs.instance("consumers", group, Group)
    total = sum(group.share for group in groups)
    if abs(total - 1) > SAME:
        raise InputError(f"the shares must sum to 1, but sum to {total:.8g}", "consumers")
    return groups


def preferences_of(consumers: Sequence[Group], supply_scale: float) -> list[Preferences]:
    """Return each group's preferences, once its formulas are seen to meet the assumptions of section 2.1.

    They are checked well beyond the supply, because a few consumers may buy far more than the average.
    """
    groups = []
    demand = np.append(0.0, supply_scale * CHECKED_DEMANDS)
    for row, group in enumerate(consumers):
        utility, loss = group._formulas
        try:
            _check_formula(utility, demand, "strictly concave", may_be_flat=False)
            _check_formula(loss, demand, "convex", may_be_flat=True)
        except InputError as error:
            raise InputError(f"the {error.field} {error.reason}", "consumers", row) from None
        groups.append(Preferences(str(group.name or row + 1), group.share, utility, loss, supply_scale))
    return groups


def _check_formula(formula: Formula, demand: np.ndarray, shape: str, may_be_flat: bool) -> None:
    """Raise an InputError unless the formula has this shape on the grid, and rises from 0 at no demand."""
    level = formula(demand)
    require_shape(formula, demand, level, shape)
    if abs(level[0]) > NOISE * abs(level[USUAL_POINT]):
        raise InputError(f"must be 0 at d = 0, not {level[0]:g}; subtract that", formula.field)
    if level[1] < level[0] or (level[1] == level[0] and not may_be_flat):
        raise InputError("must rise from d = 0", formula.field)
