import itertools

import numpy as np
import pytest

import drcontracts as dr
from drcontracts.interruptible.inputs.fleet import availability
from support import MODELS, SHARED_DATA

STUDY = MODELS / "contract-design.toml"


def test_the_curve_matches_every_combination_of_outages():
    capacity, rate = np.array([10, 25.5, 25.5, 40]), np.array([0.1, 0.2, 0.05, 0])
    up = np.array(list(np.ndindex(2, 2, 2, 2)))
    chance = np.where(up, 1 - rate, rate).prod(axis=1)
    curve = availability(capacity, rate)
    assert curve.step is None
    np.testing.assert_allclose(curve.reliability, [chance[up @ capacity >= c - 1e-9].sum() for c in curve.capacity])


@pytest.mark.parametrize("groups", [1, 2])
def test_the_choice_matches_trying_every_staircase(groups):
    consumers = [dr.Group(utility="4*sqrt(d)", loss="d", share=1 / groups), dr.Group(utility="5*log(1+d)", share=0.5)]
    fleet = {"capacity": [1, 2, 4], "forced_outage_rate": [0.1, 0.2, 0.3], "population": 2000, "cost": 0.1}
    solution = dr.solve(dr.ContractDesign(consumers=consumers[:groups], contracts=2, **fleet))

    def welfare(low, high):
        chances = [1 - low.reliability, low.reliability - high.reliability, high.reliability]
        energy = [0, low.capacity / 2, high.capacity / 2]
        problem = dr.Interruptible(
            consumers=consumers[:groups], energy=energy, probability=chances, cost=0.1, drop_contracts=False
        )
        return dr.solve(problem).objective

    best = max(itertools.starmap(welfare, itertools.combinations(solution.availability[1:].itertuples(), 2)))
    assert solution.objective == pytest.approx(best, rel=1e-8)
    assert best <= solution.objective * (1 + solution.summary["choice_gap"] + 1e-8)


def test_the_shipped_fleet_gets_four_priced_contracts():
    solution = dr.solve(dr.load(STUDY))
    assert (solution.contracts["price"] > 0).tolist() == [True] * 4
    welfare = solution.welfare_by_contracts["welfare"]
    assert welfare.is_monotonic_increasing
    assert welfare.max() < solution.summary["welfare_bound"]


@pytest.mark.shared_data
def test_the_reliability_test_system_gives_its_published_figures():
    files = {"fleet.file": "units.csv", "hours.file": "hourly_load.csv"}
    solution = dr.solve(dr.load(STUDY, {key: str(SHARED_DATA / "rts79" / name) for key, name in files.items()}))
    curve = solution.availability
    assert solution.summary["loss_of_load_hours"] == pytest.approx(9.394175, abs=1e-6)
    assert curve["probability"][curve["capacity"] <= 3405 - 400].sum() == pytest.approx(0.261874, abs=1e-6)
    assert curve["probability"].iloc[-1] == pytest.approx(0.236395, abs=1e-6)


@pytest.mark.shared_data
def test_units_that_never_fail_are_pointed_out():
    fleet = {"file": str(SHARED_DATA / "rts-gmlc/gen.csv"), "capacity": "PMax MW", "forced_outage_rate": "FOR"}
    solution = dr.solve(dr.load(STUDY, {"fleet": fleet, "population": 5e6, "contracts": 2}))
    assert any("never fails" in warning for warning in solution.warnings)
