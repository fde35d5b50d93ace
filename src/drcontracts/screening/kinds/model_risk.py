"""Model risk: design under one fitted cost, and let the customers choose under another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

from drcontracts.core import inputs
from drcontracts.core.declare import Checked, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.screening.algorithm.model_risk import design_robust_menu
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.costs import FormName
from drcontracts.screening.inputs.customers import Records
from drcontracts.screening.inputs.options import MenuOptions
from drcontracts.screening.results import plots
from drcontracts.screening.results.model_risk import model_risk_findings
from drcontracts.screening.results.proposal import calibrations_in_words

MAX_SCENARIOS = 12


@declare
class ModelRisk(Records, Problem):
    """Design a menu under each cost that might be true, and find one that does well under all.

    The objective is that menu's benefit in its worst scenario, over all customers.

    Example:
        >>> solution = dr.solve(dr.ModelRisk(curtailment=[100, 240, 500], rate=3.25, value=3.8))
        >>> solution.objective <= solution.bound
        True
    """

    scenarios: Checked[Sequence[Calibration], tuple[Calibration, ...]] = key(
        "The calibrations that might be true; by default, the four forms of cost",
        default=tuple(Calibration(form=form) for form in get_args(FormName)),
    )

    kind = "model-risk"

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.store(self, scenarios=tuple(dict.fromkeys(self.scenarios)))
        if not 2 <= len(self.scenarios) <= MAX_SCENARIOS:
            raise InputError(f"give from 2 to {MAX_SCENARIOS} different ones", "scenarios")

    def find_answer(self, run: Run) -> Findings:
        assert not isinstance(self.max_curtailment, str)
        study = design_robust_menu(
            self._customers, self.scenarios, MenuOptions(max_curtailment=self.max_curtailment), run
        )
        return model_risk_findings(self, study, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the robust menu's benefit to the utility in its worst scenario",
            leading_tables=("designs", "robust_menu", "outcomes"),
            column_units=COMMON_UNITS,
            format_cells=calibrations_in_words,
            hidden_fields=("headroom",) if self.size is None else (),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.model_risk(solution)
