"""Back-test rules on quiet weekdays, and fit a rule to those tests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.environ as pyo

from drcontracts.baseline.algorithm.arithmetic import History, estimate
from drcontracts.baseline.algorithm.settlement import daily_energy, history_of
from drcontracts.baseline.formulations.design import build
from drcontracts.baseline.inputs.readings import Calendar, Window
from drcontracts.baseline.inputs.rule import Rule
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.core.variables import values
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.suffixes import set_size
from drcontracts.tolerances import NEAR

FITTED_SHARE = 2 / 3  # of the tested days, the earliest: a rule that is fitted to them is judged on the rest
FRONTIER_POINTS = 9
NO_LIMIT = 1e3  # an inflation that no fitted rule comes near


@dataclass(frozen=True)
class BackTest:
    """Pretended events. Each row is one test: one household on one day."""

    day: np.ndarray
    household: np.ndarray
    consumption: np.ndarray
    terms: np.ndarray  # a column for each past day's energy, with the latest first, and one for the adjustment
    baselines: np.ndarray  # a column for each rule compared
    hours_ratio: float  # the adjustment's hours over the event's

    def where(self, chosen: np.ndarray) -> BackTest:
        columns = self.day, self.household, self.consumption, self.terms, self.baselines
        day, household, consumption, terms, baselines = (column[chosen] for column in columns)
        return BackTest(day, household, consumption, terms, baselines, self.hours_ratio)

    @cached_property
    def gram(self) -> np.ndarray:
        """The mean products of the terms and the consumption, in units of the mean consumption."""
        columns = np.column_stack([self.terms, self.consumption]) / self.consumption.mean()
        return np.asarray(columns.T @ columns / len(columns))

    @property
    def later(self) -> np.ndarray:
        """Whether each test is on one of the later days, which are kept out of a fit that is to be judged."""
        days = np.unique(self.day)
        return np.asarray(self.day > days[max(round(FITTED_SHARE * len(days)) - 1, 0)])


@dataclass(frozen=True)
class Fit:
    """A designed rule: the weights of the past days, and then that of the adjustment."""

    coefficients: np.ndarray
    inflation: float
    model: Model
    result: SolverResult

    def baselines(self, tests: BackTest) -> np.ndarray:
        """Return its baseline in each test, as it would be settled, and so never negative."""
        return np.asarray(np.maximum(tests.terms @ self.coefficients, 0))

    @property
    def price_of_inflation(self) -> float:
        """The fall in the squared error for each unit more of inflation, or NaN where there is no such dual."""
        limit = self.model.component("inflation_limit")
        return np.nan if limit is None or self.result.duals is None else 0.0 - self.result.duals.get(limit, 0.0)


def back_test(calendar: Calendar, window: Window, plain: Rule, rules: Sequence[Rule]) -> BackTest:
    """Return a test for each quiet weekday and household that has a baseline under every rule.

    `plain` is the rule that takes the design's days and hours, and weighs the days alike.
    """
    all_days, compared = np.arange(len(calendar.dates)), [plain, *rules]
    daily = [daily_energy(calendar, rule, window, all_days) for rule in compared]
    found = []
    for day in np.flatnonzero(~calendar.day_off & np.all([each.quiet for each in daily], axis=0)).tolist():
        histories = [history_of(calendar, rule, each, day)[1] for rule, each in zip(compared, daily)]
        estimates = [estimate(rule, history) for rule, history in zip(compared, histories)]
        baselines, consumption = np.column_stack([each.baseline for each in estimates]), daily[0].energy[day]
        tested = np.flatnonzero(np.isfinite(baselines.sum(axis=1) + consumption))
        terms = _terms(histories[0], estimates[0].taken, tested, plain.of)
        found.append((np.full(len(tested), day), tested, consumption[tested], terms, baselines[tested, 1:]))
    if not sum(len(tests[0]) for tests in found):
        raise InputError(
            f"no weekday in these {count(len(all_days), 'day')} has a baseline under every rule. That needs "
            f"{max(rule.of for rule in compared)} earlier weekdays with complete readings, within its look_back, "
            "and for a ratio some energy to divide by",
            "meter",
        )
    days, households, consumption, terms, baselines = map(np.concatenate, zip(*found))
    if consumption.mean() <= 0:
        raise InputError("the households use no energy in those hours, and errors are shares of that", "meter")
    return BackTest(days, households, consumption, terms, baselines, len(plain.adjust_hours) / window.hours)


def _terms(history: History, taken: np.ndarray, households: np.ndarray, days: int) -> np.ndarray:
    """Return a row for each of these households: the taken days' energies, and today's excess in the hours before."""

    def of_taken_days(energy: np.ndarray) -> np.ndarray:
        return energy.T[households][taken.T[households]].reshape(len(households), days)

    excess = history.before_today[households] - of_taken_days(history.before).mean(axis=1)
    return np.column_stack([of_taken_days(history.energy), excess])


def before_share(calendar: Calendar, window: Window, rule: Rule, tests: BackTest) -> float:
    """Return the mean energy of one of a ratio's hours, as a share of that of one event hour, over the tests."""
    if rule.adjust != "ratio":
        return 1.0
    before = daily_energy(calendar, rule, window, np.arange(len(calendar.dates))).before[tests.day, tests.household]
    if before.mean() <= 0:
        raise InputError("the households use no energy in its adjustment's hours")
    return float(before.mean() / len(rule.adjust_hours) / (tests.consumption.mean() / window.hours))


def design_model(tests: BackTest, max_inflation: float) -> Model:
    model = build(tests.gram, tests.hours_ratio, max_inflation)
    set_size(model.weight, 1 / len(model.days))
    set_size(model.adjustment, 1 / len(model.days))
    return model


def fit(tests: BackTest, max_inflation: float, run: Run) -> Fit:
    """Return the rule with the least error on these tests, within the limit."""
    model = run.extend(design_model(tests, max_inflation))
    result = run.solve(model)
    coefficients = np.append(values(model.weight), model.adjustment.value or 0.0)
    return Fit(coefficients, float(pyo.value(model.inflation)), model, result)


def frontier(tests: BackTest, run: Run) -> list[Fit]:
    """Return the best rules from the least inflation up to that of the best rule of all."""
    least, fits = 1 / (tests.terms.shape[1] - 1), []
    with run.optional("part of the frontier"):
        fits.append(fit(tests, NO_LIMIT, run))
        # The error falls like a square root at first, so the points are closer together there.
        room = fits[0].inflation - least
        for limit in least + room * np.linspace(1, 0, FRONTIER_POINTS)[1:] ** 2 if room > NEAR else []:
            try:
                fits.append(fit(tests, float(limit), run))
            except SolveError as error:
                if error.status != "infeasible":
                    raise
                break  # an extension leaves no rule with so little inflation
    return fits
