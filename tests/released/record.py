"""Record what a release promises, for the tests beside this file.

Run it once for each release, in a checkout of that commit, with the new folder to write:

    PYTHONPATH=src python path/to/record.py path/to/tests/released/COMMIT
"""

import inspect
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import drcontracts as dr
from drcontracts.cli.arguments import parser

MODELS = [
    ("screening", {"limits": {"budget": 0.6, "min_relief": 0.1, "max_curtailment": 1.2}}),
    ("screening", {"formulation": "all-pairs"}),
    ("screening", {"formulation": "downward"}),
    ("redesign", {"customers.size": 600, "gain_range": False}),
    ("continuous", {"cells": 8}),
    ("nonlinear-pricing", {}),
    ("multi-screening", {"limits.budget": 350, "periods.max_relief": 150}),
    ("multi-screening", {"types.k1": [0.5, 0.5, 0.5, 1]}),
    ("two-products", {}),
    ("interruptible", {}),
    ("interruptible-extensions", {}),
    ("probability-of-call", {}),
    ("probability-of-call", {"consumers.utility": "3*log(1 + q)"}),
    ("loading-margin", {}),
    ("optimal-power-flow", {}),
    ("optimal-power-flow", {"model": "dc"}),
    ("portfolio-paper", {"cells": 8}),
]
FEWER_ROWS = {name: {"cells": 8} for name in ("continuous", "continuous-bimodal", "portfolio", "portfolio-paper")}


@dataclass(frozen=True)
class Purchase(dr.Problem):
    value: float

    def build(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(0, 10))
        model.gain = pyo.Objective(expr=self.value * model.x - model.x**2, sense=pyo.maximize)
        return model

    def audit(self, model):
        return {"it buys at most 10": model.x.value - 10}


@dataclass(frozen=True, kw_only=True)
class Capped(dr.Screening):
    kind = "capped"
    most: float = 1.0

    def build(self):
        model = super().build()
        model.most = pyo.Constraint(expr=model.curtailment[1] <= self.most)
        return model


def arguments(function):
    """Return each argument's name, how it is passed, and whether it is required."""
    return [[name, p.kind.name, p.default is p.empty] for name, p in inspect.signature(function).parameters.items()]


def components(study, overrides):
    """Return the type, length and first indices of each component of a study's model, and the sums of its duals."""
    problem, found = dr.load(f"models/{study}.toml", overrides), {}
    for component in problem.build().component_objects():
        is_set = component.ctype in (pyo.Set, pyo.RangeSet)
        if component.ctype is not pyo.Suffix:
            keys = list(component if is_set else component.keys())
            found[component.name] = ["Set" if is_set else component.ctype.__name__, len(keys), keys[:3]]
    sums = {name: round(float(np.sum(dual)), 6) for name, dual in dr.solve(problem, strict=False).duals.items()}
    return {"study": study, "overrides": overrides, "components": found, "dual_sums": sums}


def interface():
    """Return the public signatures, the public members of each class, the flags and the models."""
    public = {name: getattr(dr, name) for name in dr.__all__}
    commands = parser()._subparsers._group_actions[0].choices
    return {
        "signatures": {name: arguments(item) for name, item in public.items()},
        "members": {
            name: [member for member in dir(item) if not member.startswith("_")]
            for name, item in public.items()
            if isinstance(item, type)
        },
        "flags": {
            name: sorted(flag for action in command._actions for flag in action.option_strings)
            for name, command in commands.items()
        },
        "models": [components(study, overrides) for study, overrides in MODELS],
    }


def stored(problem):
    """Return the problem's result as it is saved."""
    with tempfile.TemporaryDirectory() as folder:
        dr.solve(problem, strict=False).save(folder)
        return json.loads(Path(folder, "result.json").read_text())


def by_lines(items):
    return "[\n" + ",\n".join(map(json.dumps, items)) + "\n]\n"


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    shipped = [stored(dr.load(path, FEWER_ROWS.get(path.stem))) for path in sorted(Path("models").glob("*.toml"))]
    others = [
        dr.load("models/screening.toml", {"limits.min_relief": 2, "limits.max_curtailment": 1}),
        dr.Screening(cost=dr.Cost(formula=lambda theta, x: x**2 / 2 + (1 - theta) * x), theta=[0.5, 1], value=2),
        Purchase(value=6),
        Capped(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2),
    ]
    results = [*shipped, *map(stored, others)]
    (target / "results.jsonl").write_text("".join(json.dumps(result) + "\n" for result in results))
    (target / "studies.json").write_text(by_lines(result["study"] for result in shipped))
    parts = [f"{json.dumps(name)}: {json.dumps(part)}" for name, part in interface().items()]
    (target / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
