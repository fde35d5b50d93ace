"""What solving a problem gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.audit import Audit
from drcontracts.modelling import Model


class Duals(Mapping[str, Any]):
    """By constraint name: the change in the objective per unit rise of the right-hand side.

    A single constraint gives a float, and an indexed one a Series.
    """

    def __init__(self, model: Model = None, values: dict[Any, float] | None = None) -> None:
        self._values = values
        families = [] if values is None else model.component_objects(pyo.Constraint, active=True)
        self._families = {family.name: family for family in families}

    def __getitem__(self, name: str) -> Any:
        if self._values is None:
            raise KeyError(
                f"{name}: there are no duals. SCIP and models with integer variables give none, and nor does a study "
                "whose objective is not one model's"
            )
        family = self._families[name]
        if not family.is_indexed():
            return self._values.get(family, 0.0)
        return pd.Series({key: self._values.get(row, 0.0) for key, row in family.items()}, name=name, dtype=float)

    def __iter__(self) -> Iterator[str]:
        return iter(self._families)

    def __len__(self) -> int:
        return len(self._families)

    def __repr__(self) -> str:
        return f"Duals({', '.join(self)})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """Each table is also an attribute: `solution.contracts` is `solution.tables["contracts"]`."""

    problem: Any
    status: str
    solver: str = ""
    objective: float = float("nan")
    optimality: str | None = None
    bound: float | None = None
    answer: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    audit: Audit = field(default_factory=Audit)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    duals: Duals = field(default_factory=Duals)
    model: Model = None
    iterations: int | None = None
    build_seconds: float = 0.0
    solve_seconds: float = 0.0

    @property
    def kind(self) -> str:
        return self.problem.kind

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"no attribute or table {name!r}; the tables are {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def plot(self) -> Any:
        """The plots for this kind of problem, as one Matplotlib figure."""
        from drcontracts.report.plots import plot

        return plot(self)

    def __repr__(self) -> str:
        from drcontracts.report.terminal import describe

        return describe(self)

    def _repr_html_(self) -> str:
        from drcontracts.report.page import fragment

        return fragment(self)
