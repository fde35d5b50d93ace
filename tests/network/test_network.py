from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pypower.api import ppoption, rundcopf, rundcpf, runopf, runpf

import drcontracts as dr
from support import ROOT, SHARED_DATA

QUIET = {"VERBOSE": 0, "OUT_ALL": 0}
VALLEY = dr.read_case(ROOT / "data/valley7.m")
PGLIB_AC = {
    "3_lmbd": 5812.6, "5_pjm": 17552, "14_ieee": 2178.1, "24_ieee_rts": 63352, "30_ieee": 8208.5, "39_epri": 138420,
    "57_ieee": 37589, "118_ieee": 97214, "300_ieee": 565220,
}  # fmt: skip


def awkward():
    """The valley with odd numbering, a phase shifter, a lossy shunt, idle equipment and a shared bus."""
    bus, gen, branch = VALLEY.bus.copy(), VALLEY.gen[[0, 1, 1, 1]], VALLEY.branch[[*range(7), 1]]
    numbers = np.array([0, 40, 7, 300, 12, 5, 66, 2])
    bus[:, 0], gen[:, 0] = numbers[1:], numbers[gen[:, 0].astype(int)]
    branch[:, :2] = numbers[branch[:, :2].astype(int)]
    bus[:, 9], bus[3, 4], branch[2, 8:10], branch[7, 10] = 0, 3, (1.02, -1.5), 0
    gen[1:3, [1, 3, 4, 8]] /= 2
    gen[3, 7] = 0
    gencost = [[2, 0, 0, 3, 0.02, 22, 90, 0, 0, 0], [1, 0, 0, 3, 0, 0, 30, 1000, 70, 2700]] + [
        [2, 0, 0, 2, 45, 0, 0, 0, 0, 0]
    ] * 2
    return dr.Network(base_mva=100, bus=bus, gen=gen, branch=branch, gencost=gencost)


AWKWARD = awkward()


def for_pypower(case):
    matrices = {name: getattr(case, name).copy() for name in ("bus", "branch", "gencost")}
    return {"version": "2", "baseMVA": case.base_mva, "gen": np.pad(case.gen, ((0, 0), (0, 11)))} | matrices


def with_load(case, row, change):
    bus = case.bus.copy()
    bus[row, 2:4] *= 1 + change / bus[row, 2]
    return replace(case, bus=bus)


@pytest.mark.parametrize(("model", "peer"), [("ac", runopf), ("dc", rundcopf)])
@pytest.mark.parametrize("case", [VALLEY, AWKWARD], ids=["valley", "awkward"])
def test_cost_and_prices_match_pypower(case, model, peer):
    solution = dr.solve(dr.OptimalPowerFlow(case=case, model=model))
    expected = peer(for_pypower(case), ppoption(**QUIET))
    assert expected["success"]
    assert solution.solver == {"ac": "ipopt", "dc": "highs"}[model]
    assert solution.objective == pytest.approx(expected["f"], rel=1e-5)
    np.testing.assert_allclose(solution.buses["price"], expected["bus"][:, 13], rtol=1e-3)
    np.testing.assert_allclose(
        -solution.branches["shadow_price"], expected["branch"][:7, 17:19].sum(axis=1), rtol=1e-3, atol=1e-3
    )


@pytest.mark.parametrize(("model", "peer"), [("ac", runpf), ("dc", rundcpf)])
def test_flow_sensitivities_match_finite_differences(model, peer):
    solution = dr.solve(dr.OptimalPowerFlow(case=AWKWARD, model=model))
    line, gen = solution.congested["branch"][0], AWKWARD.gen.copy()
    gen[:3, 1] = solution.generators["output"]
    if model == "ac":
        gen[:3, 5] = solution.buses.set_index("bus")["voltage"][gen[:3, 0]]

    def flow(row, change):
        solved = peer(for_pypower(with_load(replace(AWKWARD, gen=gen), row, change)), ppoption(**QUIET))[0]
        return np.hypot(*solved["branch"][line - 1, 13:17].reshape(2, 2).T).max()

    expected = [(flow(row, 0.01) - flow(row, -0.01)) / 0.02 for row in range(1, 7)]
    np.testing.assert_allclose(solution.flow_sensitivities.query("branch == @line")["sensitivity"], expected, atol=1e-5)


@pytest.mark.parametrize(
    "direction", [{}, {"direction": "proportional"}, {"direction_bus": [2, 300], "direction_weight": [1, 3]}], ids=str
)
def test_the_margin_is_where_pypowers_power_flow_ends(direction):
    margin = dr.solve(dr.LoadingMargin(case=AWKWARD, **direction)).objective

    def converges(added):
        case, load = for_pypower(AWKWARD), AWKWARD.bus[:, 2]
        weight = load if "direction" in direction else np.array([0, 0, 3, 0, 0, 0, 1]) if direction else load > 0
        case["bus"][1:, 2:4] *= 1 + (added * weight[1:] / weight.sum() / load[1:])[:, None]
        if "direction" in direction:
            case["gen"][:, 1] *= 1 + added / load.sum()
        return runpf(case, ppoption(PF_MAX_IT=50, **QUIET))[1]

    assert converges(margin * (1 - 1e-5))
    assert not converges(margin * (1 + 1e-5))


@pytest.mark.parametrize("reactive_limits", [False, True])
def test_margin_sensitivities_match_finite_differences(reactive_limits):
    def solve(case):
        return dr.solve(dr.LoadingMargin(case=case, reactive_limits=reactive_limits))

    rows = [0, 2, 5]
    slopes = [
        np.subtract(*(solve(with_load(AWKWARD, row + 1, h)).objective for h in (0.02, -0.02))) / 0.04 for row in rows
    ]
    np.testing.assert_allclose(solve(AWKWARD).loads["sensitivity"][rows], slopes, rtol=1e-4, atol=1e-6)


def test_a_generator_at_its_reactive_limit_acts_as_a_fixed_injection():
    limited = dr.solve(dr.LoadingMargin(case=VALLEY, reactive_limits=True))
    bus, gen = VALLEY.bus.copy(), VALLEY.gen.copy()
    bus[1, 1], gen[1, 2] = 1, gen[1, 3]
    assert limited.buses["at_reactive_limit"].tolist() == [False, True, *[False] * 5]
    assert limited.objective == pytest.approx(
        dr.solve(dr.LoadingMargin(case=replace(VALLEY, bus=bus, gen=gen))).objective
    )
    assert limited.objective < dr.solve(dr.LoadingMargin(case=VALLEY)).objective


def test_a_voltage_floor_extends_the_margin_model():
    def floor(model):
        model.floor = pyo.Constraint(model.buses, rule=lambda m, bus: m.voltage[bus] >= 0.9)

    solution = dr.solve(dr.LoadingMargin(case=VALLEY), extend=floor)
    case = for_pypower(VALLEY)
    case["bus"][1:, 2:4] *= 1 + solution.objective / 6 / case["bus"][1:, [2]]
    assert runpf(case, ppoption(**QUIET))[0]["bus"][:, 7].min() == pytest.approx(0.9)


def test_a_case_past_collapse_has_a_negative_margin():
    bus = VALLEY.bus.copy()
    bus[:, 2:4] *= 3
    solution = dr.solve(dr.LoadingMargin(case=replace(VALLEY, bus=bus)))
    assert solution.objective < 0
    assert "negative" in solution.warnings[0]


@pytest.mark.shared_data
@pytest.mark.parametrize(("name", "published"), PGLIB_AC.items())
def test_every_pglib_case_solves(name, published):
    case = dr.read_case(SHARED_DATA / f"pglib/pglib_opf_case{name}.m")
    assert dr.solve(dr.OptimalPowerFlow(case=case)).objective == pytest.approx(published, rel=1e-4)
    assert dr.solve(dr.OptimalPowerFlow(case=case, model="dc")).objective == pytest.approx(published, rel=0.1)
    assert dr.solve(dr.LoadingMargin(case=case, dispatch="optimal")).objective > 0
