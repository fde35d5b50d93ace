import time
from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
from drcontracts.core.run import Run
from drcontracts.network.algorithm import congestion
from drcontracts.network.algorithm.dispatch import find_dispatch
from drcontracts.network.audit import audit_dispatch
from drcontracts.network.formulations.loading_margin import set_reactive_limit
from support import ROOT

VALLEY = dr.read_case(ROOT / "data/valley7.m")


def changed(case, name, place, value):
    matrix = getattr(case, name).copy()
    matrix[place] = value
    return replace(case, **{name: matrix})


@pytest.fixture(scope="module")
def without_shifts():
    plain = replace(VALLEY, branch=VALLEY.branch[:, :11])
    return plain, {kind: dr.solve(kind(case=plain)).objective for kind in (dr.LoadingMargin, dr.OptimalPowerFlow)}


@pytest.mark.parametrize("rows", [[4], [1, 2]], ids=["radial", "meshed"])
@pytest.mark.parametrize("shift", [30, -30, 150, -150, 180, (180, -180), (150, -210)], ids=str)
def test_shifts_that_drive_no_flow_change_nothing(without_shifts, rows, shift):
    plain, objectives = without_shifts
    shifted = changed(plain, "branch", (rows, 9), np.resize(shift, len(rows)))
    for kind, expected in objectives.items():
        assert dr.solve(kind(case=shifted)).objective == pytest.approx(expected)


@pytest.mark.parametrize(("model", "degrees"), [("ac", 60), ("dc", 60), ("dc", 3.7)])
def test_a_line_listed_from_its_other_end_has_the_same_limits(model, degrees):
    """The second line is held by its rating, or at 3.7 degrees by its angle."""
    case = changed(VALLEY, "branch", (1, slice(11, 13)), (-degrees, degrees))
    turned = changed(case, "branch", (1, slice(0, 2)), case.branch[1, 1::-1])
    forward, backward = (dr.solve(dr.OptimalPowerFlow(case=each, model=model)) for each in (case, turned))
    assert backward.objective == pytest.approx(forward.objective)
    assert len(backward.congested) == (degrees == 60)


@pytest.mark.parametrize(("side", "output", "voltages"), [(1, 70, (0, 1.04)), (-1, -30, (1.04, None))])
def test_a_generator_at_a_limit_keeps_its_voltage_on_one_side_of_its_set_point(side, output, voltages):
    model = dr.LoadingMargin(case=VALLEY, reactive_limits=True).build()
    set_reactive_limit(model, 2, side)
    assert model.reactive_output[2].fixed and not model.voltage[2].fixed
    assert (model.reactive_output[2].value, model.voltage[2].bounds) == (output, voltages)


@pytest.mark.parametrize("limit", ["pmin", "pmax", "qmin", "qmax"])
def test_the_audit_notices_each_limit_of_a_generator(cheapest, limit):
    found, costs = cheapest
    gen = found.grid.gen.copy()
    output = found.model.output if limit.startswith("p") else found.model.reactive_output
    gen[limit][1] = output[1].value + (0.01 if limit.endswith("min") else -0.01)
    checks = audit_dispatch(replace(found, grid=replace(found.grid, gen=gen)), costs)
    assert [check.name for check in checks if not check.passed] == ["generators are within limits"]


@pytest.fixture(scope="module")
def cheapest():
    costs = dr.OptimalPowerFlow(case=VALLEY)._costs
    return find_dispatch(VALLEY._grid, costs, True, Run()), costs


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
