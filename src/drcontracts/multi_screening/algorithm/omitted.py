"""Let a model omit most pairs, and yet show all of them to any code that looks.

Few of the n (n - 1) incentive constraints bind, and 2,500 types have six million. So the algorithm builds only those
that it needs. While an extension runs, and once the menu is solved, `pairs` and `incentive` are watched: the first
use of either adds whatever is missing, and from then on both are plain Pyomo components.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import permutations
from typing import Any

from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.set import OrderedScalarSet

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Row, deferred

MAX_PAIR_TERMS = 5_000_000  # pairs times periods, where every pair is built
ALWAYS_PRICED = 50  # up to so many types, a solution's duals list every pair

Pair = tuple[int, int]


def every_pair(types: int) -> list[Pair]:
    return list(permutations(range(types), 2))


def all_pairs_fit(types: int, periods: int) -> bool:
    return types**2 * periods <= MAX_PAIR_TERMS


class OmittedPairs:
    """The pairs that a model's `pairs` and `incentive` still lack. With full information, give 0 `types`."""

    def __init__(self, incentive: Component, types: int, periods: int) -> None:
        self.incentive, self.pairs = incentive, incentive.index_set()
        self.types, self.periods = types, periods
        self.were_read = False
        self._plain_classes = type(self.pairs), type(incentive)
        self.pairs.omitted = incentive.omitted = self

    def watch(self) -> None:
        if not self.were_read:
            self.pairs.__class__, self.incentive.__class__ = _WatchedPairs, _WatchedIncentive

    def stop_watching(self) -> None:
        self.pairs.__class__, self.incentive.__class__ = self._plain_classes

    def add(self, pairs: Iterable[Pair]) -> None:
        """Build the rows of those of these pairs that have none."""
        missing = [pair for pair in pairs if pair not in self.incentive]
        self.pairs.update(missing)
        deferred.add_rows(self.incentive, missing)

    def add_all(self) -> None:
        """Make the model what it would have been with every pair from the start, or refuse if that is too large."""
        if not all_pairs_fit(self.types, self.periods):
            raise InputError(
                f"model.pairs and model.incentive cannot be used here. They would hold every pair of {self.types:,} "
                f"types over {self.periods:,} periods, and the limit is {MAX_PAIR_TERMS:,} pairs times periods"
            )
        self.stop_watching()
        self.were_read = True
        self.pairs.set_value(pairs := every_pair(self.types))
        deferred.add_rows(self.incentive, [pair for pair in pairs if pair not in self.incentive])
        if not self.incentive.active:
            self.incentive.deactivate()


def _completing(*methods: str) -> Callable[[type], type]:
    """Return a class decorator, under which each of these methods adds the omitted pairs before it does its work."""

    def completes_first(name: str) -> Callable[..., Any]:
        def method(self: Component, *arguments: Any, **keywords: Any) -> Any:
            self.omitted.add_all()
            return getattr(self, name)(*arguments, **keywords)

        return method

    def decorate(watched: type) -> type:
        for name in ("__len__", "__iter__", "__contains__", "add", "clear", *methods):
            setattr(watched, name, completes_first(name))
        return watched

    return decorate


@_completing("__reversed__", "get", "at", "ord", "ordered_iter", "update", "set_value", "remove", "discard")
class _WatchedPairs(OrderedScalarSet):
    __slots__ = ()


@_completing("__getitem__", "__setitem__", "__delitem__", "keys", "values", "items")
class _WatchedIncentive(IndexedConstraint):
    """The whole family can be switched on and off at any size, since rows that are added later follow it."""

    __slots__ = ()

    def activate(self) -> None:
        self._unwatched(lambda: self.activate())

    def deactivate(self) -> None:
        self._unwatched(lambda: self.deactivate())

    def priced_items(self) -> list[tuple[Pair, Row]]:
        """Return the rows whose duals are listed. In a large model the omitted rows, whose duals are 0, are not."""
        if self.omitted.types <= ALWAYS_PRICED:
            return list(self.items())
        return self._unwatched(lambda: list(self.items()))

    def _unwatched(self, action: Callable[[], Any]) -> Any:
        self.omitted.stop_watching()
        try:
            return action()
        finally:
            self.omitted.watch()
