"""Other ways to solve quadratic screening with k1 = 1/2, k2 = 1 and equal probabilities. Each returns x."""

import runpy
import warnings
from pathlib import Path

import numpy as np

import drcontracts as dr

PAPER = runpy.run_path(str(Path(__file__).resolve().parents[2] / "models" / "papers" / "fahrioglu_alvarado.py"))


def paper_in_pyomo(theta, value):
    """Curtailments and payments as variables, and every pair of types, on Ipopt at its usual tolerance."""
    n = len(theta)
    model = PAPER["build"](theta.tolist(), p=[1 / n] * n, lam=[value] * n, K1=0.5, K2=1)
    usual = {"tol": 1e-8, "acceptable_tol": 1e-6, "bound_relax_factor": 1e-8, "nlp_scaling_method": "gradient-based"}
    solved = dr.solve_model(model, "ipopt", options=usual, time_limit=900).status == "optimal"
    return np.array([x.value if solved else np.nan for x in model.x.values()])


def cvxpy_with_clarabel(theta, value, upward):
    """Rents as variables, at Clarabel's defaults. Beside the downward constraints stand the upward ones, or order."""
    import cvxpy as cp

    order = np.argsort(theta)
    t, n = theta[order], len(theta)
    x, rent = cp.Variable(n, nonneg=True), cp.Variable(n, nonneg=True)
    benefit = ((value - 1 + t) @ x - 0.5 * cp.sum_squares(x) - cp.sum(rent)) / n
    constraints = [
        cp.diff(rent) >= cp.multiply(np.diff(t), x[:-1]),
        cp.diff(rent) <= cp.multiply(np.diff(t), x[1:]) if upward else cp.diff(x) >= 0,
    ]
    with warnings.catch_warnings(action="ignore"):  # that it is inaccurate shows in the table
        cp.Problem(cp.Maximize(benefit), constraints).solve(cp.CLARABEL)
    return x.value[np.argsort(order)]
