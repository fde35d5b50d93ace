"""Pyomo components whose rule runs for an index only when something reads it.

They are ordinary components to an extension or a writer. A solver that wants coefficients gets them from the same rule,
run once on arrays, so that a large model's rows need never be built one by one. Such a rule must not branch on its
index, and must reach the model only through its first argument.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, islice
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.modelling import Component, Expression, Model, Row, internals
from drcontracts.modelling.internals import Index, Member, entries_of, recipe_of
from drcontracts.modelling.terms import Lookup, Relation, Terms

Rule = Callable[..., Expression]


def constraint(block: Model, index: Component, *, doc: str = "") -> Callable[[Rule], Component]:
    """Declare a deferred family of rows, as `@block.Constraint(index)` declares an ordinary one."""
    return lambda rule: _declare(block, pyo.Constraint(index, doc=doc), rule)


def expression(block: Model, index: Component, *, doc: str = "") -> Callable[[Rule], Component]:
    """Declare a deferred named expression, as `@block.Expression(index)` declares an ordinary one."""
    return lambda rule: _declare(block, pyo.Expression(index, initialize={}, doc=doc), rule)


def objective_sum(
    block: Model, index: Component, *, sense: pyo.ObjectiveSense, doc: str = ""
) -> Callable[[Rule], Component]:
    """Declare a deferred objective that is the sum of the rule over the index."""

    def declare(rule: Rule) -> Component:
        objective = pyo.Objective(expr=0.0, sense=sense, doc=doc)
        block.add_component(rule.__name__, objective)
        recipe = _Recipe(block, rule, list(index))
        if internals.AVAILABLE:
            internals.defer_objective(objective, recipe)
        else:
            objective.set_value(recipe.build(None))
        return objective

    return declare


def add_rows(family: Component, indices: Iterable[Index]) -> None:
    """Give a deferred family members at these indices, which must be in its index set already."""
    if internals.AVAILABLE:
        internals.add_deferred(family, indices, family.recipe)
        return
    for index in list(indices):
        family[index] = family.recipe.build(index)


def untouched(member: Member) -> bool:
    """Return whether this row, expression or objective is deferred, and still what its rule says."""
    return recipe_of(member) is not None


def form(member: Member) -> Expression:
    """Return something that stays the same object until the member is rewritten. It builds nothing."""
    return None if untouched(member) else member.expr


def in_bulk(members: Sequence[Member]) -> tuple[Any, int] | None:
    """Run the rule of untouched members of one component on arrays, and return its result and the arrays' length.

    Return None where the rule cannot run on arrays, as where it is beyond quadratic.
    """
    recipe = recipe_of(members[0])
    indices = internals.indices_of(members) if recipe.summed_over is None else recipe.summed_over
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            columns = np.array(indices, dtype=int).reshape(len(indices), -1).T
            return recipe.rule(_Arrays(recipe.declared), *columns), len(indices)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def objective_in_bulk(objective: Component) -> tuple[Terms, int] | None:
    """Return a deferred objective's terms as arrays, and their length. Return None for any other objective."""
    found = in_bulk([objective]) if untouched(objective) else None
    return found if found is not None and isinstance(found[0], Terms) else None


def grouped(rows: Sequence[Row]) -> list[tuple[list[Row], Relation | None]]:
    """Split rows, in their order, into runs. A run that can be had as arrays comes with its relation."""
    runs = [(list(run), recipe) for recipe, run in groupby(rows, recipe_of)]
    found = [(run, None if recipe is None else in_bulk(run)) for run, recipe in runs]
    return [(run, bulk[0] if bulk and isinstance(bulk[0], Relation) else None) for run, bulk in found]


def _declare(block: Model, family: Component, rule: Rule) -> Component:
    block.add_component(rule.__name__, family)
    family.recipe = _Recipe(block, rule)
    add_rows(family, family.index_set())
    for first in islice(entries_of(family), 1):  # so that a faulty rule fails here, and not later
        family.recipe.build(first)
    return family


class _Declared:
    """A component's members as they stood when a rule was declared.

    An ordinary row holds the variables and expressions that it was built from, whatever is later deleted from the
    model or put under their names. A deferred row must do the same, or reading it early would change the answer.
    """

    def __init__(self, component: Component) -> None:
        self.component, self.members = component, dict(entries_of(component))
        self._lookup: Lookup | None = None

    @staticmethod
    def of(component: Component) -> _Declared:
        """Return the component's record. Rules share one until members are added, since it can be large."""
        known = getattr(component, "as_declared", None)
        if known is None or len(known.members) != len(component):
            known = component.as_declared = _Declared(component)
        return known

    @property
    def lookup(self) -> Lookup:
        if self._lookup is None:
            self._lookup = Lookup(self.members, of_variables=self.component.ctype is pyo.Var)
        return self._lookup


class _Recipe:
    """A rule, with the components as they stood when it was declared."""

    def __init__(self, block: Model, rule: Rule, summed_over: Sequence[Index] | None = None) -> None:
        self.rule, self.summed_over = rule, summed_over
        self.built: dict[Index, Expression] = {}
        components = {**block.model().component_map(), **block.component_map()}
        self.declared = {name: _Declared.of(item) if _has_members(item) else item for name, item in components.items()}
        self.view = SimpleNamespace(**{name: _for_one_row(item) for name, item in self.declared.items()})

    def build(self, index: Index | None) -> Expression:
        """Return the rule's expression at one index, or with None its sum over all of an objective's."""
        if index is None:
            return sum(map(self.build, self.summed_over or ()))
        return self.rule(self.view, *index) if isinstance(index, tuple) else self.rule(self.view, index)


def _is_constant(item: Component) -> bool:
    return item.ctype is pyo.Param and not item.mutable


def _has_members(item: Component) -> bool:
    return item.is_indexed() and (item.ctype in (pyo.Var, pyo.Expression) or _is_constant(item))


def _for_one_row(item: _Declared | Component) -> Any:
    if isinstance(item, _Declared):
        return item.members
    return item.value if _is_constant(item) else item


class _Arrays:
    """Stands in for the model while a rule runs on arrays."""

    def __init__(self, declared: Mapping[str, _Declared | Component]) -> None:
        self._declared = declared

    def __getattr__(self, name: str) -> Any:
        """Return the component in a form that arrays can index, or raise a TypeError if it has none."""
        item = self._declared[name]
        if isinstance(item, _Declared) and item.component.ctype is pyo.Expression:
            if not all(map(untouched, item.members.values())):
                raise TypeError("an extension has rewritten it")
            found: Any = _Inlined(item.component.recipe)
        elif isinstance(item, _Declared):
            found = item.lookup
        elif _is_constant(item) or item.ctype in (pyo.Set, pyo.RangeSet):
            found = _for_one_row(item)
        else:
            raise TypeError("it has no form in arrays")
        setattr(self, name, found)
        return found


class _Inlined:
    """A deferred named expression, whose own rule runs on the arrays that index it."""

    def __init__(self, recipe: _Recipe) -> None:
        self.rule, self.arrays = recipe.rule, _Arrays(recipe.declared)

    def __getitem__(self, index: Any) -> Any:
        return self.rule(self.arrays, *index) if isinstance(index, tuple) else self.rule(self.arrays, index)
