"""Leaving pairs out of the solves must never show: not to an extension, not in `solution.model`, not in the answer."""

import logging
import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from drcontracts.multi_screening import audit
from drcontracts.multi_screening.algorithm import omitted, rounds

TYPES = 20
EVERY_PAIR = list(permutations(range(TYPES), 2))
THETA = np.random.default_rng(0).random((TYPES, 2))
DAY = dr.MultiScreening(value=[1.5, 3], k1=0.5, k2=1, theta=THETA)
FAR = int(THETA.sum(axis=1).argmax()), int(THETA.sum(axis=1).argmin())  # not among the first pairs


def envy(m):
    m.envy = pyo.Constraint(m.pairs, rule=lambda m, i, j: m.rent[i] - m.rent[j] <= 0.2)


def envy_by_position(m):
    m.envy = pyo.ConstraintList()
    for k, (i, j) in enumerate(m.pairs):
        m.envy.add(m.rent[i] - m.rent[j] <= 0.2 + k % 7)


def envy_in_each_period(m):
    m.envy = pyo.Constraint(m.pairs, m.periods, rule=lambda m, i, j, t: m.curtailment[i, t] <= m.curtailment[j, t] + 1)


def loosen(m):
    for row in m.incentive.values():
        row.set_value(row.body >= -0.05)


def loosen_by_walking(m):
    for row in m.component_data_objects(pyo.Constraint, active=True):
        if row.name.startswith("incentive"):
            row.set_value(row.body >= -0.05)


def trust_one_type(m):
    if len(m.incentive):
        m.incentive[FAR[0], :].deactivate()


def delete_one_types_rows(m):
    for j in m.types:
        if (FAR[0], j) in m.incentive:
            del m.incentive[FAR[0], j]


def tighten_a_far_pair(m):
    if FAR in m.pairs:
        m.incentive[FAR].set_value(m.incentive[FAR].body >= 3)


def switch_off_and_on(m):
    m.incentive.deactivate()
    m.incentive.activate()


def only_upward(m):
    m.incentive.deactivate()
    m.upward = pyo.Constraint(m.pairs, rule=lambda m, i, j: m.incentive[i, j].body >= (0 if i < j else -9))


@pytest.mark.parametrize(
    "extend",
    [
        *(envy, envy_by_position, envy_in_each_period, loosen, loosen_by_walking, trust_one_type),
        *(delete_one_types_rows, tighten_a_far_pair, switch_off_and_on, only_upward),
    ],
)
def test_an_extension_means_what_it_does_with_all_pairs(extend):
    needed, every = (dr.solve(replace(DAY, formulation=name), extend=extend) for name in ("as-needed", "all-pairs"))
    assert (needed.objective, needed.optimality) == (pytest.approx(every.objective, rel=1e-7), "global")
    assert [check.applies for check in needed.audit.checks] == [check.applies for check in every.audit.checks]
    assert len(needed.tables.get("shadow_prices", [])) == len(every.tables.get("shadow_prices", []))
    active = [{pair for pair, row in each.model.incentive.items() if row.active} for each in (needed, every)]
    assert active[0] == active[1]


def test_switching_off_a_pair_that_was_omitted_is_reported():
    solution = dr.solve(DAY, extend=lambda m: len(m.pairs) and m.incentive[FAR].deactivate())
    assert "switched off or loosened the model's own incentive" in " ".join(solution.warnings)


LOOKS = {
    "iterate": lambda m: list(m.pairs) == EVERY_PAIR,
    "backwards": lambda m: list(reversed(m.pairs)) == EVERY_PAIR[::-1],
    "sorted": lambda m: list(m.pairs.sorted_iter()) == EVERY_PAIR,
    "data": lambda m: list(m.pairs.ordered_data()) == EVERY_PAIR,
    "last": lambda m: m.pairs.last() == EVERY_PAIR[-1],
    "position": lambda m: m.pairs.ord(FAR) == EVERY_PAIR.index(FAR) + 1,
    "union": lambda m: len(m.pairs | {FAR}) == len(EVERY_PAIR),
    "member": lambda m: FAR in m.pairs,
    "variable": lambda m: m.add_component("slack", pyo.Var(m.pairs)) or len(m.slack) == len(EVERY_PAIR),
    "length": lambda m: len(m.incentive) == len(EVERY_PAIR),
    "row": lambda m: m.incentive[FAR].active,
    "keys": lambda m: list(m.incentive) == EVERY_PAIR,
    "count": lambda m: m.nconstraints() == len(EVERY_PAIR) + TYPES,
    "clone": lambda m: all(sum(row.active for row in each.incentive.values()) == 380 for each in (m.clone(), m)),
}


@pytest.mark.parametrize("look", LOOKS.values(), ids=LOOKS)
def test_any_look_sees_every_pair(look):
    seen = []
    dr.solve(DAY, extend=lambda m: seen.append(seen or look(m)))
    assert seen[0] is True
    assert look(dr.solve(DAY).model)


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("k1", [0.5, [1.8, 0.3, 0.6, 1.3] * 3])
def test_the_solved_model_is_the_whole_problem(copy, k1):
    theta = np.random.default_rng(0).random((12 if isinstance(k1, list) else 30, 6))
    problem = dr.MultiScreening(value=np.linspace(1.5, 3, 6), k1=k1, k2=1, theta=theta)
    model = dr.solve(problem, "ipopt").model
    model = model.clone() if copy else model
    model.curtailment.setub(1.2)
    assert dr.solve_model(model, "ipopt", warm=True).status == "optimal"
    x = np.array([item.value for item in model.curtailment.values()]).reshape(theta.shape)
    payment = np.array([pyo.value(item) for item in model.payment.values()])
    assert all(check.passed for check in audit.audit_menu(problem._day, x, payment, private=True))


def test_beyond_the_limit_the_pairs_are_refused_and_all_else_works(monkeypatch, tmp_path):
    monkeypatch.setattr(omitted, "MAX_PAIR_TERMS", 100)
    monkeypatch.setattr(omitted, "ALWAYS_PRICED", 5)

    def charge_for_the_largest_rent(m):
        m.top = pyo.Var()
        m.under = pyo.Constraint(m.types, rule=lambda m, i: m.rent[i] <= m.top)
        m.benefit.expr -= 0.1 * m.top

    with pytest.raises(dr.InputError, match="every pair of 20 types over 2 periods"):
        dr.solve(DAY, extend=envy)
    solution = dr.solve(DAY, extend=charge_for_the_largest_rent)
    solution.save(tmp_path)
    with pytest.raises(dr.InputError, match="the limit is 100 pairs"):
        dr.solve_model(solution.model)
    trusting = dr.solve(DAY, extend=lambda m: m.incentive.deactivate())
    assert trusting.objective == pytest.approx(trusting.summary["first_best"])


def test_the_first_best_says_that_it_has_no_pairs():
    assert "not in the first best" in " ".join(dr.solve(replace(DAY, information="full"), extend=envy).warnings)


def test_a_relaxation_that_is_unbounded_says_nothing_of_the_model(monkeypatch):
    theta = np.random.default_rng(1).random((60, 2))

    def cap(m):
        for i in np.flatnonzero(theta.max(axis=1) > 0.5).tolist():
            m.curtailment[i, :].setub(1)

    problem = dr.MultiScreening(value=[1.5, 3], k1=0, k2=1, theta=theta)
    every = dr.solve(replace(problem, formulation="all-pairs"), extend=cap)
    assert dr.solve(problem, extend=cap).objective == pytest.approx(every.objective)
    assert dr.solve(problem, strict=False).status == "unbounded"
    monkeypatch.setattr(rounds, "MOST_PAIRS", 100)
    assert dr.solve(problem, strict=False).status == "failed"


def test_nor_does_an_unbounded_convex_relaxation():
    def pay_most(m):
        m.curtailment.setub(1)
        m.rent.setub(1)
        m.paid = pyo.Objective(expr=sum(m.payment.values()), sense=pyo.maximize)

    # One contract pays both 1.5 for a curtailment of 1. Any more would take the second type's rent above 1.
    problem = dr.MultiScreening(value=[3], k1=[1, 0.5], k2=0, theta=0)
    assert dr.solve(problem, extend=pay_most).objective == pytest.approx(3, rel=1e-6)


def test_slack_pairs_are_dropped_and_the_rounds_are_logged(caplog):
    problem = replace(DAY, theta=np.random.default_rng(0).random((45, 2)), k1=0.5, k2=1, probability=None)
    with caplog.at_level(logging.INFO, rounds.__name__):
        solution = dr.solve(problem)
    used = [int(found) for found in re.findall(r"Round \d+ used (\d+) pairs", caplog.text)]
    assert used[-1] < used[0]
    assert solution.objective == pytest.approx(dr.solve(replace(problem, formulation="all-pairs")).objective, rel=1e-8)


def test_a_large_type_hides_no_small_one():
    probability = [0.499999, 0.5, 1e-6]
    problem = dr.MultiScreening(value=[3], k1=[0.5, 0.5, 2e-8], k2=1, theta=[0, 1, 1], probability=probability)
    x = np.array([[1], [3], [7e7]])
    for payment, failing in [([1, 5, 1e8], "staying out"), ([1.5, 5, 1e8], "prefers another")]:
        checks = audit.audit_menu(problem._day, x, np.array(payment), private=True)
        assert any(failing in check.name for check in checks if not check.passed)
    contracts = dr.solve(problem).contracts
    assert contracts["curtailment"].tolist() == pytest.approx([1, 3, 7.5e7], rel=1e-3)
    assert contracts["contract"].tolist() == [1, 2, 3]


def test_another_objective_is_not_called_the_benefit():
    def most_relief(m):
        m.curtailment.setub(2)
        m.rent.setub(9)
        m.total = pyo.Objective(expr=sum(m.relief.values()), sense=pyo.maximize)

    answer = " ".join(dr.solve(DAY, extend=most_relief).answer)
    assert "The extension's objective is 4 if the utility sees each type" in answer
    assert "Private information costs" not in answer
