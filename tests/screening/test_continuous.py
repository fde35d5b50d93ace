import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import drcontracts as dr
from drcontracts.oracles.screening import uniform_menu
from drcontracts.screening.inputs.responses import choose
from support import MODELS

QUADRATIC = dr.Cost("quadratic", k1=0.5, k2=1)


def test_converges_to_equations_9_and_10_at_second_order():
    errors = []
    for cells in (20, 80, 320):
        solution = dr.solve(dr.ContinuousScreening(cost=QUADRATIC, value=1.2, cells=cells))
        x, y = uniform_menu(solution.contracts["theta"], 1.2)
        np.testing.assert_allclose(solution.contracts["curtailment"], x, atol=1e-8)
        errors.append(np.abs(solution.contracts["payment"] - y).max())
        assert 0 < 1.2**3 / 12 - solution.objective < solution.summary["benefit_error"]
    assert errors[0] > 12 * errors[1] > 144 * errors[2]


@pytest.mark.parametrize("distribution", [stats.beta(2, 3), stats.Normal(mu=0.5, sigma=0.1)], ids=["frozen", "new"])
def test_a_smooth_distribution_matches_its_virtual_surplus(distribution):
    def surplus(theta):
        x = 1.2 - (1 - theta) - (distribution.cdf(1) - distribution.cdf(theta)) / distribution.pdf(theta)
        return max(x, 0) ** 2 / 2 * distribution.pdf(theta)

    solution = dr.solve(dr.ContinuousScreening(cost=QUADRATIC, value=1.2, distribution=distribution))
    assert abs(solution.objective - quad(surplus, 0.01, 0.999)[0]) < solution.summary["benefit_error"] < 1e-3
    assert solution.summary["share_pooled"] == 0


def test_a_bimodal_distribution_is_pooled():
    assert 0.2 < dr.solve(dr.load(MODELS / "continuous-bimodal.toml")).summary["share_pooled"] < 0.6


def test_the_benefit_is_really_earned_when_higher_theta_is_less_willing():
    cost = dr.Cost("exponential-reversed", k1=0.3, k2=1.5)
    solution = dr.solve(dr.ContinuousScreening(cost=cost, value=1.5, theta_min=0.4, cells=20))
    theta = 0.4 + 0.6 * (np.arange(4000) + 0.5) / 4000
    x, y = choose(cost, theta, *solution.schedule[["curtailment", "payment"]].to_numpy().T)
    assert np.mean(1.5 * x - y) == pytest.approx(solution.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"distribution.1.name": "betta"}, "did you mean 'beta'"),
        ({"distribution.1.parameters": {"a": 1}}, "takes a, b, loc, scale"),
        ({"distribution.1.parameters.a": -1}, "not valid"),
        ({"distribution.1.weight": 0.1}, "must sum to 1"),
        ({"cost.form": "exponential"}, "theta_min: must be given"),
    ],
)
def test_bad_distributions(override, message):
    with pytest.raises(dr.InputError, match=message):
        dr.load(MODELS / "continuous-bimodal.toml", override)


@pytest.mark.parametrize("low", [0.7, 0.3])
def test_nonlinear_pricing_distorts_only_the_small_customer(low):
    contracts = dr.solve(dr.load(MODELS / "nonlinear-pricing.toml", {"types.theta": [low, 1.0]})).contracts
    virtual = low - (1 - low) * 0.4 / 0.6
    small = 1 - 0.2 / virtual if virtual > 0.2 else 0
    assert contracts["quantity"].tolist() == pytest.approx([small, 0.8], abs=1e-7)
    assert contracts["rent"].tolist() == pytest.approx([0, (1 - low) * (small - small**2 / 2)], abs=1e-7)


@pytest.mark.parametrize(
    "formula", ["2*theta*sqrt(q)", lambda theta, q: 2 * theta * np.sqrt(q)], ids=["text", "function"]
)
def test_nonlinear_pricing_with_a_benefit_of_ones_own(formula):
    contracts = dr.solve(dr.NonlinearPricing(theta=[3, 4, 5], unit_cost=1, formula=formula)).contracts
    assert contracts["quantity"].tolist() == pytest.approx([1, 9, 25], rel=1e-6)
