"""Set a formula beside the solver on many instances, and give a verdict."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from drcontracts.core import inputs
from drcontracts.core.extension import Extension
from drcontracts.core.problem import Problem
from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.core.text import figure, suggestion
from drcontracts.errors import InputError, SolveError
from drcontracts.files.studies.keys import NOT_STORED
from drcontracts.files.studies.study import as_study
from drcontracts.files.writing import write_files
from drcontracts.report.terminal import paragraph
from drcontracts.tolerances import NEAR, NEGLIGIBLE

MAX_INSTANCES = 100_000
MOST_LISTED = 8  # of a column's values, in a counterexample
DIGITS = 6
DECIMALS = 9  # beyond these, a solved figure is noise

Sampler = Callable[[np.random.Generator], Any]
Pair = tuple[Any, Any]  # what the formula says, and what the solver finds
Measure = Callable[[Any, Solution], Mapping[str, Pair]]


@dataclass(frozen=True)
class Claim:
    """A statement from a paper or a user, with the way to draw problems and to measure it on each.

    `domain` tells where the claim is meant to hold, and `condition` says so in words.
    Errors are relative to the largest figure of each quantity, or with `absolute` in its own unit.
    """

    source: str
    statement: str
    sampler: Sampler
    measure: Measure
    domain: Callable[[Any], bool] | None = None
    condition: str = ""
    corrected: Measure | None = None
    correction: str = ""
    tolerance: float = NEAR
    absolute: bool = False
    most_instances: int | None = None  # for a printed table, or a slow measure


@dataclass(frozen=True)
class _Trial:
    """One solved instance. `account` gives its largest error in words, and `inside` whether it is in the domain."""

    problem: Problem
    error: float
    account: str
    inside: bool
    corrected: bool


@dataclass(frozen=True, repr=False)
class Validation:
    """The verdict on a formula, as `validate` gives it.

    Args:
        source: Whose formula it is.
        statement: What it says, or its function's name.
        verdict: "holds", "erratum", or the condition under which it holds. It begins with "partly checked" if
            nothing contradicts the formula but some instances were not solved.
        instances: How many problems were solved and compared.
        unsolved: How many more were drawn, but not solved.
        largest_error: Over those instances, relative to the largest figure of each quantity.
        counterexample: The smallest instance that fails, in words; empty if none does.
        worst: The problem with the largest error, or None if none was solved.

    Example:
        >>> found = dr.validate(lambda problem: 0, lambda rng: dr.load("models/screening.toml"), instances=1)
        >>> found.verdict, found.worst.kind
        ('erratum', 'screening')
    """

    source: str
    statement: str
    verdict: str
    instances: int
    unsolved: int
    largest_error: float
    counterexample: str
    worst: Problem | None

    def save(self, path: str | PathLike[str]) -> None:
        """Write the worst instance as a study file.

        Args:
            path: The TOML file to write.

        Example:
            >>> dr.validate(lambda p: 0, lambda rng: dr.load("models/screening.toml"), instances=1).save("worst.toml")
            >>> dr.load("worst.toml").kind
            'screening'
        """
        write_files({Path(path): study_file(self)})

    def to_frame(self) -> pd.DataFrame:
        """Return the verdict as a table.

        Returns:
            One row, with every field but `worst`.

        Example:
            >>> found = dr.validate(lambda p: 0, lambda rng: dr.load("models/screening.toml"), instances=1)
            >>> found.to_frame()["instances"].tolist()
            [1]
        """
        return pd.DataFrame([{name: value for name, value in vars(self).items() if name != "worst"}])

    def __repr__(self) -> str:
        unsolved = f", {self.unsolved} more not solved" if self.unsolved else ""
        lines = [
            paragraph(f"{self.source}: {self.statement}"),
            paragraph(
                f"{self.verdict} (tried {self.instances}{unsolved}; largest error {self.largest_error:.1e})", "    "
            ),
        ]
        return "\n".join(lines + ([paragraph(self.counterexample, "    ")] if self.counterexample else []))


def validate(
    formula: Callable[[Any], Any],
    sampler: Sampler,
    *,
    instances: int = 50,
    seed: int = 0,
    tolerance: float = NEAR,
    domain: Callable[[Any], bool] | None = None,
    condition: str = "the given condition is met",
    solver: str | None = None,
    extend: Extension | Sequence[Extension] | None = None,
) -> Validation:
    """Set a formula beside the solver on many drawn problems.

    Args:
        formula: A function of a problem. It returns the objective, or a mapping such as
            {"objective": 1.0, "contracts.payment": [...], "summary.relief": 2.0}, in the problem's units.
        sampler: A function that draws a problem of any kind from a NumPy random generator.
        instances: How many problems to draw.
        seed: Of that generator.
        tolerance: The largest error that agrees, relative to the largest figure of each quantity.
        domain: A function of a problem that tells whether the formula is meant to hold there. Left out, everywhere.
        condition: That domain in words, for the verdict.
        solver: As for `solve`.
        extend: A function that changes each Pyomo model before it is solved, or a list of them.

    Returns:
        A `Validation`, with the verdict and any counterexample.

    Example:
        >>> def draw(rng):
        ...     return dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[1], value=rng.uniform(1, 2))
        >>> dr.validate(lambda problem: problem.value[0] ** 2 / 2, draw, instances=3).verdict
        'holds'
    """

    def measure(problem: Problem, solution: Solution) -> dict[str, Pair]:
        said = formula(problem)
        return {
            name: (value, read(solution, name))
            for name, value in (said if isinstance(said, Mapping) else {"objective": said}).items()
        }

    name, tolerance = getattr(formula, "__name__", "formula"), inputs.number("tolerance", tolerance, inputs.POSITIVE)
    return examine(
        Claim("Your formula", name, sampler, measure, domain, condition, tolerance=tolerance),
        instances,
        seed,
        solver,
        extend,
    )


def read(solution: Solution, name: str) -> Any:
    """Return the figure or the column of a solution that a name such as "contracts.payment" stands for."""
    known = {"objective": solution.objective} | {f"summary.{key}": value for key, value in solution.summary.items()}
    known |= {f"{table}.{column}": rows[column] for table, rows in solution.tables.items() for column in rows}
    if name not in known:
        raise InputError(f"the solution has no {name!r}; {suggestion(name, list(known))}")
    return known[name]


def examine(
    claim: Claim,
    instances: int,
    seed: int = 0,
    solver: str | None = None,
    extend: Extension | Sequence[Extension] | None = None,
) -> Validation:
    """Draw and solve instances of a claim, and return the verdict with the smallest counterexample."""
    rng = np.random.default_rng(inputs.seed(seed))
    wanted = min(inputs.whole("instances", instances, 1, MAX_INSTANCES), claim.most_instances or instances)
    trials = []
    for _ in range(wanted):
        problem = claim.sampler(rng)
        try:
            solution = solve(problem, solver, extend=extend)
            error, account = _compare(claim.measure(problem, solution), claim.absolute)
            mended = (
                claim.corrected and _compare(claim.corrected(problem, solution), claim.absolute)[0] <= claim.tolerance
            )
        except SolveError:
            continue
        trials.append(
            _Trial(problem, error, account, claim.domain is None or bool(claim.domain(problem)), bool(mended))
        )

    failures = [trial for trial in trials if trial.error > claim.tolerance]
    wrong = [trial for trial in failures if trial.inside]
    smallest = min(wrong or failures, key=lambda trial: len(_brief(trial.problem)), default=None)
    worst = max(wrong or trials, key=lambda trial: trial.error, default=None)
    return Validation(
        claim.source,
        claim.statement,
        _verdict(claim, trials, wanted),
        len(trials),
        wanted - len(trials),
        max((trial.error for trial in trials), default=np.nan),
        f"{smallest.account}, with {_brief(smallest.problem)}" if smallest else "",
        worst.problem if worst else None,
    )


def _verdict(claim: Claim, trials: list[_Trial], drawn: int) -> str:
    """Return the verdict on the solved instances. It says so if others were drawn, since the claim may fail there."""
    if not trials:
        return "not checked: no instance was solved"
    inside = [trial for trial in trials if trial.inside]
    if any(trial.error > claim.tolerance for trial in inside):
        return f"erratum: {claim.correction}" if all(trial.corrected for trial in inside) else "erratum"
    if all(trial.error <= claim.tolerance for trial in trials):
        verdict = "holds"
    elif inside:
        verdict = f"holds only when {claim.condition}"
    else:
        return f"fails; no instance was drawn where {claim.condition}"
    if len(trials) == drawn:
        return verdict
    return f"partly checked: {len(trials)} of {drawn} instances were solved, and there it {verdict}"


def study_file(validation: Validation) -> bytes:
    """Return the worst instance as the contents of a study file."""
    if validation.worst is None:
        raise InputError("no instance was solved, so there is none to save")
    text = tomli_w.dumps(as_study(validation.worst))
    if NOT_STORED in text:
        raise InputError("this instance holds a Python object, which a study file cannot; give formulas as text")
    return (
        f"# The worst instance for {' '.join(f'{validation.source}: {validation.statement}'.split())}\n{text}".encode()
    )


def _compare(pairs: Mapping[str, Pair], absolute: bool) -> tuple[float, str]:
    """Return the largest error among the stated and solved figures, and words that say where it is."""
    results = []
    for name, pair in pairs.items():
        said, found = (np.asarray(side, dtype=float).ravel() for side in pair)
        if said.size not in (1, found.size):
            raise InputError(f"the formula gives {said.size} values of {name}, and the solver {found.size}")
        said = np.broadcast_to(said, found.shape)
        gaps = np.nan_to_num(np.abs(said - found), nan=np.inf, posinf=np.inf)
        size = np.abs(found).max(initial=0.0)
        # Where the solver finds only zeros, its rounding noise is no measure of size.
        error = gaps.max(initial=0.0) / (1.0 if absolute or size < NEGLIGIBLE else size)
        at = int(gaps.argmax()) if gaps.size else 0
        where = f"{name}, row {at + 1}" if found.size > 1 else name
        stated = "nothing" if np.isnan(said[at]) else figure(said[at], DIGITS)
        results.append((float(error), f"{where}: stated {stated}, solved {figure(round(found[at], DECIMALS), DIGITS)}"))
    if not results:
        raise InputError("the formula returned nothing to compare")
    return max(results, key=lambda result: result[0])


def _tells(key: str, value: object) -> bool:
    """Return whether a study's key helps a reader to recognise an instance."""
    if key in ("format_version", "cells", "weight", "share"):
        return False
    return key in ("utility", "loss", "formula") or not isinstance(value, str | bool)


def _brief(problem: Problem) -> str:
    """Return the numbers and formulas that state an instance, on one line."""

    def text(value: object) -> str:
        if not isinstance(value, list):
            return f"{value:.4g}" if isinstance(value, float) else str(value)
        items = list(map(text, value))
        more = ", ..." if len(items) > MOST_LISTED else ""
        return items[0] if len(set(items)) == 1 else f"[{', '.join(items[:MOST_LISTED])}{more}]"

    def facts(section: dict[str, Any]) -> list[str]:
        """Return "key = value" for each telling key of a section, and of the sections inside it."""
        found = []
        for key, value in section.items():
            for item in value if isinstance(value, list) and value and isinstance(value[0], dict) else [value]:
                if isinstance(item, dict):
                    found += facts(item)
                elif _tells(key, item) and (text(item) != "0" or key.startswith("theta")):
                    found.append(f"{key} = {text(item)}")
        return found

    return ", ".join(facts(as_study(problem)))
