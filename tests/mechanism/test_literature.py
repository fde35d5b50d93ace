"""Models from the literature, against closed forms and against programmes written out here by hand."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog, minimize
from scipy.stats import binom

import drcontracts as dr
from drcontracts.oracles.mechanisms import auction_cost, ironed, virtual_costs
from support import needs_scip

FREE, POSITIVE, SHARE = {}, {"min": 0}, {"min": 0, "max": 1}


def proven(problem, **options):
    solution = dr.solve(problem, **options)
    assert solution.optimality == "global"
    return solution


def spelt_out_programme(values, chances, worth, rows, incentive, participation, bounds, integer=False):
    """Return the optimum for utility value*x + payment, with a variable for every agent in every profile.

    The principal gets worth(value)*x less the payment times `worth(None)`. `rows` are (x, payment, sense, limit).
    """
    agents, profiles = range(len(values)), list(product(*(range(len(each)) for each in values)))
    unit = np.eye(2 * len(profiles) * len(values)).reshape(2, len(profiles), len(values), -1)
    x, paid = (dict(zip(profiles, block)) for block in unit)
    chance = {t: np.prod([chances[k][t[k]] for k in agents]) for t in profiles}
    at_least_zero, limits = [], []
    for k in agents:
        for own, report in product(range(len(values[k])), repeat=2):
            mine = [t for t in profiles if t[k] == own]
            gets = {t: values[k][own] * x[t][k] + paid[t][k] for t in profiles}
            terms = [gets[t] - (gets[(*t[:k], report, *t[k + 1 :])] if report != own else 0) for t in mine]
            each = participation == "ex-post" if report == own else incentive == "dominant"
            at_least_zero += terms if each else [sum(chance[t] * term for t, term in zip(mine, terms))]
    matrix, limits = [-row for row in at_least_zero], [0] * len(at_least_zero)
    for of_x, of_payment, limit, in_expectation in rows:
        totals = [of_x * x[t].sum(axis=0) + of_payment * paid[t].sum(axis=0) for t in profiles]
        totals = [sum(chance[t] * row for t, row in zip(profiles, totals))] if in_expectation else totals
        matrix, limits = matrix + totals, limits + [limit] * len(totals)
    goal = sum(
        chance[t] * (worth(values[k][t[k]]) * x[t][k] - worth(None) * paid[t][k]) for t in profiles for k in agents
    )
    ranges = [bounds[k] for _ in profiles for k in agents] + [(None, None)] * (len(goal) // 2)
    whole = np.repeat([integer, False], len(goal) // 2)
    return -linprog(-goal, matrix, limits, bounds=ranges, integrality=whole).fun


@pytest.mark.parametrize("incentive", ["bayesian", "dominant"])
def test_myersons_auction_is_ironed(auction, incentive):
    cost, chance = np.array([1.0, 2, 3, 4]), np.array([0.4, 0.05, 0.45, 0.1])
    virtual = virtual_costs(cost, chance)
    solution = proven(auction(agents=5, types={"cost": cost, "probability": chance}, incentive=incentive))
    assert -solution.objective == approx(auction_cost(ironed(virtual, chance), chance, 5, 2))
    assert -solution.objective > auction_cost(virtual, chance, 5, 2) + 0.01


@pytest.mark.parametrize(
    ("incentive", "participation", "extend"),
    [
        ("bayesian", "interim", None),
        ("bayesian", "interim", lambda model: None),
        ("dominant", "interim", None),
        ("dominant", "ex-post", None),
    ],
)
def test_many_bidders_with_very_rare_profiles_cost_their_virtual_costs(auction, incentive, participation, extend):
    cost, chance, counts = np.array([1.0, 2, 3]), np.array([0.8, 0.15, 0.05]), np.arange(31)
    bought = [binom.pmf(counts, 30, share) @ np.minimum(counts, 27) for share in (0.8, 0.95, 1)]
    many = {"agents": 30, "types": {"cost": cost, "probability": chance}, "constraints": ["total(x) >= 27"]}
    solution = proven(auction(**many, incentive=incentive, participation=participation), extend=extend)
    assert -solution.objective == approx(np.diff(bought, prepend=0) @ virtual_costs(cost, chance))


def test_a_ceiling_in_every_profile_costs_many_bidders_no_more_than_one_on_average(auction):
    fields = {"agents": 20, "types": {"cost": [1, 2, 3], "probability": [0.8, 0.15, 0.05]}}
    fields |= {"principal": "total(8*x - payment)", "incentive": "bayesian", "participation": "interim"}
    each, mean = (
        proven(auction(**fields, constraints=[f"{paid} <= 15"]))
        for paid in ("total(payment)", "expected(total(payment))")
    )
    assert each.objective == approx(mean.objective)


@pytest.mark.parametrize("seed", range(8))
def test_groups_with_a_ceiling_on_payments_match_a_programme_written_by_hand(seed):
    rng = np.random.default_rng(seed)
    cost, chance = rng.uniform(1, 4, 5), np.append(rng.dirichlet([2] * 3), rng.dirichlet([2] * 2))
    incentive, participation = list(product(["bayesian", "dominant"], ["interim", "ex-post"]))[seed % 4]
    whole = seed in (3, 7)
    problem = dr.Mechanism(
        agents={"shop": 2, "mill": 1},
        types={"group": ["shop"] * 3 + ["mill"] * 2, "cost": cost, "probability": chance, "size": [1, 1, 1, 2, 2]},
        outcomes={"x": {"min": 0, "max": "size", "integer": whole}, "payment": FREE},
        utility="payment - cost*x",
        principal="total(7*x - payment)",
        constraints=["total(payment) <= 6", "expected(total(x)) <= 1.9"],
        incentive=incentive,
        participation=participation,
    )
    wanted = spelt_out_programme(
        [-cost[:3], -cost[:3], -cost[3:]],
        [chance[:3], chance[:3], chance[3:]],
        lambda value: 1 if value is None else 7,
        [(0, 1, 6, False), (1, 0, 1.9, True)],
        incentive,
        participation,
        [(0, 1), (0, 1), (0, 2)],
        whole,
    )
    assert proven(problem).objective == approx(wanted, rel=1e-4 if whole else 1e-6)  # SciPy's gap with integers


def test_myerson_and_satterthwaite_cannot_trade_efficiently():
    buyer, seller = [0.2, 0.5, 0.8, 1.1], [0.1, 0.4, 0.7, 1.0]
    problem = dr.Mechanism(
        agents={"buyer": 1, "seller": 1},
        types={"group": np.repeat(["buyer", "seller"], 4), "worth": buyer + seller},
        outcomes={"x": SHARE, "payment": FREE},
        utility="payment + (buyer - seller)*worth*x",
        principal="total((buyer - seller)*worth*x)",
        constraints=["total(buyer*x) == total(seller*x)", "total(payment) == 0"],
    )
    rows = [(1, 0, 0, False), (-1, 0, 0, False), (0, 1, 0, False), (0, -1, 0, False)]
    wanted = spelt_out_programme(
        [buyer, seller], [[0.25] * 4] * 2, lambda value: value or 0, rows, "bayesian", "interim", [(0, 1), (-1, 0)]
    )
    solution = proven(problem)
    efficient = np.maximum(np.subtract.outer(buyer, seller), 0).mean()
    assert (solution.objective, solution.summary["first_best_benefit"]) == approx((wanted, efficient))
    assert wanted < efficient - 1e-3


@pytest.mark.parametrize(("quantity", "money"), [(1, 1), (1e6, 1e-6), (1e-6, 1e6), (1e6, 1e6)])
def test_mussa_and_rosen_in_any_units(quantity, money):
    problem = dr.Mechanism(
        types={"taste": [1, 2, 3]},
        constants={"q": quantity, "m": money},
        outcomes={"quality": POSITIVE, "price": FREE},
        utility="m*taste*quality/q - price",
        principal="price - m*(quality/q)**2/2",
    )
    assert proven(problem).outcomes["quality"].to_numpy() / quantity == approx([0, 1, 3], abs=1e-7)


def test_maskin_and_riley_with_many_types_excluded():
    taste = np.linspace(1, 3, 25)
    virtual = taste - (taste[1] - taste[0]) * np.arange(25)[::-1]
    problem = dr.Mechanism(
        types={"taste": taste},
        outcomes={"x": POSITIVE, "price": POSITIVE},
        utility="taste*log(1 + x) - price",
        principal="price - 0.45*x",
    )
    assert proven(problem, solver="ipopt").outcomes["x"].tolist() == approx(np.maximum(virtual / 0.45 - 1, 0), abs=1e-5)


def test_baron_and_myerson_price_at_the_adjusted_cost():
    profit = "(subsidy + (10 - q)*q - cost*q - 2)"
    problem = dr.Mechanism(
        types={"cost": [1, 2, 3]},
        outcomes={"q": POSITIVE, "subsidy": FREE},
        utility=profit,
        principal=f"q**2/2 - subsidy + 0.5*{profit}",
    )
    assert (10 - proven(problem).outcomes["q"]).tolist() == approx([1, 2.5, 4])


def test_laffont_and_tirole_ask_less_effort_of_the_inefficient():
    problem = dr.Mechanism(
        types={"beta": [5, 6]},
        outcomes={"cost": FREE, "transfer": FREE},
        utility="transfer - (beta - cost + 1)**2/2",
        principal="20 - 1.25*(cost + transfer) + transfer - (beta - cost + 1)**2/2",
    )
    assert ([6, 7] - proven(problem).outcomes["cost"]).tolist() == approx([1, 1 - 0.25 / 1.25])


def test_countervailing_incentives_bind_upwards(menu):
    solution = proven(menu(types={"cost": [1, 2], "elsewhere": [7, 0]}, outside="elsewhere"))
    assert solution.outcomes["x"].tolist() == approx([5, 3])
    assert solution.binding[["constraint", "type", "report"]].values.tolist() == [
        ["incentive", "2", "1"],
        ["participation", "1", ""],
    ]


def test_two_goods_are_bundled():
    first, second = np.array(list(product([1, 2], repeat=2))).T
    problem = dr.Mechanism(
        types={"first": first, "second": second},
        outcomes={"x": SHARE, "y": SHARE, "price": FREE},
        utility="first*x + second*y - price",
        principal="price",
    )
    assert proven(problem).objective == approx(2.25)  # the bundle at 3, where separate prices earn 2


def test_mirrlees_leaves_the_top_undistorted():
    welfare = "log(consumption) - (income/skill)**2/2"
    problem = dr.Mechanism(
        types={"skill": [1, 2, 3]},
        outcomes={"consumption": {"min": 1e-3}, "income": POSITIVE},
        utility=welfare,
        principal=welfare,
        outside=-100,
        constraints=["expected(income - consumption) >= 0"],
    )
    table = proven(problem, solver="ipopt").outcomes
    kept = (table["consumption"] * table["income"] / table["skill"] ** 2).tolist()  # of the last unit earned
    assert kept[2] == approx(1) and max(kept[:2]) < 0.9


UTILITIES = {
    "log(w) - e": (lambda w, e: np.log(w) - e, 0.05, 0),
    "-exp(-0.5*(w - e))": (lambda w, e: -np.exp(-0.5 * (w - e)), None, -1),
    "-1/w - e": (lambda w, e: -1 / w - e, 0.05, -1),
    "w**0.3 - e": (lambda w, e: w**0.3 - e, 1e-3, 1),
    "sqrt(5 + w) - e": (lambda w, e: np.sqrt(5 + w) - e, -4.9, 2.2),
}


@pytest.mark.parametrize("text", UTILITIES)
def test_grossman_and_hart_with_three_signals(text):
    utility, least, outside = UTILITIES[text]
    chance, effort, output = np.array([[0.6, 0.3, 0.1], [0.3, 0.4, 0.3], [0.1, 0.3, 0.6]]), [0, 0.1, 0.3], [0, 5, 10]

    def best_with(asked):
        def slack(w):
            expected = np.array([chance[a] @ utility(w, effort[a]) for a in range(3)])
            return expected[asked] - np.append(np.delete(expected, asked), outside)

        limits = {"bounds": [(least, None)] * 3, "constraints": {"type": "ineq", "fun": slack}}
        found = minimize(lambda w: chance[asked] @ w, np.ones(3), method="SLSQP", tol=1e-12, **limits)
        return chance[asked] @ (output - found.x) if slack(found.x).min() > -1e-8 else -np.inf

    problem = dr.Mechanism(
        outcomes={"w": {"min": least}},
        actions={"e": effort, "p0": chance[:, 0], "p1": chance[:, 1], "p2": chance[:, 2]},
        signals={"output": output, "s0": [1, 0, 0], "s1": [0, 1, 0], "s2": [0, 0, 1]},
        chance="p0*s0 + p1*s1 + p2*s2",
        utility=text,
        outside=outside,
        principal="output - w",
    )
    assert proven(problem, solver="ipopt").objective == approx(max(map(best_with, range(3))), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_hidden_types_and_actions_match_trying_every_choice_of_actions(seed):
    rng = np.random.default_rng(seed)
    ability, probability = rng.uniform(0.5, 1, 3), rng.dirichlet([2] * 3)
    success, work = np.sort(rng.uniform(0.2, 1, 3)), np.sort(rng.uniform(0, 2, 3))
    budget, ex_post = 3.5 if seed % 2 else None, seed >= 2

    def pay(own, report, action):
        row = np.zeros((3, 2))
        row[report] = 1 - success[action] * ability[own], success[action] * ability[own]
        return row.ravel()

    def best_with(asked):
        spent = sum(probability[i] * pay(i, i, a) for i, a in enumerate(asked))
        rows = [(spent, budget)] if budget else []
        for i, a in enumerate(asked):
            rows += [
                (-row, -work[a] / ability[i]) for row in (np.eye(6)[2 * i : 2 * i + 2] if ex_post else [pay(i, i, a)])
            ]
            rows += [(pay(i, j, b) - pay(i, i, a), (work[b] - work[a]) / ability[i]) for j, b in np.ndindex(3, 3)]
        found = linprog(spent, *zip(*rows), bounds=(-1, None))
        return 12 * probability @ (success[list(asked)] * ability) - found.fun if found.success else -np.inf

    problem = dr.Mechanism(
        types={"ability": ability, "probability": probability},
        actions={"success": success, "work": work},
        signals={"delivered": [0, 1]},
        outcomes={"payment": {"min": -1}},
        chance="delivered*success*ability + (1 - delivered)*(1 - success*ability)",
        utility="payment - work/ability",
        principal="12*delivered - payment",
        constraints=[f"expected(payment) <= {budget}"] if budget else [],
        participation="ex-post" if ex_post else "interim",
    )
    assert proven(problem).objective == approx(max(map(best_with, product(range(3), repeat=3))))


def test_a_cap_on_payments_binds_beside_a_convex_cost(menu):
    # The cheap type's payment x + x²/2 + z is capped, where z is the dear type's quantity and its own rent.
    z = np.linspace(0, 3, 300_001)
    x = np.sqrt(1 + 2 * (10 - z)) - 1
    wanted = ((5 * x - 10 + 3 * z - z**2 / 2) / 2).max()
    assert proven(menu(outcomes={"x": POSITIVE, "payment": {"min": 0, "max": 10}})).objective == approx(wanted)


@needs_scip
def test_a_floor_on_payments_that_binds_is_kept(menu):
    # With at least 8 to pay, the dear type's rent is 8 - 2z - z²/2, which is nothing at its best quantity.
    z = np.sqrt(20) - 2
    solution = proven(menu(outcomes={"x": POSITIVE, "payment": {"min": 8}}))
    assert solution.outcomes[["x", "payment"]].values.ravel() == approx([4, 12 + z, z, 8])


def test_types_may_value_money_differently(menu):
    scaled = menu(types={"cost": [1, 2], "need": [3, 0.2]}, utility="need*(payment - cost*x - x**2/2)")
    assert proven(scaled).outcomes["payment"].tolist() == approx([14, 6])


def test_a_market_where_nobody_trades(menu):
    solution = proven(menu(types={"cost": np.linspace(6, 7, 9)}, utility="payment - cost*x - x**3"))
    assert solution.objective == approx(0, abs=1e-9) and not solution.outcomes["x"].any()
