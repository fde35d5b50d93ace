"""Other ways to solve quadratic screening with k1 = 1/2, k2 = 1 and equal probabilities. Each returns x."""

import runpy
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from drcontracts.solvers.arrays.program import translate
from drcontracts.solvers.drivers import ipopt

PAPER = runpy.run_path(str(Path(__file__).resolve().parents[2] / "models" / "papers" / "fahrioglu_alvarado.py"))


def paper_in_pyomo(theta, value):
    """Curtailments and payments as variables, and every pair of types, on Ipopt at its usual tolerance."""
    n = len(theta)
    model = PAPER["build"](theta.tolist(), p=[1 / n] * n, lam=[value] * n, K1=0.5, K2=1)
    drive = ipopt.drive_cyipopt if find_spec("cyipopt") else ipopt.drive_casadi
    program = translate(model)  # Ipopt alone: the package's checks and further starts would slow the peer
    verdict, _, values, _ = drive(program, program.start, {"print_level": 0, "sb": "yes"})
    program.scaling.point(values).load()
    return np.array([x.value if verdict.startswith("Solve") else np.nan for x in model.x.values()])


def cvxpy_with_clarabel(theta, value):
    """Rents as variables, at Clarabel's defaults. Only the downward constraints, and order."""
    import cvxpy as cp

    order = np.argsort(theta)
    t, n = theta[order], len(theta)
    x, rent = cp.Variable(n, nonneg=True), cp.Variable(n, nonneg=True)
    benefit = ((value - 1 + t) @ x - 0.5 * cp.sum_squares(x) - cp.sum(rent)) / n
    constraints = [
        cp.diff(rent) >= cp.multiply(np.diff(t), x[:-1]),
        cp.diff(x) >= 0,
    ]
    with warnings.catch_warnings(action="ignore"):  # that it is inaccurate shows in the table
        cp.Problem(cp.Maximize(benefit), constraints).solve(cp.CLARABEL)
    return x.value[np.argsort(order)]


def cvxpy_all_pairs(theta, value):
    """The same over several periods, with a row of theta for each type. Every pair has its constraint."""
    import cvxpy as cp

    n = len(theta)
    x, rent = cp.Variable(theta.shape, nonneg=True), cp.Variable(n, nonneg=True)
    own = cp.sum(cp.multiply(theta, x), axis=1)
    benefit = (cp.sum(x @ (value - 1)) + cp.sum(own) - 0.5 * cp.sum_squares(x) - cp.sum(rent)) / n
    pairs = [rent[j] + (theta - theta[j]) @ x[j] <= rent for j in range(n)]
    with warnings.catch_warnings(action="ignore"):
        cp.Problem(cp.Maximize(benefit), pairs).solve(cp.CLARABEL)
    return x.value
