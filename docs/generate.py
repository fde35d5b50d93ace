"""Join the built models with equations.toml, write the result into the manual, and redraw the README's plot."""

import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import drcontracts as dr
from drcontracts.portfolio import formulations as cheapest_call
from drcontracts.report.plots import as_png
from drcontracts.screening.algorithm import calibration
from drcontracts.screening.formulations import robust

ROOT = Path(__file__).resolve().parent.parent
TYPES = {pyo.Set: "set", pyo.RangeSet: "set", pyo.Param: "parameter", pyo.Var: "variable", pyo.Expression: "expression"}
TYPES |= {pyo.Objective: "objective", pyo.Constraint: "constraint"}
TYPESET = (pyo.Expression, pyo.Objective, pyo.Constraint)
MARKED = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


@dataclass(frozen=True)
class Section:
    """`samples` are problems that between them have and lack every optional component, or one supporting model."""

    title: str
    samples: list
    builds_on: tuple[str, ...] = ()

    @property
    def supporting(self):
        """Such a model takes no extension, and reports no duals."""
        return not isinstance(self.samples[0], dr.Problem)


def study(name, overrides=None):
    return dr.load(ROOT / f"models/{name}.toml", overrides)


def gaming(**rule):
    """Return one event under a rule of three days, after a day of low use and three others."""
    days = {"usual": [8, 9, 7, 1, 8], "usual_before": 5, "event": [False] * 4 + [True]}
    return study("baseline-gaming", {"rule": {"of": 3} | rule, "days": days})


def sections():
    x = np.array([1.0, 2.0])
    return {
        "screening": Section(
            "Screening, redesign, continuous types and portfolios",
            [
                study("screening", {"limits": {"budget": 1, "min_relief": 0.1, "max_curtailment": 1.4}}),
                study("screening", {"formulation": "all-pairs"}),
                study("screening", {"formulation": "downward", "types.probability": 0.2}),
                study("redesign", {"customers.size": 600}),
            ],
        ),
        "nonlinear-pricing": Section("Nonlinear pricing", [study("nonlinear-pricing")], ("screening",)),
        "calibration": Section(
            "Calibration", [calibration.stated_model(calibration.first_order(dr.Calibration(), 1.5, x), x)]
        ),
        "robust": Section("Robust menu", [robust.build_model(np.ones((1, 1, 1)))]),
        "schedules": Section(
            "Several periods",
            [
                study("multi-screening"),
                study("multi-screening", {"limits.budget": 350, "periods.max_relief": 150}),
            ],
        ),
        "several-k1": Section(
            "Several periods, where k1 differs",
            [study("multi-screening", {"types.k1": [0.5, 0.5, 0.5, 1]})],
            ("schedules",),
        ),
        "mechanism": Section(
            "Any mechanism",
            [
                study("mechanism"),
                study("mechanism", {"outcomes.payment": {"min": 0, "max": 13}}),
                study("mechanism", {"utility": "sqrt(payment) - cost*relief", "outcomes.payment.min": 0}),
                study("auction", {"incentive": "bayesian", "participation": "interim", "outcomes.payment": {}}),
            ],
        ),
        "hidden-action": Section("A mechanism with hidden action", [study("reward-and-penalty")]),
        "interruptible": Section("Interruptible service", [study("interruptible-extensions"), study("interruptible")]),
        "linear-route": Section(
            "Interruptible service on the linear route",
            [study("interruptible", {"formulation": "lp"})],
            ("interruptible",),
        ),
        "call": Section(
            "Probability of call",
            [study("probability-of-call"), study("probability-of-call", {"consumers.utility": "3*log(1 + q)"})],
        ),
        "baseline-gaming": Section("Gaming a baseline", [gaming()]),
        "baseline-order": Section(
            "Gaming where days are kept in order", [gaming(select="middle", keep=1, low_use=0.25)], ("baseline-gaming",)
        ),
        "baseline-additive": Section(
            "Gaming an additive adjustment", [gaming(adjust="additive")], ("baseline-gaming",)
        ),
        "baseline-ratio": Section(
            "Gaming a ratio", [gaming(adjust="ratio", cap=0.2)], ("baseline-gaming", "baseline-additive")
        ),
        "baseline-design": Section(
            "Designing a baseline",
            [study("baseline-design", {"rules": [], "max_inflation": limit}) for limit in (0.25, 0.1)],
        ),
        "loading-margin": Section("Loading margin", [study("loading-margin")]),
        "dc-dispatch": Section("DC optimal power flow", [study("optimal-power-flow", {"model": "dc"})]),
        "ac-dispatch": Section(
            "AC optimal power flow", [study("optimal-power-flow")], ("dc-dispatch", "loading-margin")
        ),
        "cheapest-call": Section(
            "Cheapest call", [cheapest_call.build_model(pd.DataFrame({"payment": x, "margin_gained": x}), 1)]
        ),
    }


def read_equations():
    return tomllib.loads((ROOT / "docs/equations.toml").read_text(encoding="utf-8"))


class Manual:
    """The models and their entries. Making one raises if they do not match."""

    def __init__(self, equations=None):
        self.equations = read_equations() if equations is None else equations
        self.sections = sections()
        self.components, self.optional = {}, {}
        faults = [f"{key} is no model" for key in self.equations.keys() - self.sections.keys()]
        for key, section in self.sections.items():
            models = section.samples if section.supporting else [problem.build() for problem in section.samples]
            found = [{part.name: part for part in model.component_objects() if part.ctype in TYPES} for model in models]
            self.components[key] = {}
            for parts in found:
                self.components[key] |= {name: parts[name] for name in parts if name not in self.components[key]}
            self.optional[key] = {name for name in self.components[key] if not all(name in parts for parts in found)}
            faults += [f"{key}.{fault}" for fault in self.faults(key)]
        if faults:
            raise ValueError(f"equations.toml does not match the models: {'; '.join(faults)}")

    def entry(self, key, name):
        """With what it takes from the models that it builds on."""
        layers = [*reversed(self.sections[key].builds_on), key]
        return {field: text for layer in layers for field, text in self.equations[layer].get(name, {}).items()}

    def faults(self, key):
        own, components = self.equations[key], self.components[key]
        yield from (f"{name} is no component" for name in own if name not in components)
        for name, component in components.items():
            needed = {"says", "math"} if component.ctype in TYPESET else set()
            if component.ctype is pyo.Constraint and not self.sections[key].supporting:
                needed |= {"sign", "dual"}
            if name in self.optional[key]:
                needed.add("only")
            elif "only" in own.get(name, {}):
                yield f"{name} is in every sample, but has `only`"
            yield from (f"{name} lacks `{field}`" for field in sorted(needed - self.entry(key, name).keys()))
            if not component.doc:
                yield f"{name} has no doc="

    def typeset(self, key):
        blocks = []
        for name, entry in self.equations[key].items():
            if "says" in entry:
                notes = [f"only {entry['only']}"] if "only" in entry else []
                notes += [f"*{entry['source']}*"] if "source" in entry else []
                blocks.append(f"{' · '.join([f'**`{name}`**', *notes])}<br>\n{entry['says']}")
            if "math" in entry:
                blocks.append(f"```math\n{entry['math']}\n```")
            if "dual" in entry:
                blocks.append(f"> Dual, {entry['sign']}. {entry['dual']}")
        return "\n\n".join(blocks)

    def row(self, key, name, only=None):
        component = self.components[key][name]
        sense = f", {component.sense.name[:-3]}ise" if component.ctype is pyo.Objective else ""
        meaning = component.doc.replace("|", r"\|")
        condition = f", **only {only}**" if only else ""
        return f"| `{name}`<br>{TYPES[component.ctype]}{sense}{condition} | {meaning} |"

    def reference(self):
        blocks = []
        for key, section in self.sections.items():
            blocks.append(f"## {section.title}")
            if section.supporting:
                blocks.append("This model supports another. It takes no extension, and its duals are not reported.")
            names = list(self.components[key])
            for base in section.builds_on:
                same = [n for n in names if n in self.components[base] and self.row(base, n) == self.row(key, n)]
                names = [name for name in names if name not in same]
                title = self.sections[base].title
                link = f"[{title}](#{title.lower().replace(',', '').replace(' ', '-')})"
                if len(section.builds_on) == 1:
                    blocks.append(f"The components under {link}, with these added or changed.")
                else:
                    blocks.append(f"As under {link}: {', '.join(f'`{name}`' for name in same)}.")
            rows = [self.row(key, name, self.equations[key].get(name, {}).get("only")) for name in names]
            blocks.append("\n".join(["| Name and type | Meaning |", "|---|---|", *rows]))
        return "\n\n".join(blocks)

    def pages(self):
        """Each page that has markers, as it should read."""
        parts = {key: self.typeset(key) for key in self.sections} | {"components": self.reference()}
        texts = {page: page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs").glob("*.md"))}
        marked = [match[2] for text in texts.values() for match in MARKED.finditer(text)]
        if sorted(marked) != sorted(parts):
            raise ValueError(f"the pages need one marker for each of {sorted(parts)}, and have {sorted(marked)}")
        return {
            page: MARKED.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}", text)
            for page, text in texts.items()
            if MARKED.search(text)
        }


if __name__ == "__main__":
    for page, text in Manual().pages().items():
        page.write_text(text, encoding="utf-8")
    demo = replace(study("redesign"), max_curtailment="observed")
    (ROOT / "docs/menu.png").write_bytes(as_png(dr.solve(demo).plot()))
