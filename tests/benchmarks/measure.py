"""One measurement: `measure.py WORK SIZE SEED` prints its seconds, memory and error as JSON."""

import json
import os
import resource
import sys
import time
from functools import partial
from pathlib import Path

import auctions
import meters
import numpy as np
import peers
import pyomo.environ as pyo
from workloads import KINDS

import drcontracts as dr
from drcontracts.oracles.screening import ironed_menu

VALUE = 1.2
BUDGET = 0.2  # the best menu without one pays about 0.29
PERIODS = 24
CASE_300 = Path(os.environ.get("CASE_300", "pglib_opf_case300_ieee.m"))


def budget(model):
    model.budget = pyo.Constraint(expr=sum(model.probability[i] * model.payment[i] for i in model.types) <= BUDGET)


def menu(theta, value, extend=None):
    problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=theta, value=value)
    return dr.solve(problem, extend=extend).contracts["curtailment"].to_numpy()


def schedules(theta, value):
    return dr.solve(dr.MultiScreening(k1=0.5, k2=1, theta=theta, value=value)).schedules["curtailment"].to_numpy()


# Each of these takes a size and a generator, and returns the work to time and a measure of its error.
def screening(method, size, rng, exact=True):
    theta = rng.random(size)

    def error(x):
        return np.abs(x - ironed_menu(0.5, 1, theta, 1 / size, VALUE)[0]).max()

    return partial(method, theta, VALUE), error if exact else None


def day(method, size, rng):
    return partial(method, rng.random((size, PERIODS)), rng.uniform(1, 3, PERIODS)), None


def kind(make, size, rng):
    return lambda: dr.solve(make(size, rng)), None


def power_flow(size, rng, whole):
    problem = dr.OptimalPowerFlow(case=dr.read_case(CASE_300))
    return partial(dr.solve, problem) if whole else partial(dr.solve_model, problem.build()), None


WORK = {
    "menu": partial(screening, menu),
    "budget": partial(screening, partial(menu, extend=budget), exact=False),
    "paper": partial(screening, peers.paper_in_pyomo),
    "cvxpy": partial(screening, peers.cvxpy_with_clarabel),
    "day": partial(day, schedules),
    "cvxpy day": partial(day, peers.cvxpy_all_pairs),
    "ac study": partial(power_flow, whole=True),
    "ac model": partial(power_flow, whole=False),
    "auction": partial(auctions.work, auctions.ours),
    "bayesian auction": partial(auctions.work, partial(auctions.ours, incentive="bayesian", participation="interim")),
    "mechaudit": partial(auctions.work, auctions.mechaudit),
    "wide meters": partial(meters.ours, "wide"),
    "long meters": partial(meters.ours, "long"),
    "pandas wide": partial(meters.pandas_alone, "wide"),
    "pandas long": partial(meters.pandas_alone, "long"),
} | {name: partial(kind, make) for name, (_, _, make) in KINDS.items()}


def main(name, size, seed):
    WORK[name](6, np.random.default_rng(0))[0]()  # imports and first-use costs
    work, error = WORK[name](int(size), np.random.default_rng(int(seed)))
    started = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    print(json.dumps({"seconds": seconds, "memory": peak, "error": float(error(result)) if error else None}))


if __name__ == "__main__":
    main(*sys.argv[1:])
