"""Whole studies for the benchmark. They use only what the first release had, so that it can run them too."""

import drcontracts as dr


def random_demand(states, rng):
    consumers = dr.Group(utility="4*sqrt(d)", loss="0.5*d + 0.1*d**2")
    energy, shift = rng.uniform(1, 4, states), rng.uniform(0, 0.5, states)
    return dr.Interruptible(consumers=consumers, energy=energy, demand_shift=shift)


def ac_study(path):
    return dr.OptimalPowerFlow(case=dr.read_case(path))
