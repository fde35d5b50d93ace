"""The user's formulas, which ask for their values by name, and may sum over agents and average over profiles."""

from __future__ import annotations

import inspect
import keyword
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from drcontracts.core import inputs
from drcontracts.errors import InputError
from drcontracts.formula import PYOMO_FORMS, Formula
from drcontracts.modelling import Expression

OPERATORS = ("total", "expected")
_SENSES = {np.less_equal: "<=", np.greater_equal: ">=", np.equal: "=="}
_ONE_COMPARISON = "needs exactly one of <=, >= and ==, as in total(x) >= 2"

Values = Mapping[str, Any]  # by name: numbers, arrays or Pyomo expressions
Reduction = Callable[[np.ndarray], np.ndarray]


class Named:
    """A formula of some of the `known` names. A Python function asks for them by the names of its arguments."""

    def __init__(
        self, field: str, source: object, known: Collection[str], constants: Mapping[str, float], *, sums: bool = False
    ) -> None:
        """Check the formula, and find the names that it uses. With `sums`, it may call `total` and `expected`."""
        operators = OPERATORS if sums else ()
        known = [*known, *operators]
        if isinstance(source, int | float | np.number) and not isinstance(source, bool):
            source = repr(inputs.number(field, source))
        if isinstance(source, str):
            if reserved := [word for word in re.findall(r"\w+", source) if keyword.iskeyword(word)]:
                raise InputError(f"a formula cannot use {reserved[0]!r}, which is a word of Python's own", field)
            used = Formula(source, known, constants, field, operators).names
            self.names = tuple(name for name in known if name in used)
            self._formula = Formula(source, self.names, constants, field, operators)
        elif callable(source):
            used = _arguments(field, source, [*known, *constants])
            self.names = tuple(name for name in known if name in used)
            fixed = {name: value for name, value in constants.items() if name in used}
            self._formula = Formula(partial(_by_name, source, self.names), self.names, fixed, field)
        else:
            raise InputError(f"must be a formula in quotes, not {source!r}", field)
        self.field, self.source, self.constants = field, source, used & constants.keys()

    def __call__(self, values: Values) -> np.ndarray:
        """Return its values on numbers. Outside its domain they are NaN or infinite."""
        return self._formula(*(values[name] for name in self.names))

    def expression(self, values: Values) -> Expression:
        """Return it as an expression of Pyomo variables, mixed with numbers."""
        return self._formula.expression(*(values[name] for name in self.names))

    def across(self, values: Values, total: Reduction, expected: Reduction) -> np.ndarray:
        """Return its values in every profile at once.

        Each name's value has a row for each profile and a column for each agent, and holds numbers or Pyomo
        expressions. `total` reduces such an array to one column, and `expected` to one row.
        """
        if set(OPERATORS) & set(self.names):
            return _cells(self.apply(values, total, expected))
        arrays = [values[name] for name in self.names]
        if all(array.dtype != object for array in arrays):
            return _cells(self._formula(*arrays))
        with np.errstate(all="ignore"):
            return _cells(np.frompyfunc(self._formula.expression, len(arrays), 1)(*arrays))

    def apply(self, values: Values, total: Reduction, expected: Reduction, outcomes: Collection[str] = ()) -> Any:
        """Return what the formula makes of such arrays. Comparing any of the `outcomes` gives a `Comparison`."""
        given: dict[str, Any] = {
            "total": lambda summed: _Array(total(_cells(summed))),
            "expected": lambda averaged: _Array(expected(_cells(averaged))),
        }
        for name in set(self.names) - set(OPERATORS):
            given[name] = _Array(values[name]) if values[name].dtype == object or name in outcomes else values[name]
        try:
            with np.errstate(all="ignore"):
                return self._formula.apply(*(given[name] for name in self.names))
        except InputError as error:
            raise InputError(error.reason, self.field) from None
        except Exception as error:
            advice = "" if isinstance(self.source, str) else ". Use arithmetic and NumPy's functions, with no branch"
            raise InputError(f"cannot be worked out ({error}){advice}", self.field) from error


@dataclass(frozen=True)
class Comparison:
    """A constraint's two sides, in every profile."""

    left: np.ndarray
    sense: str  # "<=", ">=" or "=="
    right: np.ndarray

    def __bool__(self) -> bool:
        raise TypeError("an outcome cannot decide a branch, and a constraint is one comparison")


class Requirement:
    """One of the user's constraints: text with a comparison in it, or a function that returns one."""

    def __init__(self, number: int, source: object, known: Collection[str], constants: Mapping[str, float]) -> None:
        """Check the constraint, which is the `number`th from 1."""
        self.field, self.name, self.sense = f"constraints.{number}", f"constraint_{number}", ""
        self.text = " ".join(source.split()) if isinstance(source, str) else f"constraint {number}"
        sides = [source]
        if isinstance(source, str):
            pieces = re.split(r"(<=|>=|==)", source.replace("≤", "<=").replace("≥", ">="))
            if len(pieces) != 3 or re.search(r"[<>=]", pieces[0] + pieces[2]):
                raise InputError(f"{self.text[:80]!r} {_ONE_COMPARISON}", self.field)
            sides, self.sense = [pieces[0], pieces[2]], pieces[1]
        self.sides = [Named(self.field, side, known, constants, sums=True) for side in sides]
        self.names = tuple(dict.fromkeys(name for side in self.sides for name in side.names))

    def across(self, values: Values, total: Reduction, expected: Reduction) -> Comparison:
        """Return both sides in every profile at once, for values as in `Named.across`."""
        if self.sense:
            left, right = (side.across(values, total, expected) for side in self.sides)
            return Comparison(left, self.sense, right)
        found = self.sides[0].apply(values, total, expected, outcomes=self.names)
        if not isinstance(found, Comparison):
            raise InputError(f"the function's result {_ONE_COMPARISON}", self.field)
        return found


class _Array(NDArrayOperatorsMixin):
    """An array of numbers or of Pyomo expressions, on which NumPy's functions work alike."""

    def __init__(self, cells: np.ndarray) -> None:
        self.cells = cells

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **_: Any) -> _Array | Comparison:
        """Return the function's result cell by cell, or for a comparison its two sides."""
        arrays = [_cells(given) for given in operands]
        if ufunc in _SENSES:
            return Comparison(arrays[0], _SENSES[ufunc], arrays[1])
        if ufunc not in PYOMO_FORMS or method != "__call__":
            raise TypeError(f"{ufunc.__name__} is not supported")
        if all(array.dtype != object for array in arrays):
            return _Array(ufunc(*arrays))
        return _Array(np.frompyfunc(PYOMO_FORMS[ufunc], len(arrays), 1)(*arrays))


def _cells(value: Any) -> np.ndarray:
    cells = np.atleast_2d(
        value.cells if isinstance(value, _Array) else np.asarray(value, getattr(value, "dtype", float))
    )
    return cells if cells.dtype == object else cells.astype(float, copy=False)


def _arguments(field: str, function: Callable[..., object], known: list[str]) -> set[str]:
    """Return the known names that a function takes. It may have others only if they have defaults."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError("must be a function whose arguments have names", field) from None
    if any(parameter.kind in (parameter.VAR_POSITIONAL, parameter.POSITIONAL_ONLY) for parameter in parameters):
        raise InputError("the function must take its arguments by name, such as (x, payment, cost)", field)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return set(known)
    if unknown := [each.name for each in parameters if each.name not in known and each.default is each.empty]:
        raise InputError(f"unknown name {unknown[0]!r}; the function may take {', '.join(known)}", field)
    return {parameter.name for parameter in parameters} & set(known)


def _by_name(function: Callable[..., Any], names: tuple[str, ...], /, *values: Any, **constants: float) -> Any:
    return function(**dict(zip(names, values)), **constants)
