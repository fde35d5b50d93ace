"""The back-test of the given rules and the designed one, as tables and sentences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drcontracts.baseline.algorithm.design import BackTest, Fit
from drcontracts.baseline.inputs.readings import Calendar
from drcontracts.core.audit import Check
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.tolerances import NEAR, SAME

DESIGNED = "designed"
SHARES = ("later_error", "later_sum_error", "error", "sum_error", "bias", "paid_for_nothing", "call_probability")
TESTS_FOR_EACH_WEIGHT = 20  # with fewer, a fit mostly follows noise
FEW_LATER_DAYS = 10


@dataclass(frozen=True)
class Design:
    """What a study of designs has found. `earlier_fit` has not seen the later days, and is None if there are none."""

    tests: BackTest
    fit: Fit
    earlier_fit: Fit | None
    frontier: list[Fit]
    names: list[str]  # of the given rules
    inflations: list[float]  # of the given rules
    max_inflation: float
    rebate: float | None


def report(calendar: Calendar, design: Design, checks: list[Check], units: Units) -> Findings:
    """Return the findings of a design."""
    tests, fit = design.tests, design.fit
    baselines = np.column_stack([fit.baselines(tests), tests.baselines])
    comparison = _comparison(design, baselines)
    designed, weights = comparison.iloc[0], fit.coefficients[:-1]
    summary = {
        "designed_later_error": designed["later_error"],
        "designed_later_sum_error": designed["later_sum_error"],
        "designed_error": designed["error"],
        "designed_sum_error": designed["sum_error"],
        "inflation": fit.inflation,
        "price_of_inflation": fit.price_of_inflation,
        "adjustment_weight": fit.coefficients[-1],
        "adjust_share": fit.coefficients[-1] * tests.hours_ratio,
        "tests": len(tests.day),
        "later_tests": tests.later.sum(),
    }
    tables = {
        "comparison": comparison,
        "rules": comparison.iloc[1:].reset_index(drop=True),
        "weights": pd.DataFrame({"days_back": np.arange(1, len(weights) + 1), "weight": weights}),
        "frontier": _frontier(design),
        "households": _households(calendar, design, baselines),
    }
    assert fit.result.objective is not None
    return Findings(
        objective=fit.result.objective,
        result=fit.result,
        model=fit.model,
        answer=[*_on_the_design(design, designed), *_on_the_given_rules(design, comparison, units)],
        summary=summary,
        tables=tables,
        checks=checks,
        assumptions=_assumptions(calendar, design),
        warnings=_warnings(calendar, tests),
    )


def _error(baseline: np.ndarray, consumption: np.ndarray) -> float:
    """Return the root mean square of the difference, as a share of the mean consumption, or NaN if there is none."""
    if not len(consumption) or consumption.mean() <= 0:
        return np.nan
    return float(np.sqrt(np.mean((baseline - consumption) ** 2)) / consumption.mean())


def _sum_error(baseline: np.ndarray, tests: BackTest) -> float:
    """Return the error of the households' sum, on each day over those that were tested."""
    day = np.unique(tests.day, return_inverse=True)[1]
    return _error(np.bincount(day, baseline), np.bincount(day, tests.consumption))


def _comparison(design: Design, baselines: np.ndarray) -> pd.DataFrame:
    """Return a row for the designed rule, and then one for each given rule."""
    tests, later = design.tests, design.tests.where(design.tests.later)
    unseen = np.full(len(later.day), np.nan) if design.earlier_fit is None else design.earlier_fit.baselines(later)
    later_baselines = np.column_stack([unseen, later.baselines])
    excess = baselines - tests.consumption[:, None]
    overpaid, inflation = np.maximum(excess, 0), np.array([design.fit.inflation, *design.inflations])
    columns = {
        "rule": [DESIGNED, *design.names],
        "later_error": [_error(each, later.consumption) for each in later_baselines.T],
        "later_sum_error": [_sum_error(each, later) for each in later_baselines.T],
        "error": [_error(each, tests.consumption) for each in baselines.T],
        "sum_error": [_sum_error(each, tests) for each in baselines.T],
        "bias": excess.mean(axis=0) / tests.consumption.mean(),
        "paid_for_nothing": overpaid.mean(axis=0) / tests.consumption.mean(),
    }
    if design.rebate is not None:
        columns["paid_per_event"] = design.rebate * overpaid.sum(axis=0) / len(np.unique(tests.day))
    return pd.DataFrame(columns | {"inflation": inflation, "call_probability": 1 - 1 / (1 + inflation)})


def _frontier(design: Design) -> pd.DataFrame:
    """Return the least error at each inflation, the design's own among them."""
    tests = design.tests
    others = [fit for fit in design.frontier if abs(fit.inflation - design.fit.inflation) > NEAR]
    rows = [
        (fit.inflation, _error(fit.baselines(tests), tests.consumption), fit.price_of_inflation)
        for fit in sorted([design.fit, *others], key=lambda fit: fit.inflation)
    ]
    return pd.DataFrame(rows, columns=["inflation", "error", "price_of_inflation"])


def _households(calendar: Calendar, design: Design, baselines: np.ndarray) -> pd.DataFrame:
    """Return each rule's bias and error for each tested household, as shares of that household's own mean."""
    tests = design.tests
    tested, household, counts = np.unique(tests.household, return_inverse=True, return_counts=True)

    def means(amounts: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(household, each) / counts for each in amounts.T])

    excess, mean = baselines - tests.consumption[:, None], means(tests.consumption[:, None])
    positive_mean, rules = np.where(mean > 0, mean, np.nan), baselines.shape[1]
    columns = {
        "household": np.repeat(calendar.households[tested], rules),
        "rule": [DESIGNED, *design.names] * len(tested),
        "tests": np.repeat(counts, rules),
        "mean_consumption": np.repeat(mean[:, 0], rules),
        "bias": (means(excess) / positive_mean).ravel(),
        "error": (np.sqrt(means(excess**2)) / positive_mean).ravel(),
    }
    return pd.DataFrame(columns)


def _on_the_design(design: Design, row: pd.Series) -> list[str]:
    """Return the designed rule's errors, on later days if there are any, what it does, and how far it can be gamed."""
    tests, fit, lines = design.tests, design.fit, []
    if np.isfinite(row["later_error"]):
        lines.append(
            f"On {count(len(np.unique(tests.day[tests.later])), 'later weekday')} that it was not fitted to, the "
            f"designed rule has an error of {row['later_error']:.1%} for single households, and "
            f"{row['later_sum_error']:.1%} for their sum."
        )
    else:
        lines.append(
            f"On the days that it was fitted to, the designed rule has an error of {row['error']:.1%} for single "
            f"households, and {row['sum_error']:.1%} for their sum."
        )
    rule = f"The rule is a weighted mean of the last {count(len(fit.coefficients) - 1, 'weekday')}."
    if tests.hours_ratio:
        rule += (
            f" It then adds {abs(fit.coefficients[-1]) * tests.hours_ratio:.1%} of the amount by which hourly use "
            "before the event is above that on those days."
        )
    lines += [
        rule,
        f"Its inflation is {figure(fit.inflation, 3)}: a consumer who games it raises its baseline by that much for "
        "each unit that it really cuts.",
    ]
    if fit.inflation < design.max_inflation * (1 - NEAR) and not fit.price_of_inflation > SAME:
        lines[-1] += " The limit on inflation does not bind, so being this hard to game costs nothing."
    elif fit.price_of_inflation > SAME:
        lines[-1] += " A higher limit on inflation would allow a closer fit."
    return lines


def _on_the_given_rules(design: Design, comparison: pd.DataFrame, units: Units) -> list[str]:
    """Return the most accurate of the given rules, within the limit and without it, and what they pay for nothing."""
    given, designed = comparison.iloc[1:], comparison.iloc[0]
    if given.empty:
        return []
    measure, where = (
        ("later_error", "the later days") if np.isfinite(designed["later_error"]) else ("error", "all days")
    )

    def described(row: pd.Series) -> str:
        inflation = "without limit" if np.isinf(row["inflation"]) else f"of {figure(row['inflation'], 3)}"
        return f"'{row['rule']}', with an error of {row[measure]:.1%} and an inflation {inflation}"

    best, within = given.loc[given[measure].idxmin()], given[given["inflation"] <= design.max_inflation * (1 + NEAR)]
    line = f"Of the given rules, the most accurate on {where} is {described(best)}."
    if len(within) and (best_within := within.loc[within[measure].idxmin()])["rule"] != best["rule"]:
        line += f" The most accurate within the limit on inflation is {described(best_within)}."
    if len(within) and within[measure].min() < designed[measure]:
        line += " So the design does no better there than a given rule within its limit."
    shares = given["paid_for_nothing"]
    span = _span([f"{shares.min():.1%}", f"{shares.max():.1%}"])
    paid = f"Even if nobody responds, errors make the given rules pay a rebate on {span} of the load"
    if design.rebate is not None:
        money = given["paid_per_event"]
        paid += f", which is {_span([units.money(money.min(), 3), units.money(money.max(), 3)])} for each event"
    return [line, f"{paid}. The designed rule pays on {designed['paid_for_nothing']:.1%}."]


def _span(ends: list[str]) -> str:
    return " to ".join(dict.fromkeys(ends))


def _assumptions(calendar: Calendar, design: Design) -> list[str]:
    """Return how the rules were tested, and what the figures cannot say."""
    tests = design.tests
    first, last = calendar.dates[[tests.day.min(), tests.day.max()]]
    lines = [
        f"An event is pretended, one at a time, on {count(len(np.unique(tests.day)), 'weekday')} from {first:%Y-%m-%d} "
        f"to {last:%Y-%m-%d}, for each household that has a baseline under every rule. An error is a root mean "
        "square, as a share of the mean consumption in the event's hours.",
        "An error on quiet days says nothing of the weather on event days, which is usually more extreme.",
        "Inflation is worked out for a consumer whose days are all alike, and who wastes no energy. It knows the event "
        "day in advance, which is the worst case.",
        "The call probability is for comparison with a contract in which consumers report their own baselines. If they "
        "are called with probability π, up to that contract's threshold, its inflation is π/(1 - π).",
    ]
    if design.earlier_fit is not None:
        lines.append(
            f"The later days are those from {calendar.dates[tests.day[tests.later].min()]:%Y-%m-%d}. For them, the "
            "design is fitted to the days before alone. The weights shown are fitted to all days."
        )
    if not calendar.events:
        lines.append("No real events were given, so no day is left out as one.")
    return lines


def _warnings(calendar: Calendar, tests: BackTest) -> list[str]:
    """Return where the tests are too few, or leave households out."""
    warnings, later_days = [], len(np.unique(tests.day[tests.later]))
    if len(tests.day) < TESTS_FOR_EACH_WEIGHT * tests.terms.shape[1] or later_days < FEW_LATER_DAYS:
        warnings.append(
            f"The data gives only {count(len(tests.day), 'test')}, and {count(later_days, 'later day')} to judge the "
            "design on. Small differences between rules may be chance."
        )
    if len(untested := np.delete(calendar.households, np.unique(tests.household))):
        warnings.append(
            f"There is no test of {count(len(untested), 'household')}, for want of a day with a baseline under every "
            f"rule: {listing(untested)}."
        )
    return warnings
