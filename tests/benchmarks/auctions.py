"""Buy units from alike bidders of four costs, with dominant strategies and ex-post participation."""

from functools import partial
from itertools import combinations, product

import numpy as np
from scipy.stats import binom

import drcontracts as dr

TYPES, UNITS = 4, 2
PROBABILITY = np.full(TYPES, 1 / TYPES)


def ours(cost, bidders, incentive="dominant", participation="ex-post"):
    problem = dr.Mechanism(
        agents=bidders,
        types={"cost": cost},
        outcomes={"x": {"min": 0, "max": 1}, "payment": {}},
        utility="payment - cost*x",
        principal="-total(payment)",
        constraints=[f"total(x) >= {UNITS}"],
        incentive=incentive,
        participation=participation,
    )
    return -dr.solve(problem).objective


def mechaudit(cost, bidders):
    """An outcome is the set of winners. Like ours, its solve ends with an audit."""
    import mechaudit as ma

    from drcontracts.solvers.drivers.silence import silence

    names = [f"bidder {k}" for k in range(bidders)]
    environment = ma.FiniteEnvironment(
        agents=dict.fromkeys(names, range(TYPES)),
        outcomes=list(combinations(names, UNITS)),
        prior=dict.fromkeys(product(range(TYPES), repeat=bidders), TYPES**-bidders),
        values=ma.PrivateValues(lambda agent, own, winners: -cost[own] * (agent in winners)),
    )
    design = environment.design(objective=ma.ExpectedRevenue(), requirements=(ma.DSIC(), ma.ExPostIR()))
    with silence():  # HiGHS prints a banner where the measurement is read
        return -design.solve().objective_value


def myerson(cost, bidders):
    """Return the expected sum of the least ironed virtual costs, from the number of bidders at or below each."""
    from drcontracts.oracles.mechanisms import ironed, virtual_costs  # the released commit, also measured, lacks it

    virtual = ironed(virtual_costs(cost, PROBABILITY), PROBABILITY)
    counts = np.arange(bidders + 1)
    bought = [binom.pmf(counts, bidders, share) @ np.minimum(counts, UNITS) for share in PROBABILITY.cumsum()]
    return np.diff(bought, prepend=0) @ virtual


def work(method, size, rng):
    """Return the work to time and a measure of its error. The size counts all the bidders' types."""
    cost, bidders = np.sort(rng.uniform(1, 4, TYPES)), max(size // TYPES, UNITS)
    return partial(method, cost, bidders), lambda paid: abs(paid / myerson(cost, bidders) - 1)
