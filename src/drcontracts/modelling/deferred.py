"""Pyomo components whose rule runs for an index only when something reads it.

They are ordinary components to an extension or a writer. A solver that wants coefficients gets them from the same rule,
run once on arrays, so that a large model's rows need never be built one by one. Such a rule must not branch on its
index, and must reach the model only through its first argument.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.objective import ScalarObjective

from drcontracts.modelling import Component, Expression, Model
from drcontracts.modelling.terms import Lookup, Terms

Rule = Callable[..., Expression]
Index = int | tuple[int, ...]
Member: TypeAlias = Any  # a row, one entry of a named expression, or an objective

_SLOTS = ("_built", "_rewritten")

# This leans on where Pyomo keeps an expression. Should that move, everything is built at once, as usual.
ENABLED = "_expr" in ConstraintData.__slots__ and "_arg" in ExpressionData.__slots__


def constraint(block: Model, index: Component, *, doc: str = "") -> Callable[[Rule], Component]:
    """As `@block.Constraint(index)`."""
    return lambda rule: _declare(block, pyo.Constraint(index, rule=None if ENABLED else _eager(rule), doc=doc), rule)


def expression(block: Model, index: Component, *, doc: str = "") -> Callable[[Rule], Component]:
    """As `@block.Expression(index)`."""
    return lambda rule: _declare(
        block, pyo.Expression(index, initialize={} if ENABLED else _eager(rule), doc=doc), rule
    )


def objective_sum(
    block: Model, index: Component, *, sense: pyo.ObjectiveSense, doc: str = ""
) -> Callable[[Rule], Component]:
    """An objective that is the sum of the rule over the index."""

    def declare(rule: Rule) -> Component:
        goal = pyo.Objective(expr=0.0, sense=sense, doc=doc)
        block.add_component(rule.__name__, goal)
        goal._recipe = _Recipe(block, rule, list(index))
        if ENABLED:
            goal.__class__, goal._built, goal._rewritten = _Sum, None, False
        else:
            goal.set_value(goal._recipe.total())
        return goal

    return declare


def add_rows(family: Component, keys: Iterable[Index]) -> None:
    """The keys must be in its index set already."""
    if not ENABLED:
        family._data.update((key, family[key]) for key in list(keys))
        return
    member, owner = _Row if family.ctype is pyo.Constraint else _Named, weakref.ref(family)
    family._data.update((key, member(owner, key)) for key in keys)


def untouched(item: Member) -> bool:
    """Whether this row, expression or objective is deferred, and still what its rule says."""
    return not getattr(item, "_rewritten", True)


def form(item: Member) -> Expression:
    """Something that stays the same object until the item is rewritten. It builds nothing."""
    return None if untouched(item) else item.expr


def in_bulk(items: Sequence[Member]) -> tuple[Any, int] | None:
    """The rule's result on arrays and their length, for untouched members of one component. None if it has none."""
    recipe = items[0].parent_component()._recipe
    keys = recipe.summed_over if isinstance(items[0], _Sum) else [item._index for item in items]
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            indices = np.array(keys, dtype=int).reshape(len(keys), -1).T
            return recipe.rule(_Arrays(recipe.components), *indices), len(keys)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def levels(terms: Terms, length: int) -> np.ndarray:
    """At the variables' present values. NaN where one has none."""
    total, known = np.zeros(length), {}
    for coefficient, factors in terms.monomials:
        for variable, positions in factors:
            if id(variable) not in known:
                known[id(variable)] = np.array([item.value for item in variable._data.values()], dtype=float)
            coefficient = coefficient * known[id(variable)][positions]
        total += coefficient
    return total


def _eager(rule: Rule) -> Rule:
    return lambda block, *index: rule(_Recipe(block, rule).view, *index)


def _declare(block: Model, family: Component, rule: Rule) -> Component:
    block.add_component(rule.__name__, family)
    family._recipe = _Recipe(block, rule)
    if ENABLED:
        add_rows(family, family.index_set())
        for first in islice(family._data.values(), 1):  # so that a faulty rule fails here, and not later
            _read(first)
    return family


class _Recipe:
    """A rule, with the components as they stood when it was declared. An extension may reuse their names later."""

    def __init__(self, block: Model, rule: Rule, summed_over: Sequence[Index] = ()) -> None:
        self.rule, self.summed_over = rule, summed_over
        self.components = {**block.model().component_map(), **block.component_map()}
        self.view = SimpleNamespace(**{name: _plain(item) for name, item in self.components.items()})

    def one(self, key: Index) -> Expression:
        return self.rule(self.view, *key) if isinstance(key, tuple) else self.rule(self.view, key)

    def total(self) -> Expression:
        return sum(map(self.one, self.summed_over))


def _plain(item: Component) -> Any:
    """A dictionary is several times quicker to read than a Param."""
    if item.ctype is not pyo.Param or item.mutable:
        return item
    return item._data if item.is_indexed() else item.value


class _Arrays:
    """Stands in for the model while a rule runs on arrays."""

    def __init__(self, components: dict[str, Component]) -> None:
        self._components = components

    def __getattr__(self, name: str) -> Any:
        item = self._components[name]
        if item.ctype is pyo.Var:
            found: Any = Lookup(item._data, item)
        elif item.ctype is pyo.Param and not item.mutable:
            found = Lookup(item._data) if item.is_indexed() else item.value
        elif item.ctype is pyo.Expression:
            if not all(map(untouched, item._data.values())):
                raise TypeError("an extension has rewritten it")
            found = _Inlined(item._recipe)
        elif item.ctype in (pyo.Set, pyo.RangeSet):
            found = item
        else:
            raise TypeError("it has no form in arrays")
        setattr(self, name, found)
        return found


class _Inlined:
    def __init__(self, recipe: _Recipe) -> None:
        self.rule, self.arrays = recipe.rule, _Arrays(recipe.components)

    def __getitem__(self, index: Any) -> Any:
        return self.rule(self.arrays, *index) if isinstance(index, tuple) else self.rule(self.arrays, index)


def _read(item: Member) -> Expression:
    if item._built is None and not item._rewritten:
        recipe = item.parent_component()._recipe
        item._built = recipe.total() if isinstance(item, _Sum) else recipe.one(item._index)
    return item._built


def _write(item: Member, value: Expression) -> None:
    item._built, item._rewritten = value, True


class _Row(ConstraintData):
    __slots__ = _SLOTS
    _expr = property(_read, _write)

    def __init__(self, owner: weakref.ref | None = None, key: Index | None = None) -> None:
        self._component, self._index, self._active, self._built, self._rewritten = owner, key, True, None, False


class _Named(ExpressionData):
    __slots__ = _SLOTS
    _arg = property(_read, _write)

    def __init__(self, owner: weakref.ref | None = None, key: Index | None = None) -> None:
        self._component, self._index, self._built, self._rewritten = owner, key, None, False


class _Sum(ScalarObjective):
    _arg = property(_read, _write)
