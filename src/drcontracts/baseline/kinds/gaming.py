"""A consumer's best response to a baseline rule."""

from __future__ import annotations

from contextlib import nullcontext
from functools import cached_property
from typing import Literal

import numpy as np

from drcontracts.baseline.algorithm.gaming import prepare_model, respond
from drcontracts.baseline.algorithm.scope import may_miss_low_use, scope_of
from drcontracts.baseline.audit.gaming import audit_response
from drcontracts.baseline.inputs.rule import Rule, as_rule
from drcontracts.baseline.inputs.season import Behaviour, Season, read_event_days
from drcontracts.baseline.results import plots
from drcontracts.baseline.results.gaming import report
from drcontracts.core import inputs
from drcontracts.core.audit import worst_of
from drcontracts.core.declare import Checked, Labels, Numbers, OptionalLabels, OptionalNumbers, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE, Range
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.solvers.gate import decision

DAYS = Table("days")
_UNITS = {
    "quantity": "usual gamed usual_before gamed_before usual_baseline usual_consumption real_cut waste",
    "currency": "honest_gain honest_payment gain_from_gaming loss",
    "rate": "paid_per_unit_cut",
}


@declare
class BaselineGaming(Problem):
    """What a consumer who knows the event days does under a baseline rule. The objective is its gain over no programme.

    Example:
        >>> problem = dr.BaselineGaming(
        ...     rule="high-4-of-5",
        ...     price=0.26,
        ...     rebate=0.3,
        ...     event_hours=1,
        ...     gamma=0.05,
        ...     max_consumption=20,
        ...     usual=8,
        ...     event=[False] * 5 + [True],
        ... )
        >>> solution = dr.solve(problem)
        >>> round(solution.objective, 4), round(solution.summary["honest_gain"], 4)
        (1.125, 0.9)
    """

    rule: Checked[Rule | str, Rule] = key("The baseline rule, or its name")
    price: float = key("The price of energy", POSITIVE, unit="rate")
    rebate: float = key("Paid for each unit below the baseline", NON_NEGATIVE, unit="rate")
    event_hours: float = key("How many hours an event lasts", Range(0, 24, above_low=True))
    foresight: Literal["full", "same-day"] = key(
        "Whether the consumer can change any day, or only the event days", default="full"
    )
    gamma: float = key("How fast an hour's marginal utility falls with its energy", POSITIVE, section="consumer")
    max_consumption: float = key("The most that can be used in an hour", POSITIVE, unit="quantity", section="consumer")
    usual: Numbers = key(
        "Each day's usual energy in each hour of the event's window", NON_NEGATIVE, unit="quantity", section=DAYS
    )
    usual_before: OptionalNumbers = key(
        "Each day's usual energy in each hour of the adjustment, if the rule has one",
        NON_NEGATIVE,
        default=None,
        unit="quantity",
        section=DAYS,
    )
    event: Labels = key("Whether each day has an event: true or false, yes or no, or 1 or 0", section=DAYS)
    day: OptionalLabels = key("Each day's name, which is only a label", default=None, section=DAYS, headings=("date",))

    kind = "baseline-gaming"

    def __post_init__(self) -> None:
        """Refuse usual days above the cap, and a season in which no event has a baseline."""
        inputs.store(self, rule=as_rule(self.rule))
        super().__post_init__()
        inputs.store(self, event=read_event_days(self.event))
        if self.rule.adjust != "none" and self.usual_before is None:
            raise InputError("is missing; the rule's adjustment needs it", "usual_before")
        season, cap = self._season, self.max_consumption
        inputs.refuse_first(season.usual.load > cap, "usual", f"exceeds max_consumption, {cap:g}")
        inputs.refuse_first(season.usual.before > cap, "usual_before", f"exceeds max_consumption, {cap:g}")
        if not (histories := scope_of(season).days):
            reason = f"no event has the {self.rule.of} earlier days without an event that the rule takes"
            raise InputError(reason + (f", before its gap of {self.rule.gap}" if self.rule.gap else ""), "event")
        if self.rule.adjust == "ratio":
            self._check_ratio(list(histories.values()))

    def _check_ratio(self, histories: list[list[int]]) -> None:
        """Refuse a ratio whose divisor is zero, or that the consumer could raise without limit."""
        unused = self._season.usual.before == 0
        if empty := [days for days in histories if unused[days].sum() >= self.rule.keep]:
            reason = "is 0 on every day that the rule may keep, so the ratio has nothing to divide by"
            raise InputError(reason, "usual_before", min(day for day in empty[0] if unused[day]))
        if self.rule.cap is None and not self._season.same_day:
            raise InputError(
                "a consumer who can change past days can leave an uncapped ratio nothing to divide by, and gain "
                'without limit; give the rule a cap, or set foresight = "same-day"',
                "rule",
            )

    @cached_property
    def _season(self) -> Season:
        unadjusted = self.usual_before is None or self.rule.adjust == "none"
        usual = Behaviour(self.usual, np.zeros(len(self.usual)) if unadjusted else np.asarray(self.usual_before))
        terms = self.price, self.rebate, self.event_hours, self.gamma, self.max_consumption
        return Season(self.rule, *terms, usual, self.event, self.foresight == "same-day")

    def whole_model(self, run: Run) -> Model:
        return run.extend(prepare_model(self._season, scope_of(self._season)))

    def find_answer(self, run: Run) -> Findings:
        """Return the best response, beside the best honest one."""
        season, extended, honest = self._season, bool(run.extensions), None
        gamed = respond(season, run)
        checks = audit_response(season, gamed, extended=extended)
        with run.optional("the honest response") if extended else nullcontext():
            honest = respond(season, run, honest=True)
            checks = worst_of(checks + audit_response(season, honest, honest=True, extended=extended))
        findings = report(season, gamed, honest, inputs.row_labels(self.day, len(self.usual)), checks, self.unit_labels)
        if may_miss_low_use(season, gamed.scope):  # the model's bound is then no bound for the problem
            findings.result = decision.relabel(gamed.result, None)
        return findings

    def report_style(self) -> ReportStyle:
        """Return the units and captions, and hide the hours before an event where the rule does not use them."""
        return ReportStyle(
            objective_name="the consumer's gain over no programme",
            leading_tables=("events", "days"),
            captions={"events": "Events, over all their hours", "days": "Days: the energy of each hour, and the loss"},
            column_units=COMMON_UNITS | {name: unit for unit, names in _UNITS.items() for name in names.split()},
            words={"gamma": "steepness of demand γ"},
            hidden_fields=("usual_before",) if self.rule.adjust == "none" else (),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.gaming(solution)
