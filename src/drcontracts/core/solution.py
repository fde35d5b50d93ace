"""What solving a problem gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.audit import Audit
from drcontracts.core.problem import Problem
from drcontracts.errors import SolveError
from drcontracts.modelling import Model, Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import TypeVar

    Kind = TypeVar("Kind", bound=Problem, covariant=True, default=Problem)
else:  # a TypeVar takes a default only from Python 3.13
    from typing import TypeVar

    Kind = TypeVar("Kind", bound=Problem, covariant=True)


class Duals(Mapping[str, Any]):
    """By constraint name: the change in the objective per unit rise of the right-hand side.

    A single constraint gives a float, and an indexed one a Series.
    """

    def __init__(self, model: Model = None, values: dict[Row, float] | None = None) -> None:
        self._values = values
        families = [] if values is None else model.component_objects(pyo.Constraint, active=True)
        self._families = {family.name: family for family in families}

    @classmethod
    def of(cls, prices: Mapping[str, float | pd.Series]) -> Duals:
        """Return duals that need no model, as a stored or pickled solution has."""
        duals = cls()
        duals._families = dict(prices)
        return duals

    def __reduce__(self) -> tuple[object, ...]:
        return Duals.of, (dict(self),)

    def __getitem__(self, name: str) -> float | pd.Series:
        """Return the dual of a single constraint, or a Series of them for an indexed one."""
        if self._values is None and not self._families:
            raise KeyError(
                f"{name}: there are no duals. SCIP and models with integer variables give none, and nor does a study "
                "whose objective is not one model's"
            )
        family = self._families[name]
        if self._values is None:
            return family
        if not family.is_indexed():
            return self._values.get(family, 0.0)
        rows = getattr(family, "priced_items", family.items)()  # a family of millions lists only the rows that it built
        return pd.Series({key: self._values.get(row, 0.0) for key, row in rows}, name=name, dtype=float)

    def __iter__(self) -> Iterator[str]:
        return iter(self._families)

    def __len__(self) -> int:
        return len(self._families)

    def __repr__(self) -> str:
        return f"Duals({', '.join(self)})"


class BuiltInTables:
    """Tells a type checker which tables of the built-in kinds a solution may have as attributes.

    Any other name is then an error. A user's own table is `solution.tables["name"]` in checked code.
    """

    availability: pd.DataFrame
    bid_prices: pd.DataFrame
    bills: pd.DataFrame
    binding: pd.DataFrame
    branches: pd.DataFrame
    buses: pd.DataFrame
    candidates: pd.DataFrame
    comparison: pd.DataFrame
    congested: pd.DataFrame
    consumers: pd.DataFrame
    contracts: pd.DataFrame
    credits: pd.DataFrame
    curves: pd.DataFrame
    days: pd.DataFrame
    designs: pd.DataFrame
    deviations: pd.DataFrame
    dropping: pd.DataFrame
    events: pd.DataFrame
    flow_sensitivities: pd.DataFrame
    frontier: pd.DataFrame
    gain_range: pd.DataFrame
    generators: pd.DataFrame
    headroom: pd.DataFrame
    history: pd.DataFrame
    households: pd.DataFrame
    loads: pd.DataFrame
    menu: pd.DataFrame
    order: pd.DataFrame
    outcomes: pd.DataFrame
    outliers: pd.DataFrame
    periods: pd.DataFrame
    profiles: pd.DataFrame
    rationing: pd.DataFrame
    restatements: pd.DataFrame
    robust_menu: pd.DataFrame
    rules: pd.DataFrame
    same_relief_menu: pd.DataFrame
    schedule: pd.DataFrame
    schedules: pd.DataFrame
    shadow_prices: pd.DataFrame
    signals: pd.DataFrame
    simulation: pd.DataFrame
    states: pd.DataFrame
    thresholds: pd.DataFrame
    variables: pd.DataFrame
    weights: pd.DataFrame
    welfare_by_contracts: pd.DataFrame
    workings: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(BuiltInTables, Generic[Kind]):
    """An audited answer, as `solve` and `read_result` give it.

    Each table is also an attribute: `solution.contracts` is `solution.tables["contracts"]`. A pickled
    or copied solution keeps everything but its model.

    Args:
        problem: What was solved.
        status: "optimal" for a verified optimum; otherwise why not, such as "infeasible" or "audit-failed".
        solver: The name of the solver that answered.
        objective: In the problem's own unit, usually your currency. NaN if there is no answer.
        objective_name: What the objective measures, in words; empty if the kind does not say.
        optimality: "global" if proven best, "local" if no small change helps, "search" if the best tried; or None.
        bound: The best proven bound on the objective, in its unit; or None.
        answer: The finding, in sentences.
        summary: The main figures by name, in the problem's units.
        tables: DataFrames by name, in the problem's units.
        audit: The checks, with `passed` and `to_frame()`. Violations are relative.
        assumptions: What the answer rests on, in sentences.
        warnings: What to know before using it, in sentences.
        duals: By constraint name, the change in the objective per unit rise of the right-hand side.
        idle_limits: The rows of `shadow_prices` that have room to spare, so that their price is only a solver's noise.
        model: The solved Pyomo model, or None.
        iterations: The solver's count, over all of the study's models; or None.
        build_seconds: Time outside the solver, in seconds.
        solve_seconds: Time in the solver, in seconds.

    Example:
        >>> solution = dr.solve(dr.load("models/screening.toml"))
        >>> solution.status, solution.audit.passed, len(solution.contracts)
        ('optimal', True, 5)
    """

    problem: Kind
    status: str
    solver: str = ""
    objective: float = float("nan")
    objective_name: str = ""
    optimality: str | None = None
    bound: float | None = None
    answer: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    audit: Audit = field(default_factory=Audit)
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    duals: Duals = field(default_factory=Duals)
    idle_limits: list[str] = field(default_factory=list)
    model: Model = None
    iterations: int | None = None
    build_seconds: float = 0.0
    solve_seconds: float = 0.0
    _versions = None  # of the packages that made a stored result

    @property
    def kind(self) -> str:
        """The problem's kind, as a study file names it."""
        return self.problem.kind

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"model": None}

    if not TYPE_CHECKING:  # so that a type checker reports a misspelt name

        def __getattr__(self, name: str) -> pd.DataFrame:
            tables = self.__dict__.get("tables", {})
            if name not in tables:
                raise AttributeError(f"no attribute or table {name!r}; the tables are {', '.join(tables)}")
            return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def save(self, folder: str | PathLike[str]) -> None:
        """Write result.json, result.xlsx, report.html and a CSV file for each table, as `--out` does.

        Args:
            folder: Where to write. It is made if need be, and an earlier result's files are replaced.

        Raises:
            InputError: A file cannot be written, or is one of the problem's inputs.

        Example:
            >>> dr.solve(dr.load("models/screening.toml")).save("menu")
            >>> dr.read_result("menu").status
            'optimal'
        """
        _output().save(self, folder)

    def plot(self) -> Figure:
        """Draw the plots for this kind of problem, from the tables.

        Returns:
            One Matplotlib figure, which a notebook shows and `savefig` writes.

        Raises:
            InputError: There is no answer, or the kind has no plots.

        Example:
            >>> dr.solve(dr.load("models/screening.toml")).plot().savefig("menu.png")
        """
        return _output().plot(self)

    def __repr__(self) -> str:
        return _output().as_text(self)

    def _repr_html_(self) -> str:
        return _output().as_html(self)


def _output() -> ModuleType:
    """Return what shows and saves a solution. This is the package's only import that runs upward."""
    from drcontracts import output

    return output


class AuditError(SolveError):
    """The solver's answer fails the audit.

    Args:
        message: Which checks fail, and by how much.
        solution: That answer, for inspection.

    Example:
        >>> try:
        ...     dr.solve(dr.load("models/screening.toml", {"formulation": "downward"}))
        ... except dr.AuditError as error:
        ...     print(error.solution.status)
        audit-failed
    """

    def __init__(self, message: str, solution: Solution | None = None) -> None:
        super().__init__(message, "audit-failed")
        self.solution = solution
