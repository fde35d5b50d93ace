"""Keep totals over all customers, such as each period's relief, from filling in a sparse factorisation.

The orderings in PIQP and SuperLU leave a row until last only if they find it dense. A total that falls short of that is
taken early, and the factorisation can then take a hundred times as long.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

DENSE_ROW = 10  # times the root of the system's size, in entries; as in AMD
MOST_TOTALS = 200  # a floor and a ceiling for each quarter of an hour in a day
SHORTEST_TOTAL = 50  # entries; a shorter row fills in little


def dense_length(size: int) -> int:
    """Return the fewest entries of a dense row, in a system of this size."""
    return int(DENSE_ROW * np.sqrt(size)) + 1


def with_dense_totals(rows: sp.csr_array) -> sp.csr_array:
    """Return the same matrix, with stored zeros added to the few rows that are much longer than the rest."""
    lengths, dense = np.diff(rows.indptr), dense_length(sum(rows.shape))
    if len(lengths) <= MOST_TOTALS or dense > rows.shape[1]:
        return rows
    usual = np.sort(lengths)[-MOST_TOTALS - 1]
    totals = np.flatnonzero((lengths >= max(2 * usual, SHORTEST_TOTAL)) & (lengths < dense))
    if not len(totals):
        return rows
    given = rows.tocoo()
    row = np.append(given.row, np.repeat(totals, dense))
    column = np.append(given.col, np.tile(np.arange(dense), len(totals)))
    return sp.csr_array((np.append(given.data, np.zeros(len(totals) * dense)), (row, column)), shape=rows.shape)
