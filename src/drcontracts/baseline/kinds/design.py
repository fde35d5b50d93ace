"""The most accurate baseline rule that is no easier to game than a limit allows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from drcontracts.baseline.algorithm.design import BackTest, back_test, before_share, design_model, fit, frontier
from drcontracts.baseline.algorithm.gaming import REFERENCE_CUT, inflation_of
from drcontracts.baseline.audit.design import audit_fit
from drcontracts.baseline.formulations.design import leaves_one_rule
from drcontracts.baseline.inputs.readings import (
    END_HEADINGS,
    EVENTS,
    START_HEADINGS,
    Calendar,
    Metered,
    Window,
    daily_window,
    hours_of_day,
)
from drcontracts.baseline.inputs.rule import (
    DAYS,
    LONGEST_LOOK_BACK,
    LOOK_BACK,
    Rule,
    as_rule,
    hours_before,
    weighted_rule,
)
from drcontracts.baseline.results import plots
from drcontracts.baseline.results.design import SHARES, Design, report
from drcontracts.core import inputs
from drcontracts.core.audit import worst_of
from drcontracts.core.declare import Checked, OptionalLabels, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, Range
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.tolerances import NEGLIGIBLE

MOST_RULES = 30


@declare
class BaselineDesign(Metered, Problem):
    """The weights of past days and of an adjustment that have the least error, within a limit on inflation.

    Any given rules are tested beside it. The objective is the square of the designed rule's error.

    Example:
        >>> problem = dr.BaselineDesign(
        ...     meter=dr.read_meter("data/summer.csv"), hours=[17, 18, 19], adjust_hours=[4, 3, 2], rules=["pjm"]
        ... )
        >>> dr.solve(problem).comparison["inflation"].round(2).tolist()
        [0.25, 1.5]
    """

    hours: Sequence[int] | None = key(
        "The event's hours of the day, as in [17, 18, 19]. By default those that the meter was read with",
        default=None,
    )
    days: int = key("How many recent weekdays the designed rule weighs", DAYS, default=10)
    look_back: int = key("The most calendar days that it looks back", Range(1, LONGEST_LOOK_BACK), default=LOOK_BACK)
    adjust_hours: Sequence[int] | None = key(
        "It may adjust on the hours that begin this many hours before the event. By default it does not", default=None
    )
    max_inflation: float = key(
        "The most that gaming may raise its baseline, as a multiple of the real cut", NON_NEGATIVE, default=0.25
    )
    rules: Checked[Sequence[Rule] | Sequence[str] | Sequence[Rule | str] | None, tuple[Rule, ...] | None] = key(
        "Rules to test beside it, or their names", default=None, shown=False
    )
    rebate: float | None = key(
        "If given, what is paid when nobody responds is also shown as money", NON_NEGATIVE, default=None, unit="rate"
    )
    start: OptionalLabels = key(
        "When each real event started. Their days are left out",
        default=None,
        section=EVENTS,
        headings=START_HEADINGS,
        column="needed",
    )
    end: OptionalLabels = key(
        "When each real event ended", default=None, section=EVENTS, headings=END_HEADINGS, column="needed"
    )

    kind = "baseline-design"

    def __post_init__(self) -> None:
        """Turn names into rules, and refuse a limit on inflation that no rule can meet."""
        listed = self.rules if isinstance(self.rules, list | tuple) else [self.rules] * (self.rules is not None)
        inputs.store(self, rules=tuple(as_rule(rule, "rules", row) for row, rule in enumerate(listed)) or None)
        super().__post_init__()
        if len(listed) > MOST_RULES:
            raise InputError(f"there are {len(listed)}; the limit is {MOST_RULES}", "rules")
        if (self.start is None) != (self.end is None):
            raise InputError("is missing", "start" if self.start is None else "end")
        if self.max_inflation < 1 / self.days - NEGLIGIBLE:
            raise InputError(
                f"no rule of {self.days} days has an inflation as low as {self.max_inflation:g}. The least is that of "
                f"their plain mean, 1/{self.days} = {1 / self.days:.10g}; raise the limit, or take more days",
                "max_inflation",
            )
        hours = hours_of_day(self.meter.hours if self.hours is None else self.hours)
        adjust_hours = None if self.adjust_hours is None else hours_before(self.adjust_hours)
        inputs.store(self, hours=hours, adjust_hours=adjust_hours or None)
        _ = self._calendar, self._plain_mean  # which check the events and the look-back

    @cached_property
    def _calendar(self) -> Calendar:
        return self._calendar_with(*(() if times is None else times for times in (self.start, self.end)))

    @property
    def _window(self) -> Window:
        return daily_window(self.hours or (), self.meter)

    @property
    def _plain_mean(self) -> Rule:
        return weighted_rule([1 / self.days] * self.days, 1.0, self.adjust_hours or (), self.look_back)

    def _back_test(self) -> BackTest:
        return back_test(self._calendar, self._window, self._plain_mean, self.rules or ())

    def whole_model(self, run: Run) -> Model:
        return run.extend(design_model(self._back_test(), self.max_inflation))

    def find_answer(self, run: Run) -> Findings:
        """Return the rule that is fitted to all tests, judged by one that has not seen the later days."""
        tests, limit, extended, rules = self._back_test(), self.max_inflation, bool(run.extensions), self.rules or ()
        found, earlier, earlier_fit = fit(tests, limit, run), tests.where(~tests.later), None
        checks = audit_fit(tests, found, limit, extended=extended)
        if tests.later.any() and earlier.consumption.mean() > 0:
            earlier_fit = fit(earlier, limit, run)
            checks = worst_of(checks + audit_fit(earlier, earlier_fit, limit, extended=extended))
        names, inflations = [rule._brief() for rule in rules], [self._inflation(rule, tests, run) for rule in rules]
        design = Design(tests, found, earlier_fit, frontier(tests, run), names, inflations, limit, self.rebate)
        findings = report(self._calendar, design, checks, self.unit_labels)
        findings.assumptions += self._on_the_rules()
        return self._with_meter_notes(findings, self._source.notes)

    def _inflation(self, rule: Rule, tests: BackTest, run: Run) -> float:
        """Return how far a given rule can be gamed, or NaN with a warning if that cannot be solved."""
        with run.optional(f"the inflation of '{rule._brief()}'"):
            share = before_share(self._calendar, self._window, rule, tests)
            return inflation_of(rule, self._window.hours, share, run.supporting)
        return np.nan

    def _on_the_rules(self) -> list[str]:
        """Return what the named styles stand for, and what else is peculiar to these rules and this limit."""
        rules = self.rules or ()
        styled = [f"{rule._brief()} is {rule._in_words()}" for rule in rules if rule._brief() != rule._in_words()]
        lines = [f"No tariff's text was checked: {'; '.join(styled)}."] if styled else []
        if any(rule.adjust == "ratio" for rule in rules):
            lines.append(
                "A ratio's inflation depends on the consumer. It is given for the mean household, if that would "
                f"honestly cut {REFERENCE_CUT:.0%} of its load."
            )
        if leaves_one_rule(self.days, self.max_inflation):
            lines.append("Only the plain mean has so little inflation, so the limit has no finite price.")
        return lines

    def report_style(self) -> ReportStyle:
        """Return the units and captions. Shares of the mean consumption are shown in per cent."""
        return ReportStyle(
            objective_name="the square of the designed rule's error",
            leading_tables=("comparison", "weights"),
            captions={
                "comparison": "The rules: errors for single households and for their sum, on later days and on all",
                "rules": "The given rules",
                "weights": "The designed rule's weights, from the latest weekday back",
                "frontier": "The least error at each inflation",
                "households": "Each household's error, as a share of its own mean",
            },
            column_units=dict.fromkeys(SHARES, "%") | {"paid_per_event": "currency", "mean_consumption": "quantity"},
            usual_units={"quantity": self.meter.unit},
            format_cells=lambda name, cells: (plots.PER_CENT * cells).round(1) if name in SHARES else cells,
            priced_constraints=("inflation_limit",),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.design(solution)
