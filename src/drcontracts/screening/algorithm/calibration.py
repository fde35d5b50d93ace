"""Fit a cost function to what customers did (section 2 of the calibration paper).

Each customer is taken to have curtailed until its marginal cost met its rate (8). That is one
equation for each customer, with two unknowns to spare, so something must be assumed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize.elementwise import find_root

from drcontracts.core.run import Run
from drcontracts.core.text import figure
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.slope import fit_slope
from drcontracts.screening.formulations.calibration import build_model
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.costs import Cost
from drcontracts.screening.inputs.customers import Customers
from drcontracts.solvers.suffixes import set_size, sizes
from drcontracts.tolerances import FLAT, NEGLIGIBLE, NOISE, SAME

BEYOND_THE_RANGE = 1e-3  # of it; the customers at its ends must lie inside the bracket
THETA_DIGITS = 12  # rounding to these keeps equal types equal


@dataclass(frozen=True)
class Fit:
    """A fitted cost, each customer's type under it, and a sentence on what was assumed."""

    cost: Cost
    theta: np.ndarray
    assumption: str

    def existing_rent(self, customers: Customers) -> np.ndarray:
        """Return what each customer gains from its existing contract, per unit of size."""
        return customers.rate * customers.share - self.cost(self.theta, customers.share)


class NoFit(InputError):
    """The customers cannot be explained under this assumption."""


@dataclass(frozen=True)
class _Condition:
    """A form's first-order condition, arranged to be linear in two unknowns, a slope and a level:

    observed = slope * terms[0] + level * terms[1] + terms[2]
    """

    observed: np.ndarray
    terms: Callable[[Any, np.ndarray], tuple[Any, Any, Any]]  # of theta and x
    constants: Callable[[float, float], dict[str, float]]  # from the slope and the level
    least_willing: float
    most_willing: float


def calibrate(customers: Customers, calibration: Calibration, run: Run) -> Fit:
    """Return the cost and the types that explain what the customers did, or raise NoFit if there are none."""
    x, rate = customers.share, customers.rate
    if np.ptp(x) <= NOISE * x.max() and np.ptp(rate) <= NOISE * rate.max():
        alike = "one curtailment" if customers.size is None else "each curtailing the same share of its size"
        raise NoFit(
            f"the customers are all alike, with one rate and {alike}, so there are no types to tell "
            "apart; a menu needs at least two customers that differ"
        )
    if calibration.theta_min is None:
        return _from_slope(customers, calibration)
    condition = first_order(calibration, float(np.average(x, weights=customers.unit)), rate)
    slope, level = _solve(stated_model(condition, x), calibration, run)
    if calibration.form in ("quadratic", "cubic") and level <= NEGLIGIBLE * rate.max():
        raise NoFit("the customers are all alike: one marginal cost explains every rate and curtailment")

    def residual(theta: np.ndarray, x: np.ndarray, observed: np.ndarray) -> np.ndarray:
        of_slope, of_level, rest = condition.terms(theta, x)
        return slope * of_slope + level * of_level + rest - observed

    low, high = sorted([condition.least_willing, condition.most_willing])
    margin = BEYOND_THE_RANGE * min(high - low, low or 1.0)
    theta = find_root(residual, (low - margin, high + margin), args=(x, condition.observed)).x
    theta = np.clip(theta.round(THETA_DIGITS), low, high) + 0.0  # never -0.0
    if not np.allclose([theta.min(), theta.max()], [low, high], rtol=0, atol=SAME):
        raise _no_fit(calibration)
    ends = [customers.name[np.abs(theta - end).argmin()] for end in (condition.least_willing, condition.most_willing)]
    assumption = (
        f"The least willing customer ({ends[0]}) is put at θ = {condition.least_willing:g} and the most willing "
        f"({ends[1]}) at {condition.most_willing:g}. That choice, not the data, sets how fast costs rise."
    )
    if calibration.cubic_share is not None:
        assumption += f" The cubic term is assumed to give {calibration.cubic_share:.0%} of that rise at the mean."
    return Fit(Cost(calibration.form, formula=None, **condition.constants(slope, level)), theta, assumption)


def stated_model(condition: _Condition, x: np.ndarray) -> Model:
    """Return the linear programme that fits this first-order condition to the curtailments x."""
    ends = condition.least_willing, condition.most_willing
    dearest, cheapest = (np.array(np.broadcast_arrays(*condition.terms(theta, x))) for theta in ends)
    model = build_model(condition.observed, dearest, cheapest)
    size = float(np.abs(condition.observed).max()) or 1.0
    set_size(model.level, size)
    set_size(model.slope, size / float(cheapest[0].max()))
    return model


def _solve(model: Model, calibration: Calibration, run: Run) -> tuple[float, float]:
    """Solve the calibration's model, and return the slope and the level of marginal cost."""
    try:
        try:
            run.supporting.solve(model)
        except SolveError as error:
            if error.status != "unbounded":
                raise
            model.steepness.sense = pyo.minimize  # the other end of the slopes that fit
            run.supporting.solve(model)
    except SolveError as error:
        if error.status != "infeasible":
            raise
        raise _no_fit(calibration) from None
    slope = model.slope.value
    if slope <= FLAT * sizes(model, [model.slope])[0]:
        raise _no_fit(calibration)
    # With theta_max = 1 the steepest fit leaves the level free to be too high.
    level = max(
        (model.observed[i] - model.rest["least", i] - model.of_slope["least", i] * slope) / model.of_level["least", i]
        for i in model.customers
    )
    return slope, level


def _no_fit(calibration: Calibration) -> NoFit:
    return NoFit(
        f"no cost fits these customers under the assumption '{calibration}': no rising marginal cost puts the "
        "least and the most willing at the ends of that range. Try another range, or the quadratic cost with "
        "theta up to 1"
    )


def first_order(calibration: Calibration, mean: float, rate: np.ndarray) -> _Condition:
    """Return the first-order condition of the calibration's form of cost. `mean` is the mean curtailment."""
    low, high = float(calibration.theta_min or 0), float(calibration.theta_max or 0)
    share = calibration.cubic_share or 0.0

    def polynomial(theta: Any, x: np.ndarray) -> tuple[Any, Any, Any]:
        return (1 - share) * x + share * x**2 / mean, 1 - theta, 0.0

    def exponential(slope: float, level: float) -> dict[str, float]:
        return {"k1": float(np.exp(level)) / slope, "k2": slope}

    def cubic(slope: float, level: float) -> dict[str, float]:
        return {"k1": slope * share / (3 * mean), "k2": slope * (1 - share) / 2, "k3": level}

    if calibration.form == "quadratic":
        return _Condition(rate, polynomial, lambda slope, level: {"k1": slope / 2, "k2": level}, low, high)
    if calibration.form == "cubic":
        return _Condition(rate, polynomial, cubic, low, high)
    if calibration.form == "exponential":
        return _Condition(np.log(rate), lambda theta, x: (x / theta, 1.0, -np.log(theta)), exponential, low, high)
    return _Condition(np.log(rate), lambda theta, x: (x * theta, 1.0, np.log(theta)), exponential, high, low)


def _from_slope(customers: Customers, calibration: Calibration) -> Fit:
    """Return the quadratic cost whose slope comes from an assumed elasticity, or from the customers' own records."""
    x, rate = customers.share, customers.rate
    if calibration.elasticity is not None:
        slope = customers.unit @ rate / (calibration.elasticity * customers.curtailment.sum())
        assumption = (
            f"A 1% rise in every rate is assumed to raise the total curtailment by {calibration.elasticity:g}%."
        )
    else:
        estimate = fit_slope(customers)
        if not estimate.supported:
            raise NoFit(f"{estimate} Give an elasticity or a range of theta instead")
        slope, assumption = 1 / estimate.response, str(estimate)
    first_unit_cost = rate - slope * x
    if np.ptp(first_unit_cost) <= NEGLIGIBLE * rate.max():
        raise NoFit(f"the customers are all alike: a marginal cost that rises by {figure(slope)} explains them all")
    k2 = max(first_unit_cost.max(), np.ptp(first_unit_cost))
    return Fit(Cost("quadratic", k1=slope / 2, k2=k2), (1 - first_unit_cost / k2).round(THETA_DIGITS), assumption)
