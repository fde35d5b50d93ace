import re

import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.report.page import page
from drcontracts.report.verdict import optimality_line
from support import MODELS

QUICK = ["screening", "redesign", "interruptible", "probability-of-call", "settlement", "nonlinear-pricing"]


@pytest.mark.parametrize(
    ("curtailment", "paid", "units"),
    [
        ("kW", "Rate ($/kW)", {"quantity": "kW", "currency": "$", "rate": "$/kW"}),
        ("relief_mw", "Price (£/MWh)", {"quantity": "MW", "currency": "£/h", "rate": "£/MWh"}),
        ("kW", "Rate ($/kW-month)", {"quantity": "kW", "currency": "$/month", "rate": "$/kW-month"}),
        ("Relief [kWh]", "Payment (thousand EUR)", {"quantity": "kWh", "currency": "thousand EUR"}),
        ("kW", "Rate ($/MW)", {"quantity": "kW"}),
        ("Relief", "Rate", None),
    ],
)
def test_units_come_from_headings(write, curtailment, paid, units):
    table = {"file": str(write("p.csv", f"{curtailment},{paid}\n100,3\n200,3\n")), "value": 4}
    assert dr.load(MODELS / "redesign.toml", {"customers": table}).units == units


@pytest.mark.parametrize("name", QUICK)
def test_units_label_sentences_tables_and_axes_and_convert_nothing(name):
    solution = dr.solve(dr.load(MODELS / f"{name}.toml", {"units": {"quantity": "MWh", "currency": "€"}}))
    assert solution.objective == dr.solve(dr.load(MODELS / f"{name}.toml")).objective
    assert re.search(r"€\d", " ".join(solution.answer))
    assert "(€)" in page(solution)
    assert any(re.search("MWh|€", axes.get_xlabel() + axes.get_ylabel()) for axes in solution.plot().axes)


def test_unknown_units_are_refused():
    with pytest.raises(dr.InputError, match="units: 'curency' is not known; did you mean 'currency'"):
        dr.load(MODELS / "screening.toml", {"units.curency": "$"})


@pytest.mark.parametrize("name", QUICK)
def test_a_report_needs_none_of_the_papers(name):
    solution = dr.solve(dr.load(MODELS / f"{name}.toml"))
    for text in (repr(solution), re.sub("(?s)<(svg|style).*?</\\1>", "", page(solution))):
        assert not re.search(r"theta|no fit|curtail unpaid|\(\d\d\)|Lemma", text)


def test_a_report_states_its_inputs():
    shown = " ".join(repr(dr.solve(dr.load(MODELS / "probability-of-call.toml"))).split())
    assert all(part in shown for part in ("price: $0.26/kWh", "rebate: $0.3/kWh", "probability: 0.1"))


def test_warnings_and_customers_come_before_the_audit():
    solution = dr.solve(dr.load(MODELS / "redesign.toml", {"customers.value": 12}))
    html = page(solution)
    assert html.index('class="warnings"') < html.index("Audit passed")
    assert html.index("<td>Bakery") < html.index("<h2>Audit")
    assert repr(solution).index("Warnings") < repr(solution).index("Audit passed")


def test_high_reliabilities_can_be_told_apart():
    group = dr.Group(utility="3*sqrt(d)", loss="0.2*d")
    solution = dr.solve(dr.Interruptible(consumers=group, energy=[1, 1.1, 1.2], probability=[2e-5, 0.00998, 0.99]))
    assert "0.99998" in repr(solution)
    for axes in solution.plot().axes:
        along = (axes.transScale + axes.transLimits).transform([(0.99, 1), (0.9999, 1), (1, 1)])[:, 0]
        assert min(along[1:] - along[:-1]) > 0.1


def test_the_optimality_line_names_an_objective_that_is_not_the_leading_figure(tmp_path):
    cost, units = dr.Cost("quadratic", k1=0.5, k2=1), {"currency": "$"}
    solution = dr.solve(dr.Portfolio(cost=cost, bus=[1, 2], theta=0.8, value=[1, 2], units=units))
    solution.save(tmp_path)
    for shown in (solution, dr.read_result(tmp_path)):
        assert re.search(r"The objective is the utility's expected benefit.*: \$\d", optimality_line(shown))


def test_a_replaced_objective_takes_neither_the_kinds_name_nor_its_unit(tmp_path):
    def most_relief(model):
        model.most = pyo.Objective(expr=-sum((x - 1) ** 2 for x in model.curtailment.values()) + 7, sense=pyo.maximize)

    problem = dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=[0.5, 1], value=2, units={"currency": "$"})
    dr.solve(problem, extend=most_relief).save(tmp_path)
    assert "The objective is the one that an extension set: 7." in optimality_line(dr.read_result(tmp_path))


def test_a_lone_limit_names_its_period_and_keeps_its_stored_name(tmp_path):
    solution = dr.solve(dr.load(MODELS / "multi-screening.toml"))
    solution.save(tmp_path)
    assert "min_relief" in list(solution.shadow_prices["constraint"])
    assert all("least relief, for period 18:00" in repr(shown) for shown in (solution, dr.read_result(tmp_path)))


def test_a_sellers_audit_speaks_of_profit():
    shown = " ".join(repr(dr.solve(dr.load(MODELS / "nonlinear-pricing.toml"))).split())
    assert "the objective is the seller's profit" in shown and "utility's benefit" not in shown


@pytest.mark.parametrize("study", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_study_has_units_and_leaves_the_reader_nothing_to_guess(study):
    problem = dr.load(study)
    assert problem.units
    assert not [warning for warning in problem._source.warnings if "set `" in warning]
