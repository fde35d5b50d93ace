"""Continuous types, cut into cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    Declared,
    declare,
    key,
)
from drcontracts.core.inputs import POSITIVE_FRACTION, Range
from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.screening.inputs.costs import Cost, theta_range
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.inputs.options import MenuOptions
from drcontracts.tolerances import SAME

TAIL = 1e-6  # of the probability, cut off at each end of an unbounded distribution
NOTABLE_LOSS = 1e-3  # of the probability
MAX_CELLS = 100_000


@declare
class Distribution(Declared):
    """A continuous distribution of customers' types, or one part of a mixture.

    Example:
        >>> dr.Distribution(name="beta", parameters={"a": 2, "b": 3}).weight
        1.0
    """

    name: Any = key("The name of a continuous distribution of scipy.stats, or a frozen one", default="uniform")
    parameters: Mapping[str, float] | None = key("Its parameters, under SciPy's names", default=None)
    weight: float = key("Its share of a mixture", POSITIVE_FRACTION, default=1.0)

    def __post_init__(self) -> None:
        """Check the distribution, and refuse one that cannot be used."""
        super().__post_init__()
        if np.isnan(self._frozen.support()).any():
            raise InputError(f"are not valid for the {self.name} distribution", "parameters")

    @cached_property
    def _frozen(self) -> Any:
        """Return SciPy's distribution with its parameters set."""
        from scipy import stats  # slow to import

        if not isinstance(self.name, str):
            if not (hasattr(self.name, "cdf") and hasattr(self.name, "pdf")):
                raise InputError("must be a continuous distribution of scipy.stats, or its name", "name")
            return self.name
        known = {name: family for name, family in vars(stats).items() if isinstance(family, stats.rv_continuous)}
        if self.name not in known:
            raise InputError(
                f"scipy.stats has no continuous {self.name!r}; {suggestion(self.name, list(known))}", "name"
            )
        try:
            return known[self.name](**inputs.constants(self.parameters, "parameters") or {})
        except TypeError:
            shapes = ", ".join(filter(None, [known[self.name].shapes, "loc", "scale"]))
            raise InputError(f"the {self.name} distribution takes {shapes}", "parameters") from None


@dataclass(frozen=True)
class Cells:
    edges: np.ndarray
    middles: np.ndarray
    probability: np.ndarray


@declare
class ContinuousTypes(MenuOptions):
    """A cost, and a continuum of types cut into cells."""

    cost: Cost = key("What curtailing costs a customer")
    distribution: Checked[Distribution | Sequence[Distribution] | object, tuple[Distribution, ...]] = key(
        "Of the types: a Distribution, a list to mix, or a name of scipy.stats; uniform if left out",
        default=None,
        shown=False,
    )
    theta_min: float | None = key("Types below this are cut off", default=None)
    theta_max: float | None = key("Types above this are cut off", default=None)
    cells: int = key("How finely the types are cut", Range(4, MAX_CELLS), default=200)

    def __post_init__(self) -> None:
        """Check the distribution, and refuse one that cannot be used."""
        super().__post_init__()
        given: Any = self.distribution or "uniform"
        listed = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        parts = tuple(part if isinstance(part, Distribution) else Distribution(name=part) for part in listed)
        if abs((total := sum(part.weight for part in parts)) - 1) > SAME:
            raise InputError(f"the weights must sum to 1, but sum to {total:.8g}", "distribution")
        inputs.store(self, distribution=parts)
        _ = self._range

    @cached_property
    def _range(self) -> tuple[float, float]:
        """Return the lowest and highest type, where the distribution, the cost and the user's own limits all allow."""
        allowed, ends = theta_range(self.cost), []
        for part in self.distribution:
            quantile = getattr(part._frozen, "ppf", None) or part._frozen.icdf
            support = np.array(part._frozen.support(), dtype=float)
            ends += list(np.where(np.isfinite(support), support, quantile(np.array([TAIL, 1 - TAIL]))))
        low = max(
            min(ends), allowed.low if self.theta_min is None else inputs.number("theta_min", self.theta_min, allowed)
        )
        high = min(
            max(ends), allowed.high if self.theta_max is None else inputs.number("theta_max", self.theta_max, allowed)
        )
        if allowed.fault(low):
            raise InputError(f"must be given, above {low:g}, because this cost is singular there", "theta_min")
        if not self._cumulative(high) - self._cumulative(low) > TAIL:
            raise InputError(f"has no probability between theta = {low:g} and {high:g}", "distribution")
        return float(low), float(high)

    def _cumulative(self, theta: Any) -> np.ndarray:
        return np.sum([part.weight * part._frozen.cdf(theta) for part in self.distribution], axis=0)

    def _cut_into_cells(self, steps: int) -> Cells:
        """Return cells of equal probability, with a half cell at each end, so that round quantiles are middles."""
        start, end = self._cumulative(np.array(self._range))
        edges = np.concatenate([[0], np.arange(0.5, steps) / steps, [1]])

        def quantiles(levels: np.ndarray) -> np.ndarray:
            return find_root(
                lambda theta, level: self._cumulative(theta) - level,
                self._range,
                args=(start + (end - start) * levels,),
            ).x

        inner = quantiles(edges[1:-1])
        return Cells(
            np.concatenate([self._range[:1], inner, self._range[1:]]),
            quantiles((edges[1:] + edges[:-1]) / 2),
            np.diff(edges),
        )

    def _market(self, cells: Cells, value: np.ndarray, weight: np.ndarray, **rest: Any) -> Market:
        """Return the market with a menu for each value, and a type for each cell.

        Each cell is designed for its least willing edge. The whole cell then takes that contract, so the model's
        benefit is really earned.
        """
        size, menus = len(cells.middles), len(value)
        if size * menus > inputs.MAX_TYPES:
            raise InputError(f"{menus:,} menus of {size:,} cells pass the limit of {inputs.MAX_TYPES:,} types", "cells")
        market = Market(
            gross_cost=self.cost._gross,
            theta=np.tile(cells.edges[:-1], menus),
            probability=np.outer(weight / weight.sum(), cells.probability).ravel(),
            value=np.repeat(value, size),
            menu=np.repeat(np.arange(menus), size),
            options=self,
            known_convex=self.cost.form == "quadratic",
            **rest,
        )
        if market.willingness[0] > market.willingness[size - 1]:
            market = replace(market, theta=np.tile(cells.edges[1:], menus))
        market.validate()
        return market

    def _describe_types(self) -> tuple[str, list[str]]:
        """Return a sentence on the distribution, and a warning if much of it was cut off."""
        (low, high), names = self._range, [p.name if isinstance(p.name, str) else "given" for p in self.distribution]
        lost = 1 - float(self._cumulative(high) - self._cumulative(low))
        unasked = lost > NOTABLE_LOSS and self.theta_min is None and self.theta_max is None
        warning = f"{lost:.1%} of the distribution lies outside the cost's range of θ, and is left out."
        return (
            f"Over the customers, θ follows the {' + '.join(names)} distribution from {low:.4g} to {high:.4g}, "
            f"in {self.cells + 1:,} cells.",
            [warning] if unasked else [],
        )
