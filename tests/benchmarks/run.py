"""The benchmark, as Markdown tables. Each figure comes from a process of its own, one at a time."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import peers
from workloads import KINDS

import drcontracts as dr
from drcontracts.oracles.screening import ironed_menu

VALUE = 1.2
CVXPY = {
    "CVXPY with Clarabel, compact": partial(peers.cvxpy_with_clarabel, upward=True),
    "the same, downward and monotone only": partial(peers.cvxpy_with_clarabel, upward=False),
}
PEERS = {200: {"the paper in Pyomo, all pairs, Ipopt": peers.paper_in_pyomo}, 10_000: CVXPY, 100_000: CVXPY}


def ours(theta, value):
    problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=theta, value=value)
    return dr.solve(problem).contracts["curtailment"].to_numpy()


def timed(work):
    """The median of up to five runs, fewer where they are long, and the last result."""
    times = []
    while len(times) < 5 and sum(times) < 30:
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return np.median(times), result


def screening(method, size):
    method(np.linspace(0, 1, 5), VALUE)  # imports and first-use costs
    theta = np.random.default_rng(0).random(size)
    seconds, x = timed(lambda: method(theta, VALUE))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return seconds, np.abs(x - ironed_menu(0.5, 1, theta, 1 / size, VALUE)[0]).max(), peak


def other_kind(name, size):
    make = KINDS[name][2]
    dr.solve(dr.Interruptible(consumers=dr.Group(utility="sqrt(d)"), energy=1))
    return timed(lambda: dr.solve(make(size, np.random.default_rng(0))))[0]


def alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    print("| Types | Peer | Peer's time | Peer's error | Our time | Our error | Our memory | Our time / peer's |")
    print("|--:|---|--:|--:|--:|--:|--:|--:|")
    for size, rivals in PEERS.items():
        seconds, error, peak = alone(screening, ours, size)
        for name, peer in rivals.items():
            their_seconds, their_error, _ = alone(screening, peer, size)
            ratio = (
                f"1/{their_seconds / seconds:,.0f}"
                if their_seconds > 10 * seconds
                else f"{seconds / their_seconds:.2f}"
            )
            cells = (
                f"{their_seconds:.3g} s | {their_error:.0e} | {seconds:.3g} s | {error:.0e} | {peak:.2f} GB | {ratio}"
            )
            print(f"| {size:,} | {name} | {cells} |", flush=True)
    print("\n| Kind | Usual size | Time | Time at ten times the size | Ratio |\n|---|--:|--:|--:|--:|")
    for name, (unit, size, _) in KINDS.items():
        usual, large = alone(other_kind, name, size), alone(other_kind, name, 10 * size)
        print(f"| {name} | {size:,} {unit} | {usual:.3g} s | {large:.3g} s | {large / usual:.1f} |", flush=True)


if __name__ == "__main__":
    main()
