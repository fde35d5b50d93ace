"""Recheck a designed rule on the tests themselves, without the Gram matrix that it was fitted to."""

from __future__ import annotations

import numpy as np

from drcontracts.baseline.algorithm.design import BackTest, Fit
from drcontracts.core.audit import Check, check, excused
from drcontracts.core.extension import changes

TRIALS = 200  # other rules, drawn at random
STEPS = (1.0, 0.1, 0.01)  # from the answer towards each of them
SMALL_ERROR = 0.01  # a squared error is compared with this where it is smaller


def audit_fit(tests: BackTest, found: Fit, max_inflation: float, *, extended: bool = False) -> list[Check]:
    """Return the checks of a designed rule. An extension may rule out the other rules that are tried."""
    own, days = found.coefficients, len(found.coefficients) - 1
    costs = np.append(np.ones(days), tests.hours_ratio * (1 + 1 / days))
    # The factor R of the terms and the consumption gives the length of any rule's residuals, in one small product.
    factor = np.asarray(np.linalg.qr(np.column_stack([tests.terms, tests.consumption]), mode="r"))
    unit = len(tests.consumption) * tests.consumption.mean() ** 2
    error = np.sum((tests.terms @ own - tests.consumption) ** 2) / unit
    size = max(error, SMALL_ERROR)
    others = _other_rules(costs, max_inflation, own)
    trials = np.vstack([own + step * (others - own) for step in STEPS])
    errors = np.sum((trials @ factor[:, :-1].T - factor[:, -1]) ** 2, axis=1) / unit
    unbeaten = [check("no other rule that was tried within that limit has less error", error - errors, size)]
    limits = ("inflation_limit", "equal_weights", "no_adjustment")
    checks = [
        check("the weights sum to 1", abs(own[:-1].sum() - 1), rests_on=("weights_sum",)),
        check("no weight is negative", -own, rests_on=("weight", "adjustment")),
        check("the inflation is within its limit", costs @ own**2 - max_inflation, max_inflation, rests_on=limits),
        *(excused(unbeaten) if extended else unbeaten),
    ]
    if found.result.objective is not None and not changes(found.model).objective:
        checks.append(check("the objective is the tests' squared error", abs(found.result.objective - error), size))
    return checks


def _other_rules(costs: np.ndarray, max_inflation: float, own: np.ndarray) -> np.ndarray:
    """Return rules within the limit, a row each: some far from the answer, and some near it."""
    rng, days = np.random.default_rng(0), len(costs) - 1
    far = np.column_stack([rng.dirichlet(np.ones(days), TRIALS), rng.uniform(0, 2, TRIALS)])
    near = np.abs(own + rng.normal(size=far.shape) * rng.choice(STEPS, (TRIALS, 1)) / days)
    rules = np.vstack([far, near]) * (costs > 0)
    rules[:, :-1] /= rules[:, :-1].sum(axis=1, keepdims=True)
    # A rule beyond the limit is drawn in towards the plain mean, whose inflation is the least.
    plain = np.append(np.full(days, 1 / days), 0.0)
    excess, room = (rules - plain) ** 2 @ costs, max(max_inflation - 1 / days, 0)
    shrink = np.sqrt(np.divide(room, excess, out=np.ones_like(excess), where=excess > room))
    return np.asarray(plain + shrink[:, None] * (rules - plain))
