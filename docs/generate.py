"""Write docs/math.md from the models' own `doc=` strings, and redraw the README's plot."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import drcontracts as dr
from drcontracts.portfolio.formulations import cheapest_call as order
from drcontracts.report.plots import as_png
from drcontracts.screening.algorithm import calibration
from drcontracts.screening.formulations import robust

ROOT = Path(__file__).resolve().parent.parent
KINDS = {pyo.Set: "set", pyo.RangeSet: "set", pyo.Param: "parameter", pyo.Var: "variable", pyo.Expression: "expression"}
KINDS |= {pyo.Objective: "objective", pyo.Constraint: "constraint"}
HEAD = """# Math reference

Each component is an attribute of the model that `problem.build()` returns and that an extension receives.
Numbers in brackets are the papers' equations. `make docs` writes this page from the models' `doc=` strings.
"""


def built(name, overrides=None):
    return dr.load(ROOT / f"models/{name}.toml", overrides).build()


def sections():
    """For each title, models that between them have every optional component."""
    limits = {"limits": {"budget": 1, "min_relief": 0.1, "max_curtailment": 2}}
    x = np.array([1.0, 2.0])
    return {
        "Screening, redesign, continuous types and portfolios": [
            built("screening", limits),
            built("screening", {"formulation": "all-pairs"}),
            built("redesign", {"customers.size": 600}),
        ],
        "Several periods": [
            built("multi-screening", {"limits.budget": 900, "periods.max_relief": 300, "periods.max_curtailment": 3}),
            built("multi-screening", {"types.k1": [0.5, 0.5, 0.5, 1]}),
        ],
        "Interruptible service": [
            built("interruptible-extensions"),
            built("interruptible", {"formulation": "lp"}),
            replace(dr.load(ROOT / "models/interruptible.toml"), demand_shift=[0.2, 0, 0.1]).build(),
        ],
        "Probability of call": [built("probability-of-call")],
        "Loading margin": [built("loading-margin")],
        "Optimal power flow": [built("optimal-power-flow"), built("optimal-power-flow", {"model": "dc"})],
        "Nonlinear pricing": [built("nonlinear-pricing")],
        "Calibration (takes no extension)": [
            calibration.stated_model(calibration.first_order(dr.Calibration(), 1.5, x), x)
        ],
        "Robust menu (takes no extension)": [robust.build_model(np.ones((1, 1, 1)))],
        "Cheapest call (takes no extension)": [order.build_model(pd.DataFrame({"payment": x, "margin_gained": x}), 1)],
    }


def rows(model):
    for component in model.component_objects():
        if component.ctype in KINDS:
            if not component.doc:
                raise ValueError(f"{model.name}.{component.name} has no doc")
            sense = f", {component.sense.name[:-3]}ise" if component.ctype is pyo.Objective else ""
            meaning = component.doc.replace("|", r"\|")
            yield f"| `{component.name}` | {KINDS[component.ctype]}{sense} | {meaning} |"


def math_reference():
    parts, screening = [HEAD], set(rows(built("screening", {"limits.max_curtailment": 2})))
    for title, models in sections().items():
        lines = list(dict.fromkeys(row for model in models for row in rows(model)))
        lead = ""
        if title == "Nonlinear pricing":
            lead, lines = (
                "The screening model, with these additions.\n\n",
                [row for row in lines if row not in screening],
            )
        parts.append(f"## {title}\n\n{lead}| Name | Kind | Meaning |\n|---|---|---|\n" + "\n".join(lines) + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    (ROOT / "docs/math.md").write_text(math_reference(), encoding="utf-8")
    demo = replace(dr.load(ROOT / "models/redesign.toml"), max_curtailment="observed")
    (ROOT / "docs/menu.png").write_bytes(as_png(dr.solve(demo).plot()))
