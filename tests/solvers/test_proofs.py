"""Proofs must hold in floating point: convexity against sampled Hessians, and bounds against a fine grid."""

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.solvers.gate.convexity import Convexity

BOXES = [(0, 3), (0.5, 4), (-3, 3), (-1000, 8), (0, 1e6), (-1e4, 1e4), (1e-6, 1e3)]


def random_expression(rng, x, y, lib, depth):
    """The same seed gives the same expression in Pyomo, CasADi or NumPy."""

    def number():
        return round(float(rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-1, 0.6)), 2)

    def affine():
        return [number() * x, number() * y, number() * x + number() * y][rng.integers(3)] + rng.choice([0, 1, 5]).item()

    def inner():
        return affine() if depth == 0 or rng.random() < 0.6 else random_expression(rng, x, y, lib, depth - 1)

    terms = [
        lambda: inner() ** 2,
        lambda: inner() ** rng.choice([-2, -1, -0.5, 0.3, 0.5, 0.75, 1.5, 3, 4]).item(),
        lambda: lib.exp(inner()),
        lambda: lib.exp(number() * x),
        lambda: lib.log(inner()),
        lambda: lib.sqrt(inner()),
        lambda: lib.sqrt(inner() ** 2 + number() * inner() ** 2 + number()),
        lambda: lib.sqrt(x * x + number() * x * y + y * y + number() * x + 1),
        lambda: lib.tanh(inner()),
        lambda: number() / inner(),
        lambda: 2 ** inner(),
        lambda: affine() * affine(),
    ]
    return sum(number() * terms[rng.integers(len(terms))]() for _ in range(rng.integers(1, 4)))


def samples(rng, low, high, count=300):
    """Spread over the box, and crowded near zero and the ends, where a wide box hides its curvature."""
    near = rng.choice([low, 0, high], (2, count)) + rng.choice([-1, 1], (2, count)) * 10 ** rng.uniform(
        -3, 1.5, (2, count)
    )
    return np.clip(np.hstack([rng.uniform(low, high, (2, count)), near]), low, high)


@pytest.mark.parametrize("batch", range(4))
def test_what_is_proven_convex_has_no_negative_curvature(batch):
    proven = 0
    for seed in range(250 * batch, 250 * batch + 250):
        box, m, point = BOXES[seed % len(BOXES)], pyo.ConcreteModel(), casadi.SX.sym("point", 2)
        m.x, m.y = pyo.Var(bounds=box), pyo.Var(bounds=box)
        expression = random_expression(np.random.default_rng(seed), m.x, m.y, pyo, 1)
        for sign in [sign for sign in (1, -1) if Convexity(m).convex(sign * expression)]:
            proven += 1
            twin = sign * random_expression(np.random.default_rng(seed), point[0], point[1], casadi, 1)
            both = casadi.Function("both", [point], [twin, casadi.vec(casadi.densify(casadi.hessian(twin, point)[0]))])
            levels, hessians = (part.full() for part in both(samples(np.random.default_rng(seed), *box)))
            defined = np.isfinite(levels[0]) & (np.abs(hessians) < 1e150).all(axis=0)
            eigenvalues = np.linalg.eigvalsh(hessians.T[defined].reshape(-1, 2, 2))
            assert (eigenvalues[:, 0] >= -1e-7 * np.abs(eigenvalues).max(axis=1) - 1e-9).all(), (seed, str(expression))
    assert proven > 50


@pytest.mark.parametrize(
    ("expression", "box", "convex"),
    [
        (lambda x, y: (x - 1) ** 2 - 0.1 * pyo.exp(x), (-1000, 8), False),
        (lambda x, y: pyo.exp(2 * x) - pyo.exp(x), (-1000, 8), False),
        (lambda x, y: pyo.exp(2 * x) - pyo.exp(x), (800, 900), True),
        (lambda x, y: 1e12 * (x - y) ** 2 - x * y, (0, 3), False),
        (lambda x, y: pyo.sqrt((x - y) ** 2 + 2 * (x + 1) ** 2 + 3), (-3, 3), True),
        (lambda x, y: (x * x - x * y + y * y) ** 0.5, (-3, 3), True),
        (lambda x, y: pyo.sqrt(x**2 + y**2 - 1), (2, 3), False),
        (lambda x, y: pyo.sqrt(x**2 + y), (0, 3), False),
    ],
)
def test_wide_bounds_heavy_weights_and_norms(expression, box, convex):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=box), pyo.Var(bounds=box)
    assert Convexity(m).convex(expression(m.x, m.y)) == convex


def curve(rng, x, lib):
    """A function of one variable with a few hills, which is finite from -10,000 to 9."""
    a, b, c, d = (round(rng.uniform(*span), 2) for span in ((0.02, 0.3), (-2, 4), (0.2, 3), (0.3, 1.2)))
    terms = [
        a * lib.exp(d * x),
        -a * lib.exp(0.9 * x),
        c * lib.log(1 + (x - b) ** 2),
        -c * lib.sqrt(1 + (x + b) ** 2),
        5 * c * lib.exp(-((x - 2 * b) ** 2)),
        c * x,
    ]
    return sum(terms[k] for k in rng.choice(len(terms), 3, replace=False)) - a * (x - 1) ** 2


@pytest.mark.parametrize("solver", [None, "ipopt"])
@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_fine_grid_beats_a_bound(seed, solver):
    low, high = -(10.0 ** (1 + seed % 4)), 6 + seed % 4
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(low, high), initialize=[0, low, high][seed % 3])
    m.gain = pyo.Objective(expr=curve(np.random.default_rng(seed), m.x, pyo), sense=pyo.maximize)
    grid = np.append(np.linspace(low, high, 10_001), np.linspace(max(low, -100), high, 400_001))
    best, result = curve(np.random.default_rng(seed), grid, np).max(), dr.solve_model(m, solver)
    assert result.objective <= best + 1e-6 * abs(best) + 1e-7
    assert result.bound is None or result.bound >= best - 1e-6 * abs(best)
    assert result.optimality != "global" or result.objective == pytest.approx(best, rel=1e-5)
