"""The base of every kind of problem, a user's own included."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import pandas as pd
import pyomo.environ as pyo

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, GivenNumbers, declare, key
from drcontracts.core.extension import Extension
from drcontracts.core.findings import Findings
from drcontracts.core.panels import Panel
from drcontracts.core.run import Run
from drcontracts.core.style import ReportStyle
from drcontracts.core.units import Units
from drcontracts.errors import InputError
from drcontracts.modelling import Model

if TYPE_CHECKING:  # a solution holds its problem, and a problem plots its solution
    from drcontracts.core.solution import Solution

KINDS: dict[str, type[Problem]] = {}  # every kind that has been imported, by the name that a study gives it


@dataclass
class Source:
    """What a file reader has to tell about where a problem came from."""

    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    roles: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # each table's headings, with their uses
    stored_fields: Problem | None = None  # what a result holds of a problem that cannot be made again

    def describe(self, origin: str, roles: list[tuple[str, str]]) -> None:
        self.roles[origin] = roles


@declare
class Problem(Declared):
    """A validated, frozen statement of one problem, and the base of a kind of your own.

    Subclass it as a frozen dataclass, and write `build` and `audit`. Solving, extensions, duals,
    printing, saving, `compare`, `sweep` and `validate` then work. Its `kind`, the name in results and
    study files, is the class's name unless you set one.

    For its report a kind may also write `tables`, `answer_sentences`, `summary_figures`, `plot_panels`
    and `report_style`. A kind that solves several models writes `find_answer`, its algorithm.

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
    _source = Source()
    _model_in_hand = None  # set only on the copy that `extensions_in_build` makes

    def __init_subclass__(cls) -> None:
        if cls.kind == Problem.kind and cls.__module__.partition(".")[0] != "drcontracts":
            cls.kind = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()
        taken = KINDS.get(cls.kind)
        if "kind" in vars(cls) and not (taken and taken.__module__.startswith("drcontracts.")):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        super().__post_init__()
        Units.read({} if self.units is None else self.units)

    def __getstate__(self) -> dict[str, object]:
        """Return the fields, without the cached values, which may hold functions that do not pickle."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def build(self) -> Model:
        """Return the Pyomo model, to print, export or solve elsewhere.

        A subclass of a built-in kind may add to `super().build()`; that acts as an extension.

        Returns:
            A new `pyomo.environ.ConcreteModel`, in the problem's own units.
        """
        if self._model_in_hand is not None:
            return self._model_in_hand
        if type(self).whole_model is not Problem.whole_model:
            return self.whole_model(Run())
        if makes_its_own_models(self):
            raise InputError(f"a study of the kind {self.kind} is not one model, so there is none to build")
        raise InputError(f"{type(self).__name__} needs a method build, which returns its Pyomo model")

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
        """Return the tables of a result. A built-in kind has its own, and these are added to them.

        Args:
            model: The solved model.

        Returns:
            DataFrames by name. For a kind of your own, by default the one table `variables`.
        """
        if makes_its_own_models(self):
            return {}
        rows = [(variable.name, variable.value) for variable in model.component_data_objects(pyo.Var)]
        return {"variables": pd.DataFrame(rows, columns=["variable", "value"]).astype({"value": float})}

    def answer_sentences(self, model: Model) -> list[str]:
        """Return the answer in words. These sentences follow any that `find_answer` gave.

        Args:
            model: The solved model.
        """
        return []

    def summary_figures(self, model: Model) -> Mapping[str, float]:
        """Return the main figures by name. They join any that `find_answer` gave, and a sweep has a column for each.

        Args:
            model: The solved model.
        """
        return {}

    def plot_panels(self, solution: Solution[Self]) -> list[Panel]:
        """Return the plots, one `Panel` each.

        Args:
            solution: The answer. Draw from its tables and summary alone, since a stored result has no model.
        """
        return []

    def report_style(self) -> ReportStyle:
        """Return how results are shown: which tables lead, and their captions, units and words."""
        return ReportStyle()

    def find_answer(self, run: Run) -> Findings:
        """Solve the problem and return what was found. By default this solves the one model that `build` returns.

        A kind that solves several models overrides this. `solve` then adds what `audit`, `tables`,
        `answer_sentences` and `summary_figures` say of the model in the findings.

        Args:
            run: The caller's choices. Pass each model through `run.extend`, and then to `run.solve`.
        """
        model = run.extend(self.build())
        result = run.solve(model)
        assert result.objective is not None
        return Findings(objective=result.objective, model=model, result=result)

    def whole_model(self, run: Run) -> Model:
        """Return the one model that stands for the problem, with the run's extensions. `export` writes it.

        A kind whose `find_answer` makes its own models writes this in place of `build`, and `build`
        then returns it. What a subclass of that kind adds in `build` reaches every model that is solved.

        Args:
            run: The caller's choices. Pass the model through `run.extend`.
        """
        return run.extend(self.build())

    @property
    def unit_labels(self) -> Units:
        """The user's units, over the kind's usual ones. Its `amount`, `money` and `price` write a figure with one."""
        given = Units.read({} if self.units is None else self.units)
        usual = Units(**self.report_style().usual_units)
        return replace(usual, **{name: unit for name, unit in vars(given).items() if unit})


def makes_its_own_models(problem: Problem) -> bool:
    """Return whether the problem's kind has an algorithm that does not start from `build`.

    That is so if the class that first overrode `find_answer` has no `build` of its own.
    """
    kinds = [base for base in reversed(type(problem).__mro__) if issubclass(base, Problem)]
    first = next((kind for kind in kinds if kind.find_answer is not Problem.find_answer), None)
    return first is not None and first.build is Problem.build


def extensions_in_build(problem: Problem) -> list[Extension]:
    """Return what a subclass adds to `super().build()` as an extension, where the algorithm never calls `build`.

    The extension calls `build` on a copy of the problem that holds the model to extend, so that
    `super().build()` hands that model over. The problem itself stays fit to solve in another thread.
    """
    if type(problem).build is Problem.build or not makes_its_own_models(problem):
        return []

    def extend(model: Model) -> None:
        holder = object.__new__(type(problem))
        inputs.store(holder, **vars(problem), _model_in_hand=model)
        if holder.build() is not model:
            raise TypeError(f"{type(problem).__name__}.build must return the model that super().build() gives it")
        del vars(holder)["_model_in_hand"]
        vars(problem).update(vars(holder))  # `build` may have kept something for `audit` or `tables`

    return [extend]
