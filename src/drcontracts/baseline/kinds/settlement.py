"""Baselines and rebates from meter readings, events and a rule."""

from __future__ import annotations

from functools import cached_property

from drcontracts.baseline.algorithm.settlement import settle
from drcontracts.baseline.audit.settlement import audit_credits
from drcontracts.baseline.inputs.readings import END_HEADINGS, EVENTS, START_HEADINGS, Calendar, Metered
from drcontracts.baseline.inputs.rule import Rule, as_rule
from drcontracts.baseline.results import plots
from drcontracts.baseline.results.settlement import NOTHING_TO_DIVIDE_BY, notes, report
from drcontracts.core import inputs
from drcontracts.core.declare import Checked, Labels, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError

_ENERGIES = ("kept_mean", "before", "kept_before", "adjustment", "whole_day", "measured_cut")


@declare
class BaselineSettlement(Metered, Problem):
    """Each household's baseline, consumption and rebate in each event. The objective is the sum of the payments.

    Example:
        >>> problem = dr.BaselineSettlement(
        ...     meter=dr.read_meter("data/summer.csv"),
        ...     rule="high-4-of-5",
        ...     rebate=0.5,
        ...     start="2025-07-16 17:00",
        ...     end="2025-07-16 20:00",
        ... )
        >>> dr.solve(problem).credits["household"].tolist()
        ['alder', 'beech', 'elm', 'hazel', 'oak']
    """

    rebate: float = key("Paid for each unit below the baseline", NON_NEGATIVE, unit="rate")
    rule: Checked[Rule | str, Rule] = key("The baseline rule, or its name")
    start: Labels = key(
        "When each event starts, on the meter's clock, as in 2025-06-18 17:00", section=EVENTS, headings=START_HEADINGS
    )
    end: Labels = key("When each event ends", section=EVENTS, headings=END_HEADINGS)

    kind = "baseline-settlement"

    def __post_init__(self) -> None:
        inputs.store(self, rule=as_rule(self.rule))
        super().__post_init__()
        _ = self._calendar  # which checks the events

    @cached_property
    def _calendar(self) -> Calendar:
        return self._calendar_with(self.start, self.end)

    def find_answer(self, run: Run) -> Findings:
        """Return the credits, which are arithmetic alone."""
        if run.extensions:
            raise InputError("a settlement is arithmetic, so it has no model to extend")
        credits = settle(self._calendar, self.rule, self.rebate)
        if all((notes(credit) == NOTHING_TO_DIVIDE_BY).all() for credit in credits):
            reason = "the ratio has nothing to divide by, since no kept day has any energy in these hours"
            raise InputError(f'{reason}; choose others, or adjust = "additive"', "rule.adjust_hours")
        checks = audit_credits(self._calendar, self.rule, self.rebate, credits)
        findings = report(self._calendar, self.rule, credits, checks, self.unit_labels)
        return self._with_meter_notes(findings, self._source.notes)

    def report_style(self) -> ReportStyle:
        """Return the units and captions. The credits lead, since they are the bills."""
        return ReportStyle(
            objective_name="the sum of the payments",
            leading_tables=("credits", "events"),
            captions={
                "credits": "Credits, by event and household",
                "events": "Events: how many households were settled and paid, and the totals of the settled",
                "households": "Households: how many events were settled and paid, and the totals of the settled",
                "workings": "Workings: from the kept days to each baseline",
                "history": "History: each day that the rule looked at",
            },
            column_units=COMMON_UNITS | dict.fromkeys(_ENERGIES, "quantity"),
            usual_units={"quantity": self.meter.unit},
            words={"before": "adjustment hours", "kept_before": "kept days' adjustment hours"},
            minimises=True,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.settlement(solution)
