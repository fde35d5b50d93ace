"""Made-up instances of each kind of problem, by size."""

import numpy as np
import pandas as pd

import drcontracts as dr

GROUP = dr.Group(utility="4*sqrt(d)", loss="0.5*d + 0.1*d**2")


def programme(size, rng):
    return {"curtailment": rng.uniform(100, 500, size), "rate": rng.uniform(3, 3.4, size), "value": 3.8}


def households(size, rng):
    baseline = rng.lognormal(1, 0.7, size)
    return {
        "price": 0.26,
        "baseline": baseline,
        "elasticity": 0.3,
        "max_consumption": baseline * rng.uniform(1, 2, size),
    }


def ring(size, rng):
    """A ring with chords, and a generator at every third bus."""
    kinds, loads = [3, *(2 if k % 3 == 0 else 1 for k in range(1, size))], rng.uniform(10, 30, size)
    bus = [[k + 1, kinds[k], loads[k], loads[k] / 4, 0, 0, 1, 1, 0, 132, 1, 1.06, 0.94] for k in range(size)]
    gen = [[k + 1, loads.sum() * 3 / size, 0, 80, -80, 1.03, 100, 1, 120, 0] for k in range(0, size, 3)]
    ends = [(k, (k + 1) % size) for k in range(size)] + [(k, (k + 7) % size) for k in range(0, size, 2)]
    branch = [[i + 1, j + 1, 0.02, 0.1, 0.02, 0, 0, 0, 0, 0, 1] for i, j in ends]
    gencost = [[2, 0, 0, 3, 0.05, rng.uniform(20, 30), 0] for _ in gen]
    return dr.Network(base_mva=100, bus=bus, gen=gen, branch=branch, gencost=gencost)


def fleet(size, rng):
    units = {"capacity": 5 * rng.integers(4, 80, size), "forced_outage_rate": rng.uniform(0.02, 0.1, size)}
    return dr.ContractDesign(consumers=GROUP, population=100_000 * size, **units)


def portfolio(size, rng):
    customers = {"bus": np.arange(size), "theta": rng.uniform(0.6, 1, size), "sensitivity": -rng.uniform(0, 2, size)}
    return dr.Portfolio(cost=dr.Cost("quadratic", k1=50, k2=1000), base_value=400, margin_value=300, **customers)


def year_of_readings(size, rng):
    times = pd.date_range("2023-01-01", "2023-12-31 23:30", freq="30min")
    return pd.DataFrame(rng.gamma(2, 0.1, (len(times), size)), times)


def back_test(size, rng):
    """The command's eight rules and its design, over a year of half-hours."""
    rules = ["10-of-10", "high-4-of-5", "high-5-of-10", "middle-8-of-10", "pjm", "caiso", "nyiso", "bl01"]
    return dr.BaselineDesign(meter=year_of_readings(size, rng), hours=[17, 18, 19], adjust_hours=[4, 3, 2], rules=rules)


def weekly_events(size, rng):
    starts = pd.date_range("2023-02-01 17:00", periods=48, freq="7D")
    times = {"start": starts, "end": starts + pd.Timedelta(hours=3)}
    return dr.BaselineSettlement(meter=year_of_readings(size, rng), rule="pjm", rebate=0.5, **times)


def season(size, rng):
    """Ten days for each event, which falls on any day after the first five."""
    event = np.isin(np.arange(10 * size), rng.choice(np.arange(5, 10 * size), size, replace=False))
    consumer = {"price": 0.26, "gamma": 0.05, "max_consumption": 20, "usual": rng.uniform(5, 11, 10 * size)}
    return dr.BaselineGaming(rule="high-4-of-5", rebate=0.3, event_hours=3, event=event, **consumer)


# What is counted, its usual number, and the problem.
KINDS = {
    "exponential screening": (
        "types",
        100,
        lambda n, rng: dr.Screening(
            cost=dr.Cost("exponential", k1=0.3, k2=0.6), theta=rng.uniform(0.3, 1, n), value=1.5
        ),
    ),
    "redesign": ("customers", 100, lambda n, rng: dr.Redesign(**programme(n, rng))),
    "continuous-screening": (
        "cells",
        200,
        lambda n, _: dr.ContinuousScreening(cost=dr.Cost("quadratic", k1=0.5, k2=1), value=1.2, cells=n),
    ),
    "nonlinear-pricing": ("types", 10, lambda n, rng: dr.NonlinearPricing(theta=rng.uniform(0.5, 1, n), unit_cost=0.2)),
    "model-risk": ("customers", 10, lambda n, rng: dr.ModelRisk(**programme(n, rng))),
    "multi-screening, 2 periods": (
        "types",
        250,
        lambda n, rng: dr.MultiScreening(k1=0.5, k2=1, theta=rng.random((n, 2)), value=[1.2, 1.2]),
    ),
    "multi-screening, 24 periods, a least relief in each": (
        "types",
        30,
        lambda n, rng: dr.MultiScreening(k1=0.5, k2=1, theta=rng.random((n, 24)), value=[1.2] * 24, min_relief=0.5),
    ),
    "portfolio": ("buses", 6, portfolio),
    "interruptible": ("states", 100, lambda n, rng: dr.Interruptible(consumers=GROUP, energy=rng.uniform(1, 4, n))),
    "interruptible, lp": (
        "states",
        10,
        lambda n, rng: dr.Interruptible(consumers=GROUP, energy=rng.uniform(1, 4, n), formulation="lp"),
    ),
    "interruptible, random demand": (
        "states",
        10,
        lambda n, rng: dr.Interruptible(
            consumers=GROUP, energy=rng.uniform(1, 4, n), demand_shift=rng.uniform(0, 0.5, n)
        ),
    ),
    "contract-design": ("units", 30, fleet),
    "probability-of-call": (
        "consumers",
        1000,
        lambda n, rng: dr.ProbabilityOfCall(rebate=0.3, probability=0.2, **households(n, rng)),
    ),
    "call-simulation": ("consumers", 10, lambda n, rng: dr.CallSimulation(rebate=0.3, **households(n, rng))),
    "aggregator": ("consumers", 25, lambda n, rng: dr.Aggregator(target=0.15 * n, **households(n, rng))),
    "baseline-settlement, 48 events in a year": ("households", 100, weekly_events),
    "baseline-design, 8 rules over a year": ("households", 100, back_test),
    "baseline-gaming, high 4 of 5": ("events", 3, season),
    "loading-margin": ("buses", 30, lambda n, rng: dr.LoadingMargin(case=ring(n, rng), direction="proportional")),
    "optimal-power-flow, ac": ("buses", 30, lambda n, rng: dr.OptimalPowerFlow(case=ring(n, rng))),
    "optimal-power-flow, dc": ("buses", 30, lambda n, rng: dr.OptimalPowerFlow(case=ring(n, rng), model="dc")),
}
