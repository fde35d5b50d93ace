"""What a kind's algorithm has found, before it is audited."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from drcontracts.core.audit import Check
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult


@dataclass(kw_only=True)
class Findings:
    """What a kind's `find_answer` returns. `solve` audits it, and makes the `Solution` from it.

    Args:
        objective: In the problem's own unit.
        result: What `run.solve` returned for the model that decides the answer. The solution takes its duals,
            optimality and bound from it. Give None only for exact arithmetic, which is reported as "global".
        model: That model. The kind's `audit`, `tables`, `answer_sentences` and `summary_figures` are given it.
        answer: The finding, in sentences.
        summary: The main figures by name.
        tables: DataFrames by name.
        checks: What the algorithm has audited itself, besides the rules in the kind's `audit`.
        assumptions: What the answer rests on, in sentences.
        warnings: What to know before using it, in sentences.

    Example:
        >>> dr.Findings(objective=2 * 3.5, result=None, answer=["The bill is 7."]).objective
        7.0
    """

    objective: float
    result: SolverResult | None
    model: Model = None
    answer: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
