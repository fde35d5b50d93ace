"""A user's formula, usable on floats, arrays and Pyomo variables. Text is parsed, never executed."""

from __future__ import annotations

import ast
import math
import operator
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from drcontracts.errors import InputError
from drcontracts.modelling import Expression

MAX_LENGTH = 2000
MAX_DEPTH = 100

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# Smooth functions only: the solvers need second derivatives.
_FUNCTIONS: dict[str, tuple[np.ufunc, Callable[[Any], Any]]] = {
    "exp": (np.exp, pyo.exp),
    "log": (np.log, pyo.log),
    "log10": (np.log10, pyo.log10),
    "sqrt": (np.sqrt, pyo.sqrt),
    "tanh": (np.tanh, pyo.tanh),
}
# What each of NumPy's functions is for a Pyomo expression.
PYOMO_FORMS: dict[np.ufunc, Callable[..., Any]] = dict(_FUNCTIONS.values()) | {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.square: lambda value: value**2,
    np.log1p: lambda value: pyo.log(1 + value),
    np.expm1: lambda value: pyo.exp(value) - 1,
}

_FOR_NUMPY = (np.ndarray, np.generic, NDArrayOperatorsMixin)

_Node = float | Callable[[Sequence[Any]], Any]


class Formula:
    """A function of `variables`, from text or a Python callable. `field` names it in errors.

    Text may also call those of the variables that `operators` lists, whose values are functions of one argument.
    """

    def __init__(
        self,
        source: str | Callable[..., Any],
        variables: Sequence[str],
        constants: Mapping[str, float] | None = None,
        field: str = "formula",
        operators: Sequence[str] = (),
    ) -> None:
        """Parse text at once, so that a faulty formula is refused where it is stated."""
        self.source, self.variables, self.field = source, tuple(variables), field
        self.constants, self.operators = dict(constants or {}), tuple(operators)
        self._tree: ast.expr | None = None
        self.names: set[str] = set()
        if isinstance(source, str):
            self._tree = self._parse(source)
            self._root = self._compile(self._tree, 0)
        elif not callable(source):
            raise InputError(f"must be a formula in quotes, not {source!r}", field)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.source, self.variables, self.constants, self.field, self.operators)

    def __call__(self, *values: ArrayLike) -> np.ndarray:
        """Evaluate on numbers. Outside its domain the result is NaN or infinite."""
        arrays = [np.asarray(value, dtype=float) for value in values]
        with np.errstate(all="ignore"):
            result = self._call_on_arrays(arrays) if self._tree is None else self.apply(*arrays)
        return np.broadcast_to(result, np.broadcast_shapes(*(array.shape for array in arrays)))

    def expression(self, *values: Expression) -> Expression:
        """Evaluate on Pyomo variables, mixed with Python floats."""
        if self._tree is not None:
            return self.apply(*values)
        try:
            return self._call(*values)
        except Exception:
            try:
                return _unwrap(self._call(*map(_Symbol, values)))
            except Exception as error:
                raise InputError(
                    f"the function cannot take a Pyomo variable ({str(error).splitlines()[0]}). Use "
                    "arithmetic and NumPy's or Pyomo's exp, log and sqrt, with no branch and no math module",
                    self.field,
                ) from error

    def apply(self, *values: Any) -> Any:
        """Evaluate on the values just as they are, which may be anything that knows arithmetic."""
        if self._tree is None:
            return self._call(*values)
        return self._root(values) if callable(self._root) else self._root

    def negated(self) -> Formula:
        source = self.source
        negative = f"-({source})" if isinstance(source, str) else lambda *values, **named: -source(*values, **named)
        return Formula(negative, self.variables, self.constants, self.field)

    def terms_with(self, name: str) -> Formula:
        """Return the added terms that mention `name`; the others cancel in a difference over `name`."""
        if self._tree is None:
            return self
        kept = [
            f"{'+' if sign > 0 else '-'}({ast.unparse(term)})"
            for sign, term in _terms(self._tree, 1)
            if any(isinstance(node, ast.Name) and node.id == name for node in ast.walk(term))
        ]
        try:
            return Formula("".join(kept).lstrip("+") or "0", self.variables, self.constants, self.field)
        except InputError:  # the added brackets passed a limit; the whole formula serves as well
            return self

    def _call(self, *values: Any) -> Any:
        assert callable(self.source)
        return self.source(*values, **self.constants)

    def _call_on_arrays(self, arrays: list[np.ndarray]) -> np.ndarray:
        """Return a Python function's values, from one call if it takes arrays, and otherwise one at a time."""

        def one(*values: float) -> float:
            try:
                return float(self._call(*values))
            except OverflowError:
                return math.inf
            except (ValueError, ZeroDivisionError):
                return math.nan

        try:
            return np.asarray(self._call(*arrays), dtype=float)
        except Exception:  # Pyomo's own functions take one number at a time
            try:
                return np.vectorize(one, otypes=[float])(*arrays)
            except Exception as error:
                arguments = ", ".join(self.variables)
                raise InputError(f"calling the function on ({arguments}) failed: {error}", self.field) from error

    def _parse(self, text: str) -> ast.expr:
        """Return the text's syntax tree, in which ^ stands for a power."""
        if len(text) > MAX_LENGTH:
            raise InputError(f"has {len(text):,} characters; the limit is {MAX_LENGTH:,}", self.field)
        if "#" in text:
            raise InputError("a formula cannot hold a '#'", self.field)
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(
                f"{text[:80]!r} is not a formula; check the brackets, and write products with *", self.field
            ) from None

    def _compile(self, node: ast.expr, depth: int) -> _Node:
        """Return a function of the values for this part of the text, or a number if it holds no variable."""
        if depth > MAX_DEPTH:
            raise InputError(f"is nested more than {MAX_DEPTH} operations deep", self.field)
        operands: list[ast.expr]
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return self._finite(value if abs(value) < sys.float_info.max else math.inf, node)
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [node.operand]
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                function, operands = _either(*_FUNCTIONS[name]), [argument]
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in self.operators:
                self.names.add(name)
                chosen = operator.itemgetter(self.variables.index(name))
                return _apply(operator.call, [chosen, self._compile(argument, depth + 1)])
            case _:
                raise InputError(
                    f"{self._text(node)!r} is not allowed; use numbers, + - * / **, and "
                    f"{', '.join([*_FUNCTIONS, *self.operators])} of one argument",
                    self.field,
                )
        parts = [self._compile(operand, depth + 1) for operand in operands]
        if any(map(callable, parts)):
            return _apply(function, parts)
        with np.errstate(all="ignore"):
            return self._finite(function(*np.array(parts, dtype=float)), node)

    def _name(self, name: str) -> _Node:
        """Return what a name stands for: one of the values, or a constant."""
        self.names.add(name)
        if name in self.operators:
            raise InputError(f"{name} needs an argument, as in {name}(x)", self.field)
        if name in self.variables:
            return operator.itemgetter(self.variables.index(name))
        if name in self.constants:
            return float(self.constants[name])
        known = ", ".join([*self.variables, *self.constants])
        raise InputError(f"unknown name {name!r}; the formula may use {known}", self.field)

    def _finite(self, value: float, node: ast.expr) -> float:
        if not math.isfinite(value):
            raise InputError(f"{self._text(node)!r} is not a finite number", self.field)
        return float(value)

    def _text(self, node: ast.expr) -> str:
        text = " ".join(str(self.source).replace("^", "**").split())
        return (ast.get_source_segment(text, node) or text)[:60]


def _either(numeric: np.ufunc, symbolic: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: numeric(value) if isinstance(value, _FOR_NUMPY) else symbolic(value)


def _apply(function: Callable[..., Any], parts: list[Any]) -> _Node:
    """Return the function of the values that applies `function` to its one or two compiled operands."""
    if len(parts) == 1:
        return lambda values: function(parts[0](values))
    left, right = parts
    if not callable(left):
        return lambda values: function(left, right(values))
    if not callable(right):
        return lambda values: function(left(values), right)
    return lambda values: function(left(values), right(values))


def _terms(node: ast.expr, sign: int) -> Iterator[tuple[int, ast.expr]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _terms(node.left, sign)
        yield from _terms(node.right, sign if isinstance(node.op, ast.Add) else -sign)
    else:
        yield sign, node


class _Symbol(NDArrayOperatorsMixin):
    """Lets a callable written with NumPy's functions take a Pyomo variable."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **_: Any) -> Any:
        if ufunc not in PYOMO_FORMS:
            raise TypeError(f"{ufunc.__name__} is not supported")
        return _Symbol(PYOMO_FORMS[ufunc](*map(_unwrap, inputs)))


def _unwrap(value: Any) -> Any:
    if isinstance(value, _Symbol):
        return value.value
    return float(value) if isinstance(value, np.generic) else value
