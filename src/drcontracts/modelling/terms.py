"""Run a Pyomo rule once for all its indices: with arrays in place of the indices, it gives arrays of coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from drcontracts.modelling import Variable

Factor = tuple[list[Variable], np.ndarray]  # an indexed variable's members, and for each row a position among them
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

    def term_values(self, length: int) -> Iterator[np.ndarray]:
        """Yield each monomial's value in every row, at the variables' present values. It is NaN where one has none."""
        known: dict[int, np.ndarray] = {}
        for coefficient, factors in self.monomials:
            for variables, positions in factors:
                if id(variables) not in known:
                    known[id(variables)] = np.array([variable.value for variable in variables], dtype=float)
                coefficient = coefficient * known[id(variables)][positions]
            yield np.broadcast_to(coefficient, length)

    def levels(self, length: int) -> np.ndarray:
        return sum(self.term_values(length), np.zeros(length))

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

    def __init__(self, data: Mapping[Any, Any], *, of_variables: bool) -> None:
        keys = np.array(list(data), dtype=int).reshape(len(data), -1)
        self.positions = np.full(keys.max(axis=0) + 1, -1)
        self.positions[tuple(keys.T)] = np.arange(len(keys))
        self.variables = list(data.values()) if of_variables else None
        self.values = np.array([] if of_variables else list(data.values()))

    def __getitem__(self, index: Any) -> Any:
        positions = self.positions[index]
        if np.any(positions < 0):
            raise KeyError(index)
        if self.variables is not None:
            return Terms([(1.0, ((self.variables, positions),))])
        return self.values[positions] if np.ndim(positions) else self.values[positions].item()
