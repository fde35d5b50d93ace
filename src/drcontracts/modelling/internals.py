"""Every use of Pyomo's private names. They make a model of 100,000 types several times quicker to build and read.

`AVAILABLE` says whether this Pyomo still keeps things where this file looks. If it does not, each function here
takes Pyomo's public route, and no component is deferred.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.param import IndexedParam
from pyomo.core.base.var import VarData

from drcontracts.modelling import Component, Expression, Row, Variable

Index: TypeAlias = int | tuple[int, ...]
Member: TypeAlias = Any  # a row, one entry of a named expression, or an objective


def _has_the_expected_layout() -> bool:
    slots = {ConstraintData: ("_expr", "_active", "_component", "_index"), ExpressionData: ("_arg",)}
    slots[VarData] = ("_lb", "_ub")
    named = all(hasattr(kind, name) for kind, names in slots.items() for name in names)
    return named and isinstance(getattr(pyo.Var([0]), "_data", None), dict)


AVAILABLE = _has_the_expected_layout()


class Recipe(Protocol):
    """What builds a deferred member when something first reads it."""

    built: dict[Index, Expression]  # the named expressions that have been read, as the rule gave them

    def build(self, index: Index | None) -> Expression: ...


def entries_of(component: Component) -> Mapping[Any, Any]:
    """Return a component's members by index, or the values of a Param that is not mutable."""
    return component._data if AVAILABLE else dict(component.items())


def only_active(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row._active] if AVAILABLE else [row for row in rows if row.active]


def indices_of(members: Sequence[Member]) -> list[Index]:
    return [member._index for member in members] if AVAILABLE else [member.index() for member in members]


def own_bounds(variables: Sequence[Variable]) -> list[tuple[float | None, float | None]]:
    """Return each variable's bounds as numbers. Those that come from its domain may be left out."""
    if AVAILABLE:
        stored = [(variable._lb, variable._ub) for variable in variables]
        if {type(end) for ends in stored for end in ends} <= {type(None), int, float}:
            return stored
    return [variable.bounds for variable in variables]


def filled_parameter(index: Component, values: dict[Any, float], doc: str) -> Component:
    """Return a Param with these values. Pyomo would check each index, which is most of a large model's build."""
    return _FilledParam(index, values, doc) if AVAILABLE else pyo.Param(index, initialize=values, doc=doc)


class _FilledParam(IndexedParam):
    def __init__(self, index: Component, given: dict[Any, float], doc: str) -> None:
        super().__init__(index, doc=doc)
        self._given = given

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._data.update(self._given)
        self._given = {}


def add_deferred(family: Component, indices: Iterable[Index], recipe: Recipe) -> None:
    """Give a Constraint or an Expression members that are built when they are first read."""
    member, owner = _DeferredRow if family.ctype is pyo.Constraint else _DeferredExpression, weakref.ref(family)
    family._data.update((index, member(owner, index, recipe)) for index in indices)


def defer_objective(objective: Component, recipe: Recipe) -> None:
    objective.__class__, objective._built, objective._source = _DeferredObjective, None, recipe


def recipe_of(member: Member) -> Any:
    """Return the recipe of a deferred member that is still what its rule says, and None for any other."""
    kind = type(member)
    if kind is _DeferredRow or kind is _DeferredObjective:
        return member._source
    if kind is _DeferredExpression:
        return _STORED_EXPRESSION.__get__(member)
    if kind is ExpressionData and AVAILABLE:
        recipe = getattr(member.parent_component(), "recipe", None)
        if recipe is not None and recipe.built.get(member._index) is member._arg:
            return recipe
    return None


def _read(member: Member) -> Expression:
    if member._built is None and member._source is not None:
        member._built = member._source.build(None if type(member) is _DeferredObjective else member._index)
    return member._built


def _write(member: Member, expression: Expression) -> None:
    member._built, member._source = expression, None


class _DeferredRow(ConstraintData):
    __slots__ = ("_built", "_source")
    _expr = property(_read, _write)

    def __init__(self, owner: weakref.ref | None = None, index: Index = 0, recipe: Recipe | None = None) -> None:
        self._component, self._index, self._active = owner, index, True  # type: ignore[misc]
        self._built, self._source = None, recipe


class _DeferredObjective(ScalarObjective):
    _arg = property(_read, _write)


_STORED_EXPRESSION: Any = getattr(ExpressionData, "_arg", None)  # the slot itself, under the property below


class _DeferredExpression(ExpressionData):
    """Keeps its recipe where the expression will go, and turns into Pyomo's own class as soon as that is touched.

    Some of Pyomo's solver interfaces look up a node by its exact class, and would not know this one.
    """

    __slots__ = ()

    def __init__(self, owner: weakref.ref | None = None, index: Index = 0, recipe: Recipe | None = None) -> None:
        self._component, self._index = owner, index  # type: ignore[misc]
        _STORED_EXPRESSION.__set__(self, recipe)

    @property
    def _arg(self) -> Expression:
        recipe = _STORED_EXPRESSION.__get__(self)
        self._arg = recipe.built[self._index] = built = recipe.build(self._index)
        return built

    @_arg.setter
    def _arg(self, expression: Expression) -> None:
        _STORED_EXPRESSION.__set__(self, expression)
        self.__class__ = ExpressionData

    def __reduce_ex__(self, protocol: Any) -> Any:
        _ = self._arg  # pickle refuses an object whose class changes while it is being written
        return self.__reduce_ex__(protocol)
