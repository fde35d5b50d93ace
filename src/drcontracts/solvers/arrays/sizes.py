"""The usual size of each variable, which solvers take as its unit, and the usual magnitude of a row."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from statistics import median_low

import numpy as np
import pyomo.environ as pyo

from drcontracts.modelling import Expression, Model, Row, Variable, deferred
from drcontracts.modelling.members import active_rows, bounds_of, limits_of
from drcontracts.modelling.summands import Summands, evaluate, free_variables, summands
from drcontracts.solvers.result import Point
from drcontracts.solvers.suffixes import declared_sizes
from drcontracts.tolerances import SAME

NEAR_ONE = 10.0  # a first guess within this factor of 1 is not worth a change of units
NEAR_ENOUGH = 100.0  # a size that is wrong by less than this factor is not worth another attempt
PASSES = 5  # along a chain of rows, each of which sizes the next one's variables
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Sizes:
    """The sizes that one attempt at a model works in, by the id of a variable or of its component.

    `objective` is the magnitude that the objective had at an earlier attempt's point. With it, solvers scale by what
    is typical of a row, and no longer by its largest coefficient.
    """

    declared: Mapping[int, float] = field(default_factory=dict)
    inferred: Mapping[int, float] = field(default_factory=dict)
    objective: float | None = None
    first: Sizes | None = None  # those of the first attempt, if these are not

    def of(self, variable: Variable) -> float:
        key = id(variable)
        return self.inferred.get(key) or self.declared.get(key) or self.declared.get(id(variable.parent_component()), 1)

    def of_each(self, variables: Iterable[Variable]) -> np.ndarray:
        return np.array([self.of(variable) for variable in variables], dtype=float)

    def is_declared(self, variable: Variable) -> bool:
        return id(variable) in self.declared or id(variable.parent_component()) in self.declared

    def borne_out(self, variables: Sequence[Variable], values: np.ndarray) -> Sizes:
        """Return sizes that exceed the first attempt's by no more than these values do.

        Sizes that were taken from a point far away must not widen the tolerances at this one.
        """
        if self.first is None:
            return self
        first = self.first.of_each(variables)
        most = first * np.max(np.abs(values) / first, initial=1.0)
        return self.changed(dict(zip(map(id, variables), np.minimum(self.of_each(variables), most).tolist())))

    def changed(self, inferred: Mapping[int, float]) -> Sizes:
        return replace(self, inferred={**self.inferred, **inferred})


def first_sizes(model: Model) -> Sizes:
    """Return the declared sizes, and for every other continuous variable the one that its rows and bounds suggest."""
    sizes = Sizes(declared_sizes(model))
    unsized = {id(variable): variable for variable in undeclared(model, sizes)}
    if not unsized:
        return sizes
    rows = rows_holding(model, unsized)
    # Too large a size is the harmful mistake, since it widens tolerances. So the smaller suggestion is taken.
    found, by_constants = from_neighbours(rows, sizes, unsized), _from_constants(rows, unsized)
    found |= {key: min(size, found.get(key, size)) for key, size in by_constants.items()}
    found |= from_neighbours(rows, sizes.changed(found), {key: unsized[key] for key in unsized.keys() - found.keys()})
    for key, variable in unsized.items():
        low, high = bounds_of(variable)
        found[key] = min(max(found.get(key, 1.0), low, -high), max(abs(low), abs(high)) or 1.0)
    return sizes.changed({key: size for key, size in found.items() if not 1 / NEAR_ONE <= size <= NEAR_ONE})


def undeclared(model: Model, sizes: Sizes) -> list[Variable]:
    """Return the free continuous variables whose size nobody has given."""
    families = [family for family in model.component_objects(pyo.Var) if id(family) not in sizes.declared]
    members = (variable for family in families for variable in family.values())
    return [item for item in members if not item.fixed and item.is_continuous() and not sizes.is_declared(item)]


@dataclass(frozen=True)
class SizedRow:
    """A row's terms in continuous variables, each with the variables that it holds."""

    row: Row
    terms: list[tuple[float, Expression, list[Variable]]]
    constant: float
    has_integers: bool


def rows_holding(model: Model, variables: Mapping[int, Variable]) -> list[SizedRow]:
    """Return the active rows that hold any of these variables. A deferred row holds only those of declared size."""
    found = []
    for row in active_rows(model):
        if deferred.untouched(row):
            continue
        parts = summands(row.body)
        terms = [(weight, variable, [variable]) for weight, variable in parts.linear]
        terms += [(weight, node, free_variables(node)) for weight, node in parts.curved]
        if any(id(variable) in variables for _, _, held in terms for variable in held):
            continuous = [term for term in terms if any(variable.is_continuous() for variable in term[2])]
            found.append(SizedRow(row, continuous, math.fsum(parts.constants), len(continuous) < len(terms)))
    return found


def from_neighbours(rows: list[SizedRow], sizes: Sizes, unsized: Mapping[int, Variable]) -> dict[int, float]:
    """Return the sizes at which variables weigh as much in their rows as the variables whose sizes are known."""
    found: dict[int, float] = {}
    for _ in range(PASSES):
        known, votes = sizes.changed(found), defaultdict(list)
        for row in rows:
            unknown = [[v for v in held if id(v) in unsized and id(v) not in found] for _, _, held in row.terms]
            if all(unknown) or not any(unknown):
                continue
            weights = [_at_sizes(term, known) for term, missing in zip(row.terms, unknown) if not missing]
            for term, missing in zip(row.terms, unknown):
                if len(missing) == 1 and (size := _size_that_gives(max(weights), term, missing[0], known)):
                    votes[id(missing[0])].append(size)
        if not votes:
            break
        found |= {key: median_low(suggested) for key, suggested in votes.items()}
    return found


def _from_constants(rows: list[SizedRow], unsized: Mapping[int, Variable]) -> dict[int, float]:
    """Return the sizes at which variables reach their rows' limits.

    A limit that zero meets may be a wide one that never binds, so it can only make a size smaller than 1.
    """
    votes: dict[int, list[float]] = defaultdict(list)
    for row in rows:
        low, high = (limit - row.constant for limit in limits_of(row.row))
        forced = max(low, -high, 0.0)
        reach = forced or min((abs(limit) for limit in (low, high) if limit), default=math.inf)
        for term in row.terms if reach < math.inf and not row.has_integers else ():
            held = term[2]
            if len(held) == 1 and id(held[0]) in unsized and (size := _size_that_gives(reach, term, held[0], Sizes())):
                votes[id(held[0])] += [size] if forced or size < 1 else []
    return {key: median_low(suggested) for key, suggested in votes.items() if suggested}


def _at_sizes(term: tuple[float, Expression, list[Variable]], sizes: Sizes) -> float:
    """Return a term's magnitude with each of its variables at its size, or 0 where it is not defined there."""
    weight, node, held = term
    if node is held[0]:
        return abs(weight) * sizes.of(node)
    with moved(held, [sizes.of(variable) for variable in held]):
        level = abs(weight * evaluate(node))
    return level if math.isfinite(level) else 0.0


def _size_that_gives(
    magnitude: float, term: tuple[float, Expression, list[Variable]], variable: Variable, sizes: Sizes
) -> float | None:
    """Return the size of one variable at which a term has this magnitude. Only a power of the variable has one."""
    if term[1] is variable:
        return magnitude / abs(term[0])
    others = Sizes(inferred={id(other): sizes.of(other) for other in term[2]})
    at_one, at_two, at_four = (_at_sizes(term, others.changed({id(variable): size})) for size in (1.0, 2.0, 4.0))
    if not (at_one and at_two > at_one and math.isclose(at_two / at_one, at_four / at_two, rel_tol=SAME)):
        return None
    with np.errstate(over="ignore", under="ignore"):
        size = float(np.power(magnitude / at_one, 1 / math.log2(at_two / at_one)))
    return size if size < math.inf else None


def usual_magnitude(parts: Summands, sizes: Sizes) -> float:
    """Return what a typical term of a row amounts to, when its continuous variables have their usual sizes.

    A row of integers alone has the magnitude of its least coefficient.
    """
    terms = [(abs(weight) * sizes.of(v), sizes.of(v), True) for weight, v in parts.linear if v.is_continuous()]
    for weight, node in parts.curved:
        if held := [variable for variable in free_variables(node) if variable.is_continuous()]:
            terms.append((abs(weight) * _swing(node, held, sizes), min(map(sizes.of, held)), False))
    if not terms:
        return min((abs(weight) for weight, _ in [*parts.linear, *parts.curved]), default=1.0)
    amounts, least_sizes, linear = np.array(terms).T[:, :, None]
    return float(typical(amounts, least_sizes, linear > 0)[0])


def typical(amounts: np.ndarray, least_sizes: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """Return each column's typical amount. A column is a row's terms, with 0 or NaN for those that it lacks.

    It is the lower median, so that neither one huge coefficient nor one tiny one sets it. And it exceeds the variables'
    own sizes only if every linear term does, as in a row that has been multiplied through.
    """
    present = amounts > 0
    ordered = np.sort(np.where(present, amounts, np.inf), axis=0)
    median = np.take_along_axis(ordered, np.maximum(present.sum(axis=0) - 1, 0)[None] // 2, axis=0)[0]
    least_linear = np.where(present & linear, amounts, np.inf).min(axis=0)
    least_size = np.where(least_sizes > 0, least_sizes, np.inf).min(axis=0)
    found = np.minimum(median, np.maximum(np.where(least_linear < np.inf, least_linear, 0.0), least_size))
    return np.where(found < np.inf, found, 1.0)


def _swing(node: Expression, held: list[Variable], sizes: Sizes) -> float:
    """Return how far a curved term moves when its variables go from near zero to about their sizes."""
    integers = [variable for variable in free_variables(node) if not variable.is_continuous()]
    ranges = [bounds_of(variable) for variable in held]
    # Each variable goes a different share of the way, or a difference of two would not move at all.
    steps = [sizes.of(variable) * (1 - k * _GOLDEN % 1 / 2) for k, variable in enumerate(held)]
    levels = []
    for share in (0.0, 0.5, 1.0):
        values = [min(max(0.0, low), high - step) + share * step for (low, high), step in zip(ranges, steps)]
        with moved([*held, *integers], [*values, *[1.0] * len(integers)]):
            levels.append(evaluate(node))
    finite = [level for level in levels if math.isfinite(level)]
    return max(finite) - min(finite) if finite else 0.0


@contextmanager
def moved(variables: Sequence[Variable], values: Sequence[float]) -> Iterator[None]:
    """Give the variables these values for a while."""
    before = Point.of(variables)
    Point(variables, values).load()
    try:
        yield
    finally:
        before.load()
