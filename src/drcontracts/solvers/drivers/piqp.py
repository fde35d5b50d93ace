"""PIQP, an interior-point method that is quick on large convex quadratic models."""

from __future__ import annotations

import math
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from drcontracts.errors import InputError
from drcontracts.solvers.arrays.batches import BATCH_COLUMNS, in_batches
from drcontracts.solvers.arrays.conditions import Optimum, verified
from drcontracts.solvers.arrays.fill import with_dense_totals
from drcontracts.solvers.arrays.matrices import Matrices
from drcontracts.solvers.arrays.structure import Structure
from drcontracts.solvers.drivers import highs, piqp_call, sequential
from drcontracts.solvers.drivers.silence import log_is_wanted, silence
from drcontracts.solvers.result import FAILED, FOUND, STOPPED, Answer, Proposal, Settings
from drcontracts.tolerances import FLAT, NEGLIGIBLE, NOISE

LONG_RUN = 150_000  # nonzeros; a smaller programme usually takes under a second
LONG_RUN_WITH_MANY_ROWS = 90_000  # the same with over two rows a column, which fill in the factorisation

_OPTIONS = {"eps_abs": NEGLIGIBLE, "eps_duality_gap_rel": FLAT, "eps_duality_gap_abs": NOISE, "max_iter": 120}


def solve(structure: Structure, settings: Settings, *, named: bool) -> Proposal:
    """Return PIQP's proposal. Unless it was asked for by name, another solver finds out why it failed."""
    if structure.with_quadratic_rows is not None:
        return sequential.solve(structure.with_quadratic_rows, lambda qp: _solve_matrices(qp, settings, explain=False))
    compiled = structure.compiled
    assert compiled is not None
    qp = compiled.matrices
    outcome, values, duals = _solve_matrices(qp, settings, explain=named)
    if outcome.status != FOUND:
        return outcome
    optimum = Optimum(qp, values, duals, compiled.offset + qp.objective(values))
    return replace(optimum.propose(compiled.scaling, outcome.message, convex=True), iterations=outcome.iterations)


def _solve_matrices(qp: Matrices, settings: Settings, *, explain: bool) -> Answer:
    """Solve a scaled programme in batches, and return its outcome, its values and its rows' duals."""

    def solve_batch(batch: Matrices) -> Answer:
        result, values, duals = _run(batch, settings)
        if result.status != STOPPED:
            result, values, duals = verified(batch, (result, values, duals), trusted=True)
        if result.status == FAILED and explain:
            result = highs.diagnose(batch, result, settings)
        return result, values, duals

    return in_batches(qp, BATCH_COLUMNS, solve_batch)


def _run(qp: Matrices, settings: Settings) -> Answer:
    """Run PIQP once, and return what it says without any check, with the duals in this package's signs."""
    equal = qp.row_lower == qp.row_upper
    equations = np.flatnonzero(equal)
    inequalities = np.flatnonzero(~equal & (np.isfinite(qp.row_lower) | np.isfinite(qp.row_upper)))
    rows = with_dense_totals(qp.rows)
    data = (
        sp.csc_matrix(qp.hessian),
        qp.cost,
        sp.csc_matrix(rows[equations]),
        qp.row_lower[equations],
        sp.csc_matrix(rows[inequalities]),
        qp.row_lower[inequalities],
        qp.row_upper[inequalities],
        qp.lower,
        qp.upper,
    )
    options, nothing = _options(settings), np.empty(0)
    if not settings.seconds_left:
        return Proposal(STOPPED, "time limit reached"), nothing, nothing
    try:
        with silence(unless=not log_is_wanted()):
            found = _in_a_process(data, options, settings) if _may_run_long(qp) else piqp_call.call(data, options)
    except subprocess.TimeoutExpired:
        return Proposal(STOPPED, "time limit reached"), nothing, nothing
    except (subprocess.CalledProcessError, OSError):
        return Proposal(FAILED, "PIQP's process failed"), nothing, nothing
    message = found["status"].removeprefix("PIQP_").replace("_", " ").lower()
    limited = message == "max iter reached" and "max_iter" in settings.options
    status = FOUND if message == "solved" else STOPPED if limited else FAILED
    duals = np.zeros(len(qp.row_lower))
    duals[equations], duals[inequalities] = -found["y"], found["z_l"] - found["z_u"]
    result = Proposal(status, message, iterations=found["iterations"])
    return result, found["x"], np.concatenate([duals, found["z_bl"] - found["z_bu"]])


def _may_run_long(qp: Matrices) -> bool:
    height, width = qp.rows.shape
    return qp.rows.nnz > (LONG_RUN_WITH_MANY_ROWS if height > 2 * width else LONG_RUN)


def _options(settings: Settings) -> dict[str, Any]:
    for name, value in settings.options.items():
        try:
            piqp_call.configured({name: value})
        except (AttributeError, TypeError):
            raise InputError(f"PIQP does not accept the option {name} = {value!r}") from None
    return _OPTIONS | {"verbose": log_is_wanted()} | dict(settings.options)


def _in_a_process(data: tuple[Any, ...], options: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Run PIQP in a process, which the time limit or Ctrl-C can end. It has no limit itself, and blocks all threads."""
    finished = subprocess.run(
        [sys.executable, "-P", piqp_call.__file__],  # -P, or this file would be taken for the library
        input=pickle.dumps((data, options | {"verbose": False})),
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        timeout=None if math.isinf(settings.deadline) else settings.seconds_left,
        capture_output=True,
        check=True,
    )
    return pickle.loads(finished.stdout)
