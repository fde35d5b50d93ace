"""Split a model whose parts share no variable into batches that can be solved alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from drcontracts.solvers.structure import Matrices


def batches(qp: Matrices, size: int) -> Iterator[tuple[np.ndarray, np.ndarray, Matrices]]:
    """The rows, columns and matrices of each batch of about `size` columns."""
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
