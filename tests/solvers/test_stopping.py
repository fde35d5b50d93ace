import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import drcontracts as dr
from drcontracts.interruptible.algorithm import extended
from drcontracts.interruptible.algorithm import generation as routes
from support import MODELS, SCIP

ENDLESS = """
import logging, signal, sys, numpy as np, pyomo.environ as pyo, drcontracts as dr
m, solver = pyo.ConcreteModel(), sys.argv[1]
if "ipopt" in solver:  # a chain of Rosenbrock's valleys takes Ipopt a few steps for each link
    m.x = pyo.Var(range(3000), initialize=-1.2)
    m.goal = pyo.Objective(expr=sum(1e4 * (m.x[k + 1] - m.x[k] ** 2) ** 2 + (1 - m.x[k]) ** 2 for k in range(2999)))
else:
    rows = np.random.default_rng(0).integers(0, 100, (7, 60)).tolist()
    m.x, m.miss = pyo.Var(range(60), domain=pyo.Binary), pyo.Var(range(7), domain=pyo.NonNegativeReals)
    m.split = pyo.Constraint(range(7), rule=lambda m, k: pyo.sum_product(rows[k], m.x) + m.miss[k] == sum(rows[k]) // 2)
    m.goal = pyo.Objective(expr=sum(m.miss.values()))
class Announce(logging.Handler):
    def emit(self, record):
        print("solving", flush=True)
logging.getLogger("drcontracts").addHandler(Announce())
logging.getLogger("drcontracts").setLevel(logging.INFO)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with Ctrl-C ignored
try:
    print(dr.solve_model(m, solver, options={"max_iter": 10**6} if "ipopt" in solver else {}).status)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("solver", ["highs", "ipopt", "ipopt-casadi", SCIP])
def test_ctrl_c_ends_a_solve(solver):
    with subprocess.Popen([sys.executable, "-c", ENDLESS, solver], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(1)  # it must end at any moment, but the moments inside the solver are the hard ones
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=600)[0].split()[-1] == "interrupted"
        finally:
            process.kill()


@pytest.mark.parametrize("name", ["loading-margin", "contract-design", "call-simulation", "aggregator", "redesign"])
def test_the_time_limit_covers_the_work_between_solves(name):
    solution = dr.solve(dr.load(MODELS / f"{name}.toml"), time_limit=1e-9, strict=False)
    assert (solution.status, solution.optimality, solution.solve_seconds) == ("stopped", None, 0)


@pytest.mark.parametrize(("module", "extend"), [(routes, None), (extended, lambda m: m.share[0].setub(0.2))])
def test_a_loop_that_runs_out_of_rounds_has_stopped(monkeypatch, module, extend):
    monkeypatch.setattr(module, "ROUNDS", 1)
    assert dr.solve(dr.load(MODELS / "interruptible.toml"), "highs", extend=extend, strict=False).status == "stopped"


def test_ctrl_c_that_casadi_reports_as_its_own_error_is_still_ctrl_c(monkeypatch):
    def interrupted(*arguments):
        raise SystemError("<built-in function Function_call> returned a result with an exception set")

    monkeypatch.setattr("casadi.nlpsol", interrupted)
    with pytest.raises(KeyboardInterrupt):
        dr.solve(dr.load(MODELS / "screening.toml"), "ipopt-casadi")


def test_ctrl_c_that_a_library_swallows_still_ends_the_solve():
    def swallowing(model):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dr.solve(dr.load(MODELS / "screening.toml"), extend=swallowing)
        assert dr.solve(dr.load(MODELS / "screening.toml")).status == "optimal"
    finally:
        signal.signal(signal.SIGINT, before)
