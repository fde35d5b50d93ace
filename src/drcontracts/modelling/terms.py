"""Run a Pyomo rule once for all its indices: with arrays in place of the indices, it gives arrays of coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from drcontracts.modelling import Variable

Factor = tuple[Variable, np.ndarray]  # an indexed variable, and for each row a position in it
Monomial = tuple[Any, tuple[Factor, ...]]  # its coefficient, a number or one for each row, and up to two factors


class Terms:
    """A polynomial of degree at most two for each of many rows. Anything else raises a TypeError."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, monomials: list[Monomial]) -> None:
        self.monomials = monomials

    @staticmethod
    def of(value: Any) -> Terms:
        if isinstance(value, Terms):
            return value
        if not isinstance(value, int | float | np.ndarray):
            raise TypeError("not a number")
        return Terms([(value, ())])

    def __add__(self, other: Any) -> Terms:
        return Terms(self.monomials + Terms.of(other).monomials)

    def __mul__(self, other: Any) -> Terms:
        product = [(a * b, left + right) for a, left in self.monomials for b, right in Terms.of(other).monomials]
        if any(len(factors) > 2 for _, factors in product):
            raise TypeError("beyond quadratic")
        return Terms(product)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Terms:
        return self * -1.0

    def __sub__(self, other: Any) -> Terms:
        return self + -Terms.of(other)

    def __rsub__(self, other: Any) -> Terms:
        return -self + other

    def __truediv__(self, other: Any) -> Terms:
        return Terms([(coefficient / other, factors) for coefficient, factors in self.monomials])

    def __pow__(self, power: Any) -> Terms:
        if not isinstance(power, int | float) or power not in (1, 2):
            raise TypeError("not a polynomial")
        return self * self if power == 2 else self

    # Each has the body that Pyomo would give it, on which the sign of its dual rests.
    def __le__(self, other: Any) -> Relation:
        return Relation(self - other, -np.inf, 0.0)

    def __ge__(self, other: Any) -> Relation:
        return other <= self if isinstance(other, Terms) else Relation(self - other, 0.0, np.inf)

    def __eq__(self, other: Any) -> Relation:  # type: ignore[override]
        return Relation(self - other, 0.0, 0.0)


@dataclass(frozen=True)
class Relation:
    body: Terms
    lower: float
    upper: float


class Lookup:
    """A Param's values, or the positions in a variable, by indices that are whole numbers or arrays of them."""

    def __init__(self, data: Mapping[Any, Any], variable: Variable | None = None) -> None:
        keys = np.array(list(data), dtype=int).reshape(len(data), -1)
        self.positions = np.full(keys.max(axis=0) + 1, -1)
        self.positions[tuple(keys.T)] = np.arange(len(keys))
        self.variable = variable
        self.values = np.array(list(data.values()) if variable is None else [])

    def __getitem__(self, index: Any) -> Any:
        positions = self.positions[index]
        if np.any(positions < 0):
            raise KeyError(index)
        if self.variable is not None:
            return Terms([(1.0, ((self.variable, positions),))])
        return self.values[positions] if np.ndim(positions) else self.values[positions].item()
