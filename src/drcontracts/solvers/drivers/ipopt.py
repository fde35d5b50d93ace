"""Ipopt, through cyipopt or CasADi's own copy. Its answers are checked, and repaired where they miss."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import casadi
import numpy as np

from drcontracts.errors import InputError
from drcontracts.solvers.arrays.conditions import RUNAWAY, Optimum
from drcontracts.solvers.arrays.program import Program
from drcontracts.solvers.drivers.repair import repair
from drcontracts.solvers.drivers.silence import log_is_wanted, silence
from drcontracts.solvers.result import FAILED, FOUND, INFEASIBLE, STOPPED, UNBOUNDED, Settings
from drcontracts.tolerances import ACCEPTED_GAP, NEGLIGIBLE

# "Acceptable" is set to Ipopt's usual tolerance, so it counts as optimal. Unrelaxed bounds keep
# sqrt and log inside their domains.
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-12,
    "acceptable_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_compl_inf_tol": 1e-8,
    "acceptable_iter": 8,
    "tiny_step_tol": 0.0,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "diverging_iterates_tol": 1e12,
    "mumps_pivot_order": 6,
    "check_derivatives_for_naninf": "yes",  # its linear solver can crash the process on them
}
_WARM = {"mu_init": 1e-5, "bound_push": 1e-5, "bound_frac": 1e-5}
# Tried in turn after a failure. The last gives a little room to a feasible set that has no interior.
_RETRIES = (
    {"tol": 1e-9},
    {"tol": 1e-9, "bound_relax_factor": 1e-10, "honor_original_bounds": "yes", "mu_strategy": "adaptive"},
)

_RETURN_CODES = {
    0: ("Solve_Succeeded", FOUND),
    1: ("Solved_To_Acceptable_Level", FOUND),
    2: ("Infeasible_Problem_Detected", INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", FAILED),
    4: ("Diverging_Iterates", UNBOUNDED),
    -1: ("Maximum_Iterations_Exceeded", STOPPED),
    -2: ("Restoration_Failed", FAILED),
    -4: ("Maximum_CpuTime_Exceeded", STOPPED),
    -5: ("Maximum_WallTime_Exceeded", STOPPED),
    -13: ("Invalid_Number_Detected", FAILED),
}


_SCOUTING = {"mu_init": 1e-3, "max_iter": 200}  # a low barrier keeps a start in its own valley

_Outcome = tuple[str, int, np.ndarray, np.ndarray]  # Ipopt's verdict, iterations, values, multipliers
Driver = Callable[[Program, np.ndarray, dict[str, Any]], _Outcome]


@dataclass(frozen=True)
class Descent:
    """How one run ended. It has an `optimum` if it met the optimality conditions, and otherwise its `last` values."""

    status: str
    message: str
    optimum: Optimum | None = None
    last: np.ndarray | None = None


@dataclass
class Ipopt:
    """Runs on one model, with their iterations counted."""

    drive: Driver
    settings: Settings
    iterations: int = 0

    def descend(self, program: Program, start: np.ndarray, *, warm: bool = False) -> Descent:
        """Run Ipopt to its end, and again with looser settings if it fails. Return how the last run ended."""
        if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
            return Descent(INFEASIBLE, "a lower bound exceeds its upper bound")
        usual = _WARM if warm else {}
        for attempt in (_RETRIES[-1], usual) if self.settings.little_interior and not warm else (usual, *_RETRIES):
            found = self._attempt(program, start, attempt)
            own_limit = "iterations" in found.message and "max_iter" not in self.settings.options
            if found.status in (FOUND, UNBOUNDED) or (found.status == STOPPED and not own_limit):
                break
        return found

    def refine(self, program: Program, start: np.ndarray) -> Descent:
        """Make one short try from a point that is nearly optimal."""
        return self._attempt(program, start, _SCOUTING | _WARM)

    def scout(self, program: Program, start: np.ndarray) -> Descent:
        """Make one short try, for one of many starts."""
        return self._attempt(program, start, (_RETRIES[-1] if self.settings.little_interior else {}) | _SCOUTING)

    def _attempt(self, program: Program, start: np.ndarray, attempt: dict[str, Any]) -> Descent:
        """Run Ipopt once with these options, and repair its answer if that misses the optimality conditions."""
        options = _OPTIONS | ({"print_level": 5} if log_is_wanted() else {}) | attempt | dict(self.settings.options)
        if (left := self.settings.seconds_left) < np.inf:
            options["max_wall_time"] = max(left, NEGLIGIBLE)  # it must be above 0
        with silence(unless=not log_is_wanted()):
            verdict, steps, values, multipliers = self.drive(program, start, options)
        self.iterations += steps
        status, message = dict(_RETURN_CODES.values()).get(verdict, FAILED), verdict.replace("_", " ").lower()
        if status == UNBOUNDED and not program.derivatives.objective(values)[0] < -RUNAWAY:
            status = FAILED  # a variable may run off in a direction that gains nothing
        if status != FOUND and not (status == FAILED and attempt is _RETRIES[-1]):
            return Descent(status, message, last=values)
        optimum = repair(program, program.at(values, -multipliers), self.settings)
        if optimum.error <= ACCEPTED_GAP:
            return Descent(FOUND, message, optimum)
        if not self.settings.seconds_left:
            return Descent(STOPPED, "time limit reached")
        message = "its answer misses the optimality conditions" if status == FOUND else message
        return Descent(FAILED, message, last=values)


def drive_cyipopt(program: Program, start: np.ndarray, options: dict[str, Any]) -> _Outcome:
    """Run Ipopt through cyipopt, and return its verdict, iterations, values and multipliers."""
    import cyipopt

    found, steps = program.derivatives, [0]
    callbacks = SimpleNamespace(
        objective=lambda values: found.objective(values)[0],
        gradient=found.gradient,
        constraints=found.rows,
        jacobian=found.jacobian,
        jacobianstructure=lambda: found.jacobian_pattern,
        hessian=found.hessian,
        hessianstructure=lambda: found.hessian_pattern,
        intermediate=lambda mode, step, *_: steps.append(step),
    )
    limits = {"lb": program.lower, "ub": program.upper, "cl": program.row_lower, "cu": program.row_upper}
    problem = cyipopt.Problem(n=len(start), m=len(program.row_lower), problem_obj=callbacks, **limits)
    for name, setting in options.items():
        old = name == "max_wall_time" and cyipopt.IPOPT_VERSION < (3, 14)
        _set_option(problem, "max_cpu_time" if old else name, setting)
    values, info = problem.solve(start)
    verdict = _RETURN_CODES.get(info["status"], (info["status_msg"].decode(),))[0]
    return verdict, steps[-1], values, info["mult_g"]


def _set_option(problem: Any, name: str, setting: Any) -> None:
    """Pass one option on, and refuse it if it is the user's and Ipopt does not take it."""
    if any(own.get(name) is setting for own in (_OPTIONS, _WARM, _SCOUTING, *_RETRIES)):
        problem.add_option(name, setting)
        return
    with silence():  # Ipopt prints its complaints
        for form in [setting, float(setting)] if isinstance(setting, int) else [setting]:
            try:
                problem.add_option(name, form)
                return
            except TypeError:
                continue
    raise InputError(f"Ipopt does not accept the option {name} = {setting!r}")


def drive_casadi(program: Program, start: np.ndarray, options: dict[str, Any]) -> _Outcome:
    """Run CasADi's own copy of Ipopt, and return its verdict, iterations, values and multipliers."""
    point = casadi.MX.sym("point", len(start))
    stated = dict(zip("xfg", [point, *program.functions(point)]))
    own = {"hess_lag": program.hessian, "print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
    try:
        solver = casadi.nlpsol("ipopt", "ipopt", stated, {"ipopt": options, **own})
        found = solver(x0=start, lbx=program.lower, ubx=program.upper, lbg=program.row_lower, ubg=program.row_upper)
    except (RuntimeError, SystemError) as error:
        # CasADi 3.7 lets Ctrl-C out as a SystemError. It calls no Python here, so nothing else can be pending.
        if "KeyboardInterrupt" in f"{error} {error.__cause__!r}" or "with an exception set" in str(error):
            raise KeyboardInterrupt from None
        reason = str(error).strip().splitlines()[-1].rpartition(".cpp:")[2]
        raise InputError(f"Ipopt does not accept the options given ({reason})") from None
    stats = solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how CasADi passes on Ctrl-C
        raise KeyboardInterrupt
    return stats["return_status"], stats["iter_count"], found["x"].full().ravel(), found["lam_g"].full().ravel()
