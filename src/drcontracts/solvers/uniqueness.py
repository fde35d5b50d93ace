"""Which duals are not unique. There a limit's rise and its fall are worth different amounts."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import scipy.sparse as sp
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate

from drcontracts.modelling import Model, Row, Variable
from drcontracts.solvers.arrays.conditions import Conditions, Optimum
from drcontracts.solvers.arrays.entries import ONE, BeyondQuadratic, Collector
from drcontracts.solvers.arrays.matrices import Matrices, Scaling
from drcontracts.solvers.drivers.highs import solve_roughly
from drcontracts.solvers.gate.evaluation import relative_slack, slack
from drcontracts.solvers.result import Settings, SolverResult
from drcontracts.solvers.suffixes import lazy_families
from drcontracts.tolerances import BINDING, FLAT

LEEWAY = 1e-4  # of a dual, or of the objective's largest slope; less freedom than this does not show
SECONDS = 10.0  # for the linear programmes; after that the result says that it could not be told

_Slopes = tuple[np.ndarray, list[Variable], np.ndarray]  # each entry's row, variable and slope


def ambiguous_duals(model: Model, result: SolverResult, rows: Sequence[Row], settings: Settings) -> list[Row] | None:
    """Return those of `rows` whose duals could differ and still prove this optimum, or None if that cannot be told."""
    if result.proposal is None or result.proposal.expansion is None:
        return None
    optimum, scaling = result.proposal.expansion
    place = {row: k for k, row in enumerate(scaling.constraints)}
    level, qp = optimum.qp.rows @ optimum.values, optimum.qp
    tight = np.minimum(level - qp.row_lower, qp.row_upper - level) <= np.maximum(BINDING, np.abs(optimum.duals))
    # A binding row that no solver saw has only fixed variables, and so any dual at all.
    unseen = [row for row in rows if row not in place]
    found = [row for row, room in zip(unseen, relative_slack(model, unseen)) if room <= BINDING]
    asked = np.array([place[row] for row in rows if row in place and tight[place[row]]], dtype=int)
    if not len(asked):
        return found
    changes = _changes(optimum, tight, _lazy_slopes(model, scaling))
    # One random direction finds the freedom of all the rows together, with probability 1.
    columns, direction = np.searchsorted(np.flatnonzero(tight), asked), np.zeros(len(changes.cost))
    direction[columns] = np.random.default_rng(0).uniform(1, 2, len(asked))
    if _independent(changes, direction):
        return found
    settings = replace(settings, deadline=min(settings.deadline, time.perf_counter() + SECONDS))
    moved, size = np.zeros(len(asked)), np.maximum(np.abs(optimum.duals[asked]), 1.0)
    changes.lower[columns] = np.maximum(changes.lower[columns], -size)
    changes.upper[columns] = np.minimum(changes.upper[columns], size)
    for sign in (1, -1):
        if (values := solve_roughly(replace(changes, cost=sign * direction), settings)) is None:
            return None
        moved = np.maximum(moved, np.abs(values[columns]))
    free = moved > LEEWAY * size
    return found + [scaling.constraints[k] for k in asked[free]]


def _independent(changes: Matrices, direction: np.ndarray) -> bool:
    """Return whether the variables can move the rows in question and no other that binds. They usually can."""
    free = np.flatnonzero(np.isfinite(changes.row_lower) & np.isfinite(changes.row_upper))
    slopes, size = sp.csr_array(changes.rows[free].T), len(free)
    zeros, unlimited = np.zeros(size), np.full(size, np.inf)
    shortest = Matrices(
        zeros, sp.eye_array(size, format="csc"), slopes, direction, direction, -unlimited, unlimited, zeros > 0
    )
    move, _ = Conditions(shortest).solve_equations(slopes, direction, zeros, np.zeros(len(direction)))
    return bool(np.abs(slopes @ move - direction).max() <= FLAT and np.abs(move).max(initial=0.0) <= 1 / LEEWAY)


def _changes(optimum: Optimum, tight: np.ndarray, lazy_slopes: sp.csr_array) -> Matrices:
    """Return a linear programme over the changes to the binding rows' duals that leave the point optimal."""
    qp, duals, reduced = optimum.qp, optimum.duals[tight], optimum.reduced_costs
    level = (qp.rows @ optimum.values)[tight]
    near = np.maximum(BINDING, np.abs(duals))
    at_lower, at_upper = level - qp.row_lower[tight] <= near, qp.row_upper[tight] - level <= near
    equation = qp.row_lower[tight] == qp.row_upper[tight]
    at_lower, at_upper = equation | (at_lower & (duals >= 0)), equation | (at_upper & (duals <= 0))
    low = np.where(at_upper, -np.inf, np.minimum(-duals, 0.0))
    high = np.where(at_lower, np.inf, np.maximum(-duals, 0.0))
    near = np.maximum(BINDING, np.abs(reduced))
    floored, capped = optimum.values - qp.lower <= near, qp.upper - optimum.values <= near
    rows = sp.csr_array(sp.vstack([qp.rows[np.flatnonzero(tight)], lazy_slopes]).T)
    extra, n = lazy_slopes.shape[0], rows.shape[1]
    return Matrices(
        np.zeros(n),
        sp.csc_array((n, n)),
        rows,
        np.where(floored, -np.inf, np.minimum(reduced, 0.0) * capped),
        np.where(capped, np.inf, np.maximum(reduced, 0.0) * floored),
        np.append(low, np.zeros(extra)),
        np.append(high, np.full(extra, np.inf)),
        np.zeros(n, dtype=bool),
    )


def _lazy_slopes(model: Model, scaling: Scaling) -> sp.csr_array:
    """Return the scaled slopes, pointing inward, of rows that were left out of the solve but bind."""
    seen = set(scaling.constraints)
    binding: list[Row] = []
    for family, tolerance in lazy_families(model):
        unseen = [row for row in family.values() if row.active and row not in seen]
        binding += compress(unseen, slack(unseen) <= tolerance)
    column = {id(variable): k for k, variable in enumerate(scaling.variables)}
    rows, variables, slopes = _linear_slopes(binding) or _slopes(binding)
    places = np.array([column.get(id(variable), -1) for variable in variables], dtype=int)
    entries = (slopes * scaling.value_units[places])[places >= 0], (rows[places >= 0], places[places >= 0])
    matrix = sp.csr_array(entries, shape=(len(binding), len(column)))
    largest = abs(matrix).max(axis=1).toarray().ravel() if binding else np.empty(0)
    return sp.csr_array(matrix.multiply(1 / np.where(largest > 0, largest, 1.0)[:, None]))


def _linear_slopes(rows: list[Row]) -> _Slopes | None:
    """Return the rows' inward slopes without building them one by one, or None if any row is not linear."""
    collector = Collector()
    try:
        collector.add_rows(rows)
    except BeyondQuadratic:
        return None
    found = collector.collected()
    entries = found.entries
    if (entries.second != ONE).any():
        return None
    inward = np.where(np.isfinite(found.lower), 1.0, -1.0)[entries.row - 1]
    return entries.row - 1, [found.variables[k] for k in entries.first.tolist()], inward * entries.coefficient


def _slopes(rows: list[Row]) -> _Slopes:
    numbers, variables, slopes = [], [], []
    for number, row in enumerate(rows):
        own = list(identify_variables(row.body, include_fixed=False))
        found = differentiate(row.body, wrt_list=own, mode=differentiate.Modes.reverse_numeric)
        numbers += [number] * len(own)
        variables += own
        slopes += [slope if row.has_lb() else -slope for slope in found]
    return np.array(numbers, dtype=int), variables, np.array(slopes)
