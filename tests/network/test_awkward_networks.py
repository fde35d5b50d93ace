import time
from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
from drcontracts.network.algorithm import congestion
from support import ROOT

VALLEY = dr.read_case(ROOT / "data/valley7.m")


def changed(case, name, place, value):
    matrix = getattr(case, name).copy()
    matrix[place] = value
    return replace(case, **{name: matrix})


@pytest.mark.parametrize("rows", [[4], [1, 2]], ids=["radial", "meshed"])
@pytest.mark.parametrize("shift", [30, -30, 150, -150, 180, (180, -180), (150, -210)], ids=str)
def test_shifts_that_drive_no_flow_change_nothing(rows, shift):
    plain = replace(VALLEY, branch=VALLEY.branch[:, :11])
    shifted = changed(plain, "branch", (rows, 9), np.resize(shift, len(rows)))
    for problem in (dr.LoadingMargin, dr.OptimalPowerFlow):
        assert dr.solve(problem(case=shifted)).objective == pytest.approx(dr.solve(problem(case=plain)).objective)


@pytest.mark.parametrize("direction", ["equal", "proportional"])
@pytest.mark.parametrize("load", [-177, -500])
def test_a_negative_load_at_the_slack_changes_no_margin(direction, load):
    found = dr.solve(dr.LoadingMargin(case=changed(VALLEY, "bus", (0, 2), load), direction=direction))
    assert found.objective == pytest.approx(dr.solve(dr.LoadingMargin(case=VALLEY, direction=direction)).objective)


@pytest.mark.parametrize(("limit", "warned"), [(10, True), (9999, False)])
def test_a_slack_beyond_its_reactive_limit_is_named(limit, warned):
    solution = dr.solve(dr.LoadingMargin(case=changed(VALLEY, "gen", (0, 3), limit), reactive_limits=True))
    assert any("slack at bus 1" in warning for warning in solution.warnings) == warned


def test_equal_costs_on_a_made_up_mesh_give_the_load_as_the_cost():
    size, random = 1000, np.random.default_rng(1)
    bus = np.tile(VALLEY.bus[2], (size, 1))
    bus[:, 0], bus[:, 2], bus[0, 1] = np.arange(1, size + 1), random.uniform(0, 90, size), 3
    gen = [[at, 0, 0, 99, -99, 1, 100, 1, 500, 0] for at in range(1, size, 5)]
    ends = [(k, k + step) for step in (1, 31) for k in range(1, size + 1 - step)]
    branch = [[i, j, 0, random.uniform(0.01, 0.2), 0, 200, 0, 0, 0, 0, 1] for i, j in ends]
    case = dr.Network(base_mva=100, bus=bus, gen=gen, branch=branch, gencost=[[2, 0, 0, 2, 1, 0]] * len(gen))
    solution = dr.solve(dr.OptimalPowerFlow(case=case, model="dc"))
    assert solution.objective == pytest.approx(bus[:, 2].sum())
    assert solution.congested.empty


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_an_optimum_outlives_a_time_out_in_its_sensitivities(monkeypatch, model):
    problem = dr.OptimalPowerFlow(case=VALLEY, model=model)
    expected, check_time = dr.solve(problem), congestion.check_time

    def weeks_later():
        now = time.perf_counter
        monkeypatch.setattr(time, "perf_counter", lambda: now() + 2e6)
        check_time()

    monkeypatch.setattr(congestion, "check_time", weeks_later)
    solution = dr.solve(problem, time_limit=1e6)
    assert solution.objective == pytest.approx(expected.objective)
    assert len(solution.congested) and solution.flow_sensitivities.empty
    assert "Left out the flow sensitivities" in " ".join(solution.warnings)
    assert solution.plot() is not None
