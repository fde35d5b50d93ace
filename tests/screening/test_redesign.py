from dataclasses import replace

import numpy as np
import pytest

import drcontracts as dr
from drcontracts.screening.algorithm.slope import fit_slope
from support import MODELS, SHARED_DATA

UKPN = [
    "design", SHARED_DATA / "ukpn/ukpn_da_demand_turn_down.csv", "--customer", "fu_id", "--curtailment",
    "utilisation_mw_req", "--rate", "utilisation_price", "--value", 900,
]  # fmt: skip


def marginal(cost, theta, x):
    return (cost(theta, x * (1 + 1e-5)) - cost(theta, x * (1 - 1e-5))) / (2e-5 * x)


@pytest.mark.parametrize(
    ("form", "constants"),
    [
        ("quadratic", {"k1": 0.004, "k2": 2.5}),
        ("cubic", {"k1": 2e-5, "k2": 0.003, "k3": 2.5}),
        ("exponential", {"k1": 150.0, "k2": 0.002}),
        ("exponential-reversed", {"k1": 300.0, "k2": 0.004}),
    ],
)
def test_calibration_recovers_known_parameters(form, constants):
    theta, x = np.array([0.4, 0.55, 0.62, 0.8, 0.9]), np.array([60.0, 210, 240, 390, 560])
    x = x[::-1] if form == "exponential-reversed" else x
    share = None
    if form == "cubic":
        share = 3 * constants["k1"] * x.mean() / (3 * constants["k1"] * x.mean() + 2 * constants["k2"])
    problem = dr.Redesign(
        curtailment=x,
        rate=marginal(dr.Cost(form, **constants), theta, x),
        value=12,
        gain_range=False,
        calibration=dr.Calibration(form=form, theta_min=0.4, theta_max=0.9, cubic_share=share),
    )
    solution = dr.solve(problem)
    assert {name: solution.summary[name] for name in constants} == pytest.approx(constants, rel=1e-6)
    np.testing.assert_allclose(solution.contracts["theta"], theta, atol=1e-6)


def test_the_most_willing_customer_need_not_be_the_largest():
    solution = dr.solve(dr.Redesign(curtailment=[100, 200, 300], rate=[3, 1, 3], value=4))
    assert solution.contracts["theta"].tolist() == pytest.approx([0, 1, 0.4])


def test_the_gain_is_given_with_its_range():
    solution = dr.solve(dr.load(MODELS / "redesign.toml"))
    assert solution.gain_range["gain_percent"].round().tolist()[:3] == [70, 61, 32]
    assert "from +26% to +153%" in solution.answer[1]
    totals = solution.comparison.set_index("total")
    assert totals.loc["utility_benefit", "existing"] == pytest.approx(1518)
    assert totals.loc["customer_benefit", "proposed"] == pytest.approx(solution.contracts["customer_benefit"].sum())


@pytest.mark.parametrize("elasticity", [0.3, 1.0, 5.0])
def test_an_elasticity_sets_the_slope_and_nobody_pays_to_curtail(elasticity):
    problem = replace(dr.load(MODELS / "redesign.toml"), calibration=dr.Calibration(elasticity=elasticity))
    solution = dr.solve(problem)
    assert 3.25 / (2 * solution.summary["k1"] * 276) == pytest.approx(elasticity)
    assert solution.contracts["payment"].min() > -1e-6
    assert any("unpaid" in warning for warning in solution.warnings) == (elasticity < 2)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"curtailment": [5, 5, 5], "rate": 2}, "all alike"),
        ({"curtailment": [1, 2, 3], "rate": [2, 4, 6]}, "all alike"),
        (
            {"curtailment": [5, 5], "rate": [1, 9], "calibration": dr.Calibration(theta_max=0.5)},
            "no cost fits",
        ),
        (
            {"curtailment": [5, 6], "rate": 2, "calibration": dr.Calibration(form="exponential")},
            "no cost fits",
        ),
        (
            {"curtailment": [5, 6], "rate": 2, "calibration": dr.Calibration(fit_slope=True)},
            "does not support",
        ),
    ],
)
def test_says_when_no_fit_exists(fields, message):
    with pytest.raises(dr.InputError, match=message):
        dr.solve(dr.Redesign(value=10, **fields))


def events(seed, response):
    rng = np.random.default_rng(seed)
    customer, rate = np.repeat(np.arange(20), 5), rng.uniform(2, 4, 100)
    x = 100 + 20 * customer + response * rate + rng.normal(0, 10, 100)
    return dr.Redesign(curtailment=x, rate=rate, customer=customer, value=9, calibration=dr.Calibration(fit_slope=True))


def test_the_fitted_slope_and_its_error_are_honest():
    fits = [fit_slope(events(seed, 50)._customers) for seed in range(100)]
    assert np.mean([fit.response for fit in fits]) == pytest.approx(50, abs=0.6)
    assert np.mean([abs(fit.response - 50) < fit.margin for fit in fits]) >= 0.92
    assert not fit_slope(events(0, -5)._customers).supported
    assert dr.solve(events(0, 50)).summary["k1"] == pytest.approx(1 / (2 * fits[0].response))


def test_design_says_what_it_combined_and_left_out(cli, write):
    rows = "Account,Reduction kW,Price\n007,100,3\n007,120,4\n08,300,3\n09,,3\n10,50,0\n11,500,3\n"
    result = cli("design", write("p.csv", rows), "--value", 5, "--json").json
    first = result["tables"]["contracts"][0]
    assert (first["customer"], first["existing_curtailment"], first["existing_payment"]) == (
        "007",
        110,
        pytest.approx(390),
    )
    assert "Combined 4 rows into 3 customers" in " ".join(result["assumptions"])
    assert "1 with no curtailment (row 5); 1 with a rate of 0 (row 6)" in result["warnings"][0]


def test_existing_payments_are_what_was_paid():
    problem = dr.Redesign(customer=["a", "a", "b"], curtailment=[10, 190, 300], payment=[90, 190, 600], value=4)
    assert dr.solve(problem).contracts["existing_payment"].tolist() == pytest.approx([140, 600])


def test_design_caps_contracts_and_a_study_does_not(cli):
    def largest(*words):
        return max(row["curtailment"] for row in cli(*words, "--json").json["tables"]["contracts"])

    design = ["design", MODELS.parent / "data/programme.csv", "--value", 3.8]
    assert largest(*design) == pytest.approx(500)
    assert largest(*design, "--no-cap") == pytest.approx(3.8 / 0.0065) == largest("solve", MODELS / "redesign.toml")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,100,3\nb,-5,3\n", "p.csv, row 3, column 'kW': must be above 0, not -5"),
        ("a,,3\nb,7,3\nc,9,-1\n", "p.csv, row 4, column 'rate': must be above 0"),
        ("a,100,NaN\nb,5,3\n", "p.csv, row 2, column 'rate': 'NaN' is not a number"),
        ("", "p.csv: the table is empty"),
        ("a,100,3\nb,100,3\n", "p.csv: the customers are all alike"),
    ],
)
def test_bad_files_get_one_clear_message(cli, write, rows, message):
    outcome = cli("design", write("p.csv", "customer,kW,rate\n" + rows), "--value", 5)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.shared_data
def test_real_dispatches_come_with_their_caveats(cli):
    capped, plain = cli(*UKPN, "--size", "none", "--json").json, cli(*UKPN, "--no-cap", "--json").json
    assert capped["audit"]["passed"]
    assert max(row["curtailment"] for row in capped["tables"]["contracts"]) == pytest.approx(0.4)
    assert round(plain["summary"]["relief"]) == 151
    assert any("times the 6.727 MW observed" in warning for warning in plain["warnings"])
    assert "does not support a fitted slope" in cli(*UKPN, "--fit-slope").err


@pytest.mark.shared_data
def test_the_eia_workbook_runs_as_published(cli):
    result = cli(
        "design",
        SHARED_DATA / "eia861/Demand_Response_2018.xlsx",
        "--value",
        100,
        "--customer",
        "Utility Number",
        "--curtailment",
        "Actual Peak Demand Savings / Total",
        "--payment",
        "Customer Incentives / Total",
        "--combine",
        "sum",
        "--json",
    ).json
    assert result["audit"]["passed"]
    assert result["summary"]["gain_high"] < result["summary"]["existing_benefit"]
    assert result["tables"]["outliers"][0]["observed"] > 100 * result["tables"]["outliers"][0]["median"]


@pytest.mark.parametrize("value", [0, 2])
def test_a_programme_that_loses_money_has_a_gain_but_no_percentage(value):
    solution = dr.solve(dr.load(MODELS / "redesign.toml", {"customers.value": value}))
    assert solution.summary["existing_benefit"] == pytest.approx(2760 * (value - 3.25))
    assert solution.objective >= 0
    assert "%" not in " ".join(solution.answer[1:])
    assert ("no contract is worth its cost" in solution.answer[0]) == (value == 0)


def test_the_verdict_names_the_change_in_relief_and_the_menu_that_keeps_it():
    problem = dr.load(MODELS / "redesign.toml", {"limits.max_curtailment": "observed", "gain_range": False})
    solution, kept = dr.solve(problem), dr.solve(replace(problem, min_relief=2760))
    assert "relief falls by 29%, from 2,760 kW to 1,952 kW" in solution.answer[0]
    assert solution.summary["same_relief_benefit"] == pytest.approx(kept.objective)
    assert f"The best menu that keeps today's relief earns ${kept.objective:,.0f}" in " ".join(solution.answer)
    menu = solution.same_relief_menu
    assert menu["customers"] @ menu[["curtailment", "payment"]].to_numpy() == pytest.approx(
        [2760, 3.8 * 2760 - kept.objective]
    )
    assert "relief stays at 2,760 kW" in kept.answer[0] and "same_relief_menu" not in kept.tables
    assert "keeps today's relief, there is no figure" in " ".join(dr.solve(replace(problem, budget=900)).answer)


def test_the_slope_is_in_shares_and_its_error_is_clustered_by_customer():
    # Each customer is seen ten times, exactly on its own slope. That is three observations, and not thirty.
    slopes, rate = np.repeat([0.1, 0.2, 0.3], 10), np.tile([1.0, 2.0], 15)
    size = np.repeat([10, 100, 1000], 10)
    problem = dr.Redesign(curtailment=size * slopes * rate, size=size, rate=rate, customer=size, value=9)
    fit = fit_slope(problem._customers)
    assert (fit.response, fit.standard_error) == pytest.approx((0.2, 0.1 / np.sqrt(3)))
