"""In every family, a limit gives one answer however it is written."""

from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest

import drcontracts as dr
from support import MODELS, needs_scip

# A shipped study, and the variable whose largest entry the limit holds down.
FAMILIES = {
    "screening": ("screening", {}, "curtailment"),
    "multi-screening": ("multi-screening", {}, "curtailment"),
    "interruptible": ("interruptible", {}, "planned"),
    "call": ("probability-of-call", {}, "reported_baseline"),
    "network": ("optimal-power-flow", {"model": "dc"}, "output[0]"),
    "portfolio": ("portfolio-paper", {"cells": 8}, "curtailment"),
    "mechanism": ("mechanism", {}, "relief"),
    "baseline": ("baseline-design", {"days": 3, "max_inflation": 0.6, "rules": ["high-2-of-3"]}, "weight"),
}


def multiplied(m, variable, most, worth, factor):
    m.mine = pyo.Constraint(expr=factor * variable <= factor * most)


def divided(m, variable, most, worth, factor):
    multiplied(m, variable, most, worth, 1 / factor)


def in_other_units(m, variable, most, worth, factor):
    m.copy = pyo.Var(initialize=0)
    m.converted = pyo.Constraint(expr=m.copy == variable / factor)
    m.mine = pyo.Constraint(expr=m.copy <= most / factor)


def far_start_and_wide_bounds(m, variable, most, worth, factor):
    m.room = pyo.Var(bounds=(0, factor * most), initialize=factor * most / 2)
    m.mine = pyo.Constraint(expr=variable + m.room == most)


def penalised(m, variable, most, worth, factor):
    goal = next(m.component_data_objects(pyo.Objective, active=True))
    m.over = pyo.Var(domain=pyo.NonNegativeReals)
    m.mine = pyo.Constraint(expr=variable - m.over <= most)
    goal.expr += int(goal.sense) * factor * worth / most * m.over


def switched(m, variable, most, worth, factor):
    m.excused = pyo.Var([0, 1], domain=pyo.Binary)
    m.mine = pyo.Constraint([0, 1], rule=lambda m, k: variable <= (1 - k / 20) * most + factor * most * m.excused[k])
    m.not_both = pyo.Constraint(expr=m.excused[0] + m.excused[1] <= 1)


@cache
def plainly(family):
    """The problem, the limited variable's name and its limit, and the objective with that limit stated plainly."""
    study, overrides, name = FAMILIES[family]
    problem = dr.load(MODELS / f"{study}.toml", overrides)
    free = dr.solve(problem)
    named = free.model.find_component(name)
    largest = max(named.values(), key=lambda item: item.value) if named.is_indexed() else named
    name, most = largest.name, 0.96 * largest.value
    limited = dr.solve(problem, extend=lambda m: multiplied(m, m.find_component(name), most, 0, 1))
    assert limited.objective != pytest.approx(free.objective, rel=1e-5)
    return problem, name, most, limited.objective


@needs_scip
@pytest.mark.parametrize(
    "disguise", [multiplied, divided, in_other_units, far_start_and_wide_bounds, penalised, switched]
)
@pytest.mark.parametrize("family", FAMILIES)
def test_a_disguised_limit_gives_the_plain_answer(family, disguise):
    problem, name, most, right = plainly(family)
    factor = 10.0 ** np.random.default_rng([len(family), len(disguise.__name__)]).integers(6, 10)

    def extend(m):
        disguise(m, m.find_component(name), most, abs(right), factor)

    if disguise is switched and family in ("interruptible", "network"):  # they read their prices from duals
        with pytest.raises(dr.InputError, match="integer variables has none"):
            dr.solve(problem, extend=extend)
        return
    solution = dr.solve(problem, extend=extend)
    assert (solution.objective, solution.optimality) == (pytest.approx(right, rel=2e-6), "global"), factor
