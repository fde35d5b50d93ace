"""The base of every kind of problem, a user's own included."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core.audit import Check, check
from drcontracts.core.declare import Declared, GivenNumbers, declare, key
from drcontracts.core.extension import Extension
from drcontracts.core.findings import Findings
from drcontracts.core.offer import Offer
from drcontracts.core.run import Run
from drcontracts.core.text import figure
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.modelling import Model

if TYPE_CHECKING:
    from drcontracts.core.panels import Panel
    from drcontracts.core.solution import Solution

KINDS: dict[str, type[Problem]] = {}  # every kind that has been imported, by the name that a study gives it

_in_hand: ContextVar[Model] = ContextVar("model in hand", default=None)


@dataclass
class Source:
    """What a file reader has to tell about where a problem came from."""

    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    roles: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # each table's headings, with their uses

    def describe(self, origin: str, roles: list[tuple[str, str]]) -> None:
        self.roles[origin] = roles


@declare
class Problem(Declared):
    """A validated, frozen statement of one problem, and the base of a kind of your own.

    Subclass it as a frozen dataclass, and write `build` and `audit`. Solving, extensions, duals,
    printing, saving, `compare`, `sweep` and `validate` then work. Its `kind`, the name in results and
    study files, is the class's name unless you set one.

    Example:
        >>> from dataclasses import dataclass
        >>> import pyomo.environ as pyo
        >>> @dataclass(frozen=True)
        ... class Purchase(dr.Problem):
        ...     value: float
        ...     def build(self):
        ...         model = pyo.ConcreteModel()
        ...         model.x = pyo.Var(bounds=(0, 10))
        ...         model.gain = pyo.Objective(expr=self.value * model.x - model.x**2, sense=pyo.maximize)
        ...         return model
        ...     def audit(self, model):
        ...         return {"it buys at most 10": model.x.value - 10}
        >>> round(dr.solve(Purchase(value=6)).objective, 6)
        9.0
    """

    units: Mapping[str, str] | None = key(
        'Labels for the results, such as {"quantity": "kW", "currency": "$"}. Nothing is converted',
        default=None,
        shown=False,
    )

    kind: ClassVar[str] = "problem"
    formulations: ClassVar[tuple[str, ...]] = ()  # the choices of its field `formulation`
    _leading: ClassVar[tuple[str, ...] | None] = None  # the tables that a reader wants first; None for all
    _captions: ClassVar[Mapping[str, str]] = {}  # of tables whose names do not say enough
    _column_units: ClassVar[Mapping[str, str]] = {}  # of result columns whose names mean something else here
    _usual_units: ClassVar[Units] = Units()
    _limits: ClassVar[tuple[str, ...]] = ()  # optional constraints, whose shadow prices are reported
    _minimises: ClassVar[bool] = False  # where the objective is not its model's
    _source = Source()

    def __init_subclass__(cls) -> None:
        if cls.kind == Problem.kind and cls.__module__.partition(".")[0] != "drcontracts":
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        taken = KINDS.get(cls.kind)
        if "kind" in vars(cls) and not (taken and taken.__module__.startswith("drcontracts.")):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self._units

    def __getstate__(self) -> dict[str, object]:
        """Without what was worked out and cached, which may hold functions."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def build(self) -> Model:
        """The Pyomo model, to print, export or solve elsewhere.

        A subclass of a built-in kind may add to `super().build()`; that acts as an extension.

        Returns:
            A new `pyomo.environ.ConcreteModel`, in the problem's own units.
        """
        return self._build() if _in_hand.get() is None else _in_hand.get()

    def audit(self, model: Model) -> Mapping[str, GivenNumbers]:
        """Recheck a solved model against the problem as first stated, by other means than its constraints.

        Args:
            model: The model that `build` returned, with the solver's values in its variables.

        Returns:
            For each rule's name, by how much it is broken: a number or several, in units in which
            1e-6 is negligible. At most 0 means that it holds.
        """
        return {}

    def tables(self, model: Model) -> dict[str, pd.DataFrame]:
        """The tables of a result. A built-in kind has its own, and these are added to them.

        Args:
            model: The solved model.

        Returns:
            DataFrames by name. For a kind of your own, by default the one table `variables`.
        """
        if self._is_built_in:
            return {}
        rows = [(variable.name, variable.value) for variable in model.component_data_objects(pyo.Var)]
        return {"variables": pd.DataFrame(rows, columns=["variable", "value"]).astype({"value": float})}

    @property
    def _is_built_in(self) -> bool:
        return type(self)._solve is not Problem._solve

    @property
    def _units(self) -> Units:
        given = Units.read({} if self.units is None else self.units)
        return replace(self._usual_units, **{name: unit for name, unit in vars(given).items() if unit})

    def _stated(self) -> Problem:
        """The problem whose fields a report lists as the inputs."""
        return self

    def _words(self) -> Mapping[str, str]:
        """Plain words for names that a reader without the papers would not follow."""
        return {}

    def _idle(self) -> Collection[str]:
        """Fields that have a value, but no effect on this problem."""
        return ()

    def _cells(self, column: str, values: pd.Series) -> pd.Series:
        """A column as it is shown. Stored results keep their codes."""
        return values

    def _caption(self, solution: Solution, table: str) -> str | None:
        return self._captions.get(table)

    def _panels(self, solution: Solution) -> list[Panel]:
        """The plots, drawn from the solution's tables alone."""
        return []

    def _offer(self) -> Offer:
        """Its customers, for a menu from elsewhere to be tried on."""
        raise InputError(f"only a screening or multi-screening study can audit a menu, and this is {self.kind}")

    def _build(self) -> Model:
        if not self._is_built_in:
            raise InputError(f"{type(self).__name__} needs a method build, which returns its Pyomo model")
        raise InputError(f"a study of the kind {self.kind} is not one model, so there is none to build")

    def _extended_model(self, run: Run) -> Model:
        return run.extend(self._build() if self._is_built_in else self.build())

    def _solve(self, run: Run) -> Findings:
        model = self._extended_model(run)
        result = run.solve(model)
        assert result.objective is not None
        if not self.audit(model):
            raise InputError(f"{type(self).__name__} needs a method audit, which rechecks at least one rule")
        answer = [f"The best objective found is {figure(result.objective, 6)}."]
        return Findings(
            objective=result.objective, answer=answer, summary={}, tables={}, checks=[], model=model, result=result
        )

    def _own_checks(self, model: Model) -> list[Check]:
        return [check(name, excess) for name, excess in self.audit(model).items()]

    def _own_extensions(self) -> list[Extension]:
        """What a subclass of a built-in kind adds in `build` must reach every model that the kind solves."""
        if not self._is_built_in or type(self).build is Problem.build:
            return []

        def extend(model: Model) -> None:
            token = _in_hand.set(model)
            try:
                if self.build() is not model:
                    raise TypeError(f"{type(self).__name__}.build must return the model that super().build() gives it")
            finally:
                _in_hand.reset(token)

        return [extend]
