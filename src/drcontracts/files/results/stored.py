"""The problem of a stored result, as far as its study can give it back."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, keys_of
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem, Source
from drcontracts.core.solution import Solution
from drcontracts.core.style import ReportStyle
from drcontracts.errors import InputError
from drcontracts.files.context import Reading
from drcontracts.files.studies.keys import NOT_STORED
from drcontracts.files.studies.layout import kinds, parts_of
from drcontracts.files.studies.study import build_problem
from drcontracts.modelling import Model


@dataclass(frozen=True, eq=False)
class StoredProblem(Problem):
    """Stands for a problem that cannot be made again. It is shown as `like` is, and cannot be solved."""

    study: Mapping[str, Any]
    like: Problem
    based_on: str | None

    def __post_init__(self) -> None:
        inputs.store(self, kind=self.study["kind"], units=self.like.units)

    def __getattr__(self, name: str) -> object:
        if name.startswith("_") or "like" not in vars(self):
            raise AttributeError(name)
        return getattr(self.like, name)

    def report_style(self) -> ReportStyle:
        return self.like.report_style()

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return self.like.plot_panels(solution)

    def build(self) -> Model:
        raise InputError(f"this {self.kind} result was made with Python code that it does not hold; state it again")


def stored_problem(study: dict[str, Any], based_on: str | None, source: Source) -> Problem:
    """Return the problem of a stored study, or a stand-in where it needs Python code that is not stored.

    `based_on` is the built-in kind of which the problem's class was a subclass.
    """
    if based_on is None and NOT_STORED not in repr(study):
        with suppress(InputError):
            return _with_source(build_problem(study, _reading()), source)
    kind = kinds().get(based_on or study["kind"], Problem)
    like = _unchecked(kind, _with_stand_ins(study))
    return _with_source(StoredProblem(study, like, based_on), replace(source, stored_fields=like))


def _reading() -> Reading:
    return Reading("study", Path(), Source())


def _with_source(problem: Problem, source: Source) -> Problem:
    inputs.store(problem, _source=source)
    return problem


def _unchecked(kind: type[Problem], study: dict[str, Any]) -> Problem:
    """Return a problem with each field checked, but not what holds between them, which may need lost functions."""
    problem, reading = object.__new__(kind), _reading()
    inputs.store(problem, **{key.name: None if key.required else key.default for key in keys_of(kind)})
    for part in parts_of(kind):
        inputs.store(problem, **part.read(study, reading))
    Declared.__post_init__(problem)
    return problem


def _with_stand_ins(value: Any) -> Any:
    """Return a part of a study with `_lost_function` wherever a Python function could not be stored."""
    if isinstance(value, dict):
        return {name: _with_stand_ins(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_stand_ins, value))
    return _lost_function if isinstance(value, str) and value.startswith(NOT_STORED) else value


def _lost_function(*arguments: object, **constants: object) -> object:
    """Stand in for a user's function, so that its field passes its check. No shown figure comes from this."""
    return arguments[-1]
