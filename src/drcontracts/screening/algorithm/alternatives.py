"""What an analyst asks next: the same programme under other assumptions, and under other rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from drcontracts.core.run import Run
from drcontracts.errors import InputError, SolveError
from drcontracts.screening.algorithm.calibration import Fit, NoFit
from drcontracts.screening.algorithm.fitted import fit_programme
from drcontracts.screening.algorithm.flat_rate import FlatRate, best_flat_rate
from drcontracts.screening.algorithm.menu import Menu, design_menu
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.options import RedesignInputs
from drcontracts.solvers.control import check_time
from drcontracts.solvers.gate.decision import is_global
from drcontracts.tolerances import SAME

PLAUSIBLE = (
    Calibration(theta_min=0.0, theta_max=1.0),
    Calibration(theta_min=0.2, theta_max=0.9),
    Calibration(theta_min=0.0, theta_max=0.5),
    Calibration(elasticity=1.0),
    Calibration(elasticity=2.0),
    Calibration(elasticity=4.0),
)
HEADROOMS = (1.0, 1.1, 1.25, 1.5, 2.0)
FURTHER_HEADROOMS = (3.0, 5.0)  # tried only while the menu has not broken even


@dataclass(frozen=True)
class Outcome:
    """A side design's totals. They are NaN where it was left out, and `note` says why."""

    relief: float = np.nan
    benefit: float = np.nan
    note: str = ""

    @classmethod
    def of(cls, menu: Menu, note: str = "") -> Outcome:
        return cls(menu.total(menu.curtailment), menu.benefit, note)


@dataclass(frozen=True)
class Alternatives:
    """The figures that stand beside a redesign's headline."""

    flat: FlatRate | None  # None where time ran out
    other_rule: Outcome  # with no losers; or where the study has none, with losers allowed
    same_relief: Outcome  # with at least today's relief
    same_relief_menu: Menu | None  # its menu, where that is not the study's own
    by_assumption: dict[Calibration, Outcome]
    by_headroom: dict[float, Outcome]
    break_even: float  # the least headroom tried at which the menu earns what today's contracts do, or NaN


def solve_alternatives(programme: RedesignInputs, fit: Fit, menu: Menu, run: Run) -> Alternatives:
    """Return the best flat rate, and the menu's totals under other rules, assumptions and headrooms."""

    def under(**changes: object) -> Outcome:
        if all(getattr(programme, name) == value for name, value in changes.items()):
            return Outcome.of(menu, "used")
        return _side_design(replace(programme, **changes), run)[0]  # type: ignore[arg-type]

    @cache
    def at_headroom(headroom: float) -> Outcome:
        return under(headroom=headroom)

    flat = None
    with run.optional("the best flat rate"):
        flat = best_flat_rate(menu.market, fit)
    other_rule = under(no_losers=not programme.no_losers)
    relief_today = programme._customers.totals()["relief"]
    same_relief, same_relief_menu = Outcome.of(menu, "used"), None
    if same_relief.relief < relief_today * (1 - SAME):
        same_relief, same_relief_menu = _side_design(replace(programme, min_relief=relief_today), run)
    by_assumption, by_headroom, break_even = {}, {}, np.nan
    if programme.gain_range:
        by_assumption = {each: under(calibration=each) for each in dict.fromkeys([programme.calibration, *PLAUSIBLE])}
    if programme.gain_range and programme._observed_sizes:
        before = programme._customers.totals()["utility_benefit"]
        by_headroom = {headroom: at_headroom(headroom) for headroom in (*HEADROOMS, programme.headroom)}
        for headroom in FURTHER_HEADROOMS:
            if not any(outcome.benefit >= before for outcome in by_headroom.values()):
                by_headroom[headroom] = at_headroom(headroom)
        by_headroom = dict(sorted(by_headroom.items()))
        break_even = _break_even(lambda headroom: at_headroom(headroom).benefit - before, list(by_headroom))
    return Alternatives(flat, other_rule, same_relief, same_relief_menu, by_assumption, by_headroom, break_even)


def _side_design(programme: RedesignInputs, run: Run) -> tuple[Outcome, Menu | None]:
    """Return the totals and the menu of a varied programme. Without an audited menu, the outcome's note says why."""
    try:
        check_time()
        menu = design_menu(fit_programme(programme, run)[1], run)
    except NoFit:
        return Outcome(note="no fit"), None
    except SolveError as error:
        if error.status != "infeasible":
            run.tally.warnings.append(f"Left out some figures beside the headline: {error}.")
        return Outcome(note=error.status), None
    except InputError:  # an extension may name a row that only the study's own model has
        return Outcome(note="refused"), None
    if any(check.applies and not check.passed for check in menu.checks):
        return Outcome(note="audit failed"), None
    if not is_global(menu.result):
        run.tally.warnings.append("Some figures beside the headline are not proven best, and may be too low.")
    return Outcome.of(menu, "some curtail unpaid" if np.any(menu.market.unpaid) else ""), menu


def _break_even(gain: Callable[[float], float], headrooms: list[float]) -> float:
    """Return the least headroom at which the gain is not negative, or NaN if it is negative at all those tried."""
    first = next((k for k, headroom in enumerate(headrooms) if gain(headroom) >= 0), None)
    if first is None:
        return np.nan
    if first == 0:
        return headrooms[0]
    try:
        return float(brentq(gain, headrooms[first - 1], headrooms[first], xtol=SAME))
    except ValueError:  # no menu at some headroom in between
        return np.nan
