"""Screening a continuum of types (section 1.2 of the contracts paper)."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from drcontracts.core.declare import (
    Numbers,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.modelling import Model
from drcontracts.screening.algorithm.menu import SAME_CONTRACT, Menu, design_menu
from drcontracts.screening.formulations.menu import build_model
from drcontracts.screening.inputs.costs import describe
from drcontracts.screening.inputs.distribution import ContinuousTypes
from drcontracts.screening.inputs.market import Market
from drcontracts.screening.results import plots
from drcontracts.screening.results.wording import theta_in_words


@declare
class ContinuousScreening(ContinuousTypes, Problem):
    """The best schedule of payments for a continuum of types.

    The objective, `min_relief` and `budget` are expectations per customer.

    Example:
        >>> problem = dr.ContinuousScreening(cost=dr.Cost("quadratic", k1=0.5, k2=1), value=2, cells=100)
        >>> round(dr.solve(problem).objective, 2)
        0.66
    """

    value: Numbers = key(
        "What a unit of relief is worth; each value is an equally likely location", NON_NEGATIVE, unit="rate"
    )

    kind = "continuous-screening"
    _leading = ("schedule",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._at(4)

    def _words(self) -> Mapping[str, str]:
        return theta_in_words(self.cost.form)

    def _at(self, steps: int) -> Market:
        return self._market(self._cut(steps), self.value, np.ones(len(self.value)))

    def _build(self) -> Model:
        return build_model(self._at(self.cells))

    def _errors(self, menu: Menu, run: Run) -> dict[str, float]:
        errors = {"benefit_error": np.nan, "curtailment_error": np.nan}
        with run.optional("the coarser grid, which gives the errors"):
            coarse = design_menu(self._at(self.cells // 2), run)
            middles, coarse_middles = (self._cut(steps).middles for steps in (self.cells, self.cells // 2))
            rough = [np.interp(middles, coarse_middles, row) for row in coarse.curtailment.reshape(len(self.value), -1)]
            errors["benefit_error"] = abs(menu.benefit - coarse.benefit)
            errors["curtailment_error"] = menu.total(np.abs(menu.curtailment - np.ravel(rough)))
        return errors

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.continuous_screening(solution)

    def _solve(self, run: Run) -> Findings:
        menu = design_menu(self._at(self.cells), run)
        cells, menus = self._cut(self.cells), len(self.value)
        x = menu.curtailment.reshape(menus, -1)
        same = np.abs(np.diff(x)) < SAME_CONTRACT * menu.market.size
        pooled = (np.pad(same, ((0, 0), (1, 0))) | np.pad(same, ((0, 0), (0, 1)))).ravel() & menu.taking_part
        where = {"theta": cells.middles, "theta_from": cells.edges[:-1], "theta_to": cells.edges[1:]}
        contracts = pd.DataFrame(
            {"value": menu.market.value}
            | {name: np.tile(column, menus) for name, column in where.items()}
            | {
                "probability": menu.market.probability,
                "curtailment": menu.curtailment,
                "payment": menu.payment,
                "pooled": pooled,
            }
        )
        summary = menu.totals() | {
            "share_taking_part": menu.total(menu.taking_part),
            "share_pooled": menu.total(pooled),
        }
        summary |= self._errors(menu, run)
        error = summary["benefit_error"]
        accuracy = (
            "an unknown discretisation error"
            if np.isnan(error)
            else f"a discretisation error of about {error:.0e} or less"
        )
        assumption, warnings = self._describe_types()
        return menu.findings(
            answer=[
                f"The utility expects a benefit of {self._units.money(menu.benefit, 6)} per customer, with {accuracy}.",
                f"{summary['share_taking_part']:.1%} of customers take part, and {summary['share_pooled']:.1%} share a "
                "contract with other types.",
            ],
            summary=summary,
            tables={"schedule": menu.offered().rename(columns={"location": "value"}), "contracts": contracts},
            assumptions=[
                describe(self.cost),
                assumption,
                "The errors are the changes from a solve with half as many cells.",
            ],
            warnings=warnings,
        )
