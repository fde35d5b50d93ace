"""The kind `mechanism`."""

from __future__ import annotations

from drcontracts.core.audit import check
from drcontracts.core.declare import declare
from drcontracts.core.extension import changes
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import ReportStyle
from drcontracts.errors import SolveError
from drcontracts.mechanism.algorithm.design import RESTRICTED, Design, design, stated_model, stated_profiles
from drcontracts.mechanism.algorithm.sizes import usual_values
from drcontracts.mechanism.inputs.statement import Statement
from drcontracts.mechanism.results import plots, sentences, tables
from drcontracts.modelling import Model
from drcontracts.solvers.gate.decision import is_global
from drcontracts.tolerances import AUDIT

_CAPTIONS = {
    "outcomes": "Outcomes by type: what each expects, and what it would if nothing were hidden (the first best)",
    "signals": "Outcomes by type and signal",
    "profiles": "Outcomes by profile of reports",
    "binding": "Constraints that bind, and the chance that each does",
}


@declare
class Mechanism(Statement, Problem):
    """Any mechanism, stated by its utilities: a menu, an auction, or a contract with a hidden action.

    The incentive and participation constraints follow from the formulas, and so does the audit. A formula is text, or a
    Python function that names what it needs in its arguments. The objective is the principal's expected payoff.

    Example:
        >>> auction = dr.Mechanism(
        ...     agents=3,
        ...     types={"cost": [1, 2, 3, 4]},
        ...     outcomes={"x": {"min": 0, "max": 1}, "payment": {}},
        ...     utility="payment - cost*x",
        ...     principal="-total(payment)",
        ...     constraints=["total(x) >= 2"],
        ...     incentive="dominant",
        ...     participation="ex-post",
        ... )
        >>> round(dr.solve(auction).objective, 6)
        -6.125
    """

    kind = "mechanism"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_statement()

    def whole_model(self, run: Run) -> Model:
        """Return the model with the run's extensions. With hidden action, the actions asked are binary variables."""
        setting = self._setting
        return run.extend(stated_model(setting, stated_profiles(setting, self.formulation), usual_values(setting)))

    def find_answer(self, run: Run) -> Findings:
        """Return the best mechanism, audited on every deviation, with the first best beside it."""
        setting = self._setting
        best = design(setting, self.formulation, run)
        rule, objective = best.rule, best.result.objective
        assert objective is not None
        found, own_goal = best.examination, changes(best.model).objective
        first_best, checks = self._first_best(run), list(found.checks)
        if not own_goal:
            size = max(found.benefit_size, abs(found.benefit), best.result.tolerance / AUDIT)
            checks.append(check("the objective is the expected payoff", abs(objective - found.benefit), size))
        shown = {"outcomes": tables.by_type(setting, rule, found, first_best.rule if first_best else None)}
        if setting.hidden_action:
            shown["signals"] = tables.by_signal(setting, rule)
        if setting.agents > 1:
            shown["profiles"] = tables.by_profile(setting, rule, found)
        shown["binding"] = tables.binding(setting, rule, found)
        benefit = found.benefit if own_goal else objective
        summary = sentences.summary(
            setting, rule, shown["outcomes"], benefit, first_best.result.objective if first_best else None
        )
        warnings = [
            *sentences.unused_columns(setting),
            *([RESTRICTED + sentences.ceiling(best.result.bound)] if best.restricted else []),
        ]
        if first_best and not is_global(first_best.result):
            warnings.append("The first best is the best that was found, and is not proven.")
        answer = sentences.answer(
            setting,
            rule,
            summary,
            self.unit_labels,
            proven=is_global(best.result),
            extended=bool(run.extensions),
            own_goal=own_goal,
        )
        return Findings(
            objective=objective,
            result=best.result,
            model=best.model,
            answer=answer,
            summary=summary,
            tables=shown,
            checks=checks,
            assumptions=sentences.assumptions(setting, rule),
            warnings=warnings,
        )

    def _first_best(self, run: Run) -> Design | None:
        """Return the audited best mechanism if nothing were hidden, or None if there is none to show."""
        if self.incentive == "none":
            return None
        with run.optional("the first best"):
            found = design(self._setting.changed(incentive="none"), self.formulation, run.supporting)
            if not all(each.passed for each in found.examination.checks):
                raise SolveError("it fails its audit")
            return found
        return None

    def report_style(self) -> ReportStyle:
        """Return the style. A constraint with a row for each profile of several agents gets no shadow prices."""
        units = {
            prefix + name: unit
            for name, unit in sentences.OUTCOME_UNITS.items()
            for prefix in ("", "expected_", tables.FIRST_BEST)
        }
        units |= dict.fromkeys(("objective", "benefit", "first_best_benefit", "cost_of_incentives"), "currency")
        words: dict[str, str] = {}
        formulas = (self.utility, self.principal, self.outside, self.chance, *self.constraints)
        if "_setting" in vars(self) or not any(map(callable, formulas)):  # a stored result has lost its functions
            units |= dict.fromkeys(("rent", "expected_rent"), sentences.rent_unit(self._setting))
            words = sentences.limits_in_words(self._setting)
        few_rows = [self.agents == 1 or "expected" in str(stated) for stated in self.constraints]
        idle = {
            "constraints": not self.constraints,
            "outside": self.outside == 0,
            "agents": self.agents == 1,
            "formulation": self.formulation == "auto",
        }
        return ReportStyle(
            objective_name="the principal's expected payoff",
            leading_tables=["outcomes", "signals", "binding"],
            captions=_CAPTIONS,
            column_units=units,
            words=words,
            hidden_fields=[name for name, hidden in idle.items() if hidden],
            priced_constraints=[f"constraint_{k}" for k, priced in enumerate(few_rows, 1) if priced],
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.panels(solution.tables, self.outcomes, self.types or (), self.signals or ())
