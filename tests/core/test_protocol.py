"""The protocol that built-in kinds and users' kinds share."""

import runpy
from dataclasses import dataclass, make_dataclass

import pandas as pd
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.core.problem import KINDS
from support import MODELS

GIVEN = {"cost": dr.Cost("quadratic", k1=0.5, k2=1), "value": 2}
COMMON_NAMES = [
    "summary",
    "limits",
    "plots",
    "plot",
    "labels",
    "solve",
    "answer",
    "sentences",
    "figures",
    "style",
    "findings",
    "model",
    "panels",
]


@pytest.fixture(autouse=True)
def own_kinds_are_forgotten():
    yield
    for name in [name for name, kind in KINDS.items() if not kind.__module__.startswith("drcontracts.")]:
        del KINDS[name]


def purchase_model(value=6):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.gain = pyo.Objective(expr=value * model.x - model.x**2, sense=pyo.maximize)
    return model


def purchase_audit(self, model):
    return {"it buys at most 10": model.x.value - 10}


def test_the_shipped_kind_has_sentences_figures_and_a_plot_also_when_stored(tmp_path):
    rebound = runpy.run_path(str(MODELS / "kinds/rebound.py"))["Rebound"]
    solution = dr.solve(rebound(load=(100, 90), most=8, returns=0.5))
    solution.save(tmp_path)
    for shown in (solution, dr.read_result(tmp_path)):
        assert shown.answer[0] == "The peak falls from 100 MW to 92 MW."
        assert shown.summary["peak"] == pytest.approx(100 - 8)
        assert [axes.get_ylabel() for axes in shown.plot().axes] == ["load (MW)"]
        assert "Hour by hour" in repr(shown) and "deepest cut: 8" in repr(shown)
    assert "<svg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("as_fields", [True, False])
def test_a_users_own_names_do_not_collide_with_the_protocol(as_fields, tmp_path):
    methods = {"build": lambda self: purchase_model(), "audit": purchase_audit}
    helpers = {} if as_fields else dict.fromkeys([*COMMON_NAMES, "_solve", "_build", "_limits"], lambda self: 1 / 0)
    fields = [(name, float) for name in COMMON_NAMES] if as_fields else []
    kind = make_dataclass("Plain", fields, bases=(dr.Problem,), namespace=methods | helpers, frozen=True)
    solution = dr.solve(kind(*[1.0] * len(fields)))
    solution.save(tmp_path)
    assert (solution.answer, list(solution.tables)) == (["The best objective found is 9."], ["variables"])


def test_what_a_subclass_adds_reaches_every_model_and_the_result():
    sizes = []

    @dataclass(frozen=True, kw_only=True)
    class Capped(dr.ContinuousScreening):
        def build(self):
            model = dr.ContinuousScreening.build(self)
            model.most = pyo.Constraint(model.types, rule=lambda m, i: m.curtailment[i] <= 1)
            sizes.append(len(model.types))
            object.__setattr__(self, "kept", 1)
            return model

        def audit(self, model):
            return {**super().audit(model), "the cap holds": [x.value - self.kept for x in model.curtailment.values()]}

        def tables(self, model):
            return super().tables(model) | {"cap": pd.DataFrame({"most": [1]})}

        def answer_sentences(self, model):
            return [*super().answer_sentences(model), "No contract is above 1."]

    problem = Capped(**GIVEN, cells=8)
    solution = dr.solve(problem)
    assert sizes == [9, 5]
    assert list(solution.tables) == ["schedule", "contracts", "cap", "shadow_prices"]
    assert solution.answer[0].startswith("The utility expects") and solution.answer[-1] == "No contract is above 1."
    assert solution.audit.checks[-2].name == "the cap holds"
    assert problem.build() is not solution.model


def test_a_users_algorithm_takes_a_subclasss_additions_as_a_built_in_one_does(tmp_path):
    @dataclass(frozen=True)
    class Compared(dr.Problem):
        audit = purchase_audit

        def whole_model(self, run):
            return run.extend(purchase_model(6))

        def find_answer(self, run):
            model = self.whole_model(run)
            result, other = run.solve(model), run.solve(run.extend(purchase_model(8)))
            return dr.Findings(
                objective=result.objective, result=result, model=model, summary={"at_8": other.objective}
            )

    class Capped(Compared):
        def build(self):
            model = super().build()
            model.cap = pyo.Constraint(expr=model.x <= 1)
            return model

    solution = dr.solve(Capped())
    assert (solution.objective, solution.summary["at_8"], solution.duals["cap"]) == pytest.approx((5, 7, 4))
    assert solution.warnings == []
    assert "cap" in dr.export(Capped(), tmp_path / "m.lp")[0].read_text()


def test_an_algorithm_without_any_check_is_refused():
    class Unchecked(dr.Problem):
        def find_answer(self, run):
            return dr.Findings(objective=1.0, result=None)

    with pytest.raises(dr.InputError, match="needs a method audit"):
        dr.solve(Unchecked())
