"""Split a model whose parts share no variable into batches that can be solved alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from drcontracts.solvers.arrays.conditions import Optimum
from drcontracts.solvers.arrays.matrices import Matrices
from drcontracts.solvers.result import FOUND, INFEASIBLE, UNBOUNDED, Answer, Proposal
from drcontracts.tolerances import FEASIBLE

BATCH_COLUMNS = 3000  # of a quadratic programme


def batches(qp: Matrices, size: int) -> Iterator[tuple[np.ndarray, np.ndarray, Matrices]]:
    """Yield the rows, columns and matrices of each batch of about `size` columns."""
    height, width = qp.rows.shape
    if width <= size:
        yield np.arange(height), np.arange(width), qp
        return
    links = sp.block_array([[qp.hessian, None], [qp.rows, sp.csr_array((height, height))]])
    parts, part = connected_components(links, directed=False)
    widths = np.bincount(part[:width], minlength=parts)
    # A part with no column is a constant row; it joins the batch before it.
    starts = np.maximum.accumulate(np.where(widths > 0, np.cumsum(widths) - widths, 0))
    batch = np.unique(starts // size, return_inverse=True)[1][part]
    order = np.argsort(batch, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1):
        columns, rows = members[members < width], members[members >= width] - width
        part_of_model = Matrices(
            qp.cost[columns],
            qp.hessian[:, columns][columns],
            qp.rows[rows][:, columns],
            qp.row_lower[rows],
            qp.row_upper[rows],
            qp.lower[columns],
            qp.upper[columns],
            qp.integer[columns],
        )
        yield rows, columns, part_of_model


def in_batches(qp: Matrices, size: int, solve: Callable[[Matrices], Answer]) -> Answer:
    """Solve each batch in turn, and return the whole programme's outcome, its values and its rows' duals."""
    values, duals = np.zeros(len(qp.cost)), np.zeros(len(qp.row_lower))
    outcome, iterations = Proposal(FOUND, "Optimal"), 0
    if not len(values):
        if Optimum(qp, values, duals, 0.0).infeasibility > FEASIBLE:
            outcome = Proposal(INFEASIBLE, "a constraint without variables is false")
        return outcome, values, duals
    for rows, columns, batch in batches(qp, size):
        result, found, multipliers = solve(batch)
        iterations += result.iterations or 0
        if result.status == FOUND:
            values[columns], duals[rows] = found, multipliers[: len(rows)]
            outcome = replace(outcome, bound=result.bound)
            continue
        outcome = replace(result, bound=None)
        if result.status != UNBOUNDED:  # a later batch could still be infeasible
            break
    return replace(outcome, iterations=iterations), np.clip(values, qp.lower, qp.upper), duals
