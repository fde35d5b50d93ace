"""Gaming, against brute force over the kept days, and with answers that have been tampered with."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import drcontracts as dr
from drcontracts.baseline.algorithm.gaming import respond
from drcontracts.baseline.audit.gaming import audit_response
from drcontracts.baseline.inputs.season import Behaviour
from drcontracts.core.run import Run
from support import MODELS, needs_scip

pytestmark = needs_scip
SLIDES = {"price": 0.26, "rebate": 0.3, "gamma": 0.05, "max_consumption": 20, "event_hours": 1, "usual": 8}


def season(rule, event=(0, 0, 0, 0, 0, 1), **keys):
    return dr.BaselineGaming(**SLIDES | keys, rule=rule, event=event)


def brute_force(problem, honest=False):
    """Return the best gain over every choice of claims and kept days, each solved in NumPy from the utility itself."""
    rule, days, hours = problem.rule, len(problem.usual), problem.event_hours
    p, gamma, before_hours = problem.price, problem.gamma, len(rule.adjust_hours)
    usual = np.concatenate([problem.usual, problem.usual_before if before_hours else np.zeros(days)])
    counts, events = np.repeat([hours, before_hours], days), np.flatnonzero(problem.event)
    free = np.tile(problem.event | (problem.foresight == "full" and not honest), 2) & (counts > 0)
    free[days:] &= not honest
    bounds = [(0, problem.max_consumption) if moves else (u, u) for u, moves in zip(usual, free)]

    def surplus(x):
        useful = np.minimum(x, usual + p / gamma)
        return counts @ ((gamma * usual + p) * useful - gamma * useful**2 / 2 - p * x)

    def choices(event):
        history = [day for day in range(event - rule.gap) if not problem.event[day]][::-1][: rule.of]
        yield None
        top = {"high": 0, "middle": (rule.of - rule.keep) // 2, "low": rule.of - rule.keep}[rule.select]
        for above in combinations(history, top):
            for kept in combinations([day for day in history if day not in above], rule.keep):
                below = [day for day in history if day not in above + kept]
                pairs = [*product(above, kept), *product(kept, below)]
                # A capped ratio is on its floor, at its ceiling, or between them.
                for held in [-1, 0, 1] if rule.cap is not None else [0]:
                    yield event, list(kept), pairs, held

    def paid(x, event, kept, _, held):
        baseline, today, past = np.average(x[kept], weights=rule.weights), x[days + event], x[days:][kept].mean()
        if rule.adjust == "additive":
            baseline += (today - past) * (rule.adjust_share or 1)
        if rule.adjust == "ratio":
            baseline *= 1 + held * rule.cap if held else today / max(past, 1e-9)
        return problem.rebate * hours * (baseline - x[event])

    def room(x, plan):
        size, rows = hours * x[:days] + (rule.rank == "day") * before_hours * x[days:], [1.0]
        for event, kept, pairs, held in plan:
            rows += [size[high] - size[low] for high, low in pairs]
            if rule.cap is not None and held >= 0:
                rows.append((x[days + event] - (1 + rule.cap) * x[days:][kept].mean()) * (1 if held else -1))
        return np.array(rows)

    best = 0.0
    for chosen in product(*map(choices, events)):
        plan = [each for each in chosen if each]
        found = minimize(
            lambda x, plan=plan: surplus(usual) - surplus(x) - sum(paid(x, *each) for each in plan),
            usual,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": room, "args": (plan,)},
            options={"ftol": 1e-10, "maxiter": 100},
        )
        if room(found.x, plan).min() > -1e-7:
            best = max(best, -found.fun)
    return best


RULES = [
    {"select": select, "adjust": adjust} | ({"cap": 0.2} if adjust == "ratio" else {})
    for select in ("high", "middle", "low")
    for adjust in ("none", "additive", "ratio")
]


def random_season(rng, keys):
    two_events = keys.get("select") != "middle" and keys["adjust"] != "ratio" and rng.random() < 0.6
    of = 3 if two_events or keys["adjust"] == "ratio" or "weights" in keys else 4
    event = [0] * of + ([1, 0, 1] if two_events else [1])
    counts = {} if "weights" in keys else {"of": of, "keep": rng.integers(1, of - (keys.get("select") == "middle"))}
    hours = {} if keys["adjust"] == "none" else {"adjust_hours": [4, 3, 2][: rng.integers(1, 4)]}
    return season(
        dr.Rule(**counts | hours | keys),
        event,
        rebate=rng.choice([0.1, 0.3, 0.6]),
        event_hours=rng.integers(1, 5),
        max_consumption=rng.choice([11, 20]),
        usual=rng.integers(3, 11, len(event)),
        usual_before=rng.integers(2, 7, len(event)),
        foresight="same-day" if keys["adjust"] == "ratio" and "cap" not in keys else "full",
    )


OTHER_RULES = [
    {"adjust": "additive", "rank": "day"},
    {"adjust": "ratio"},
    {"adjust": "additive", "weights": [0.6, 0.3, 0.1], "adjust_share": 0.4},
]


@pytest.mark.parametrize(("seed", "keys"), list(enumerate(RULES + OTHER_RULES)), ids=str)
def test_the_best_response_agrees_with_brute_force(seed, keys):
    problem = random_season(np.random.default_rng(seed), keys)
    solution = dr.solve(problem)
    assert [solution.objective, solution.bound] == pytest.approx([brute_force(problem)] * 2, rel=1e-5, abs=1e-6)
    assert solution.summary["honest_gain"] == pytest.approx(brute_force(problem, honest=True), rel=1e-5, abs=1e-6)


def test_the_slides_consumer_under_high_4_of_5():
    solution = dr.solve(season("high-4-of-5"))
    expected = {"gain": 1.125, "honest_gain": 0.9, "real_cut": 6, "paid_per_unit_cut": 0.375, "inflation": 0.25}
    assert {name: solution.summary[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert solution.summary["net_load_change"] == 0
    assert sorted(solution.days["gamed"]) == pytest.approx([2, 8, 9.5, 9.5, 9.5, 9.5], rel=1e-6)


def test_ties_go_the_consumers_way():
    rule = dr.Rule(name="high-1-of-2", adjust="additive", adjust_hours=[2])
    gains = [
        dr.solve(season(rule, [0, 0, 1], usual_before=before, foresight="same-day")).objective
        for before in ([2, 4, 4], [4, 2, 4])
    ]
    assert gains[0] == pytest.approx(gains[1]) and gains[0] > 2


def test_events_that_share_no_day_gain_what_they_would_apart():
    rule, usual, event = dr.Rule(name="high-1-of-2", adjust="additive"), np.array([6, 9, 8, 7, 8, 5, 9]), [0, 0, 1]
    whole = dr.solve(season(rule, [*event, 0, *event], usual=usual, usual_before=usual[::-1] / 2))
    apart = [
        season(rule, event, usual=usual[days], usual_before=usual[::-1][days] / 2) for days in ([0, 1, 2], [4, 5, 6])
    ]
    assert whole.optimality == "global"
    assert whole.objective == pytest.approx(sum(map(brute_force, apart)), rel=1e-5)


def test_a_gap_is_passed_over_and_an_early_event_has_no_baseline():
    solution = dr.solve(season(dr.Rule(of=2, gap=1), [0, 1, 0, 0, 1], day=list("abcde")))
    assert solution.events["kept_days"].tolist() == ["", "a, c"]
    assert "too little history: on day b" in solution.warnings[0]


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_the_answer_does_not_depend_on_the_unit(scale):
    rule, usual = dr.Rule(name="middle-3-of-5", adjust="additive"), np.array([6.7, 8.9, 9.2, 6.8, 5.0, 8.8])
    plain = dr.solve(season(rule, usual=usual, usual_before=usual[::-1] / 2))
    units = {"price": 0.26 / scale, "rebate": 0.3 / scale, "gamma": 0.05 / scale**2, "max_consumption": 1e6 * scale}
    scaled = dr.solve(season(rule, usual=usual * scale, usual_before=usual[::-1] / 2 * scale, **units))
    assert (scaled.objective, scaled.optimality) == (pytest.approx(plain.objective, rel=1e-6), "global")


def test_low_use_is_kept_to_and_limits_the_claim_where_older_days_could_come_in():
    rule = dr.Rule(of=2, low_use=0.5)
    solution = dr.solve(season(rule, [0, 0, 0, 1], usual=[8, 1, 8, 8]))
    assert solution.events["kept_days"][0] == "1, 3" and solution.objective == pytest.approx(1.35)
    assert (solution.optimality, solution.bound) == ("search", None) and "low use" in solution.warnings[0]
    # With no older day, the consumer has a baseline only if it raises the low day to a third of the other.
    exact = dr.solve(season(dr.Rule(name="high-1-of-2", low_use=0.5), [0, 0, 1], usual=[1, 8, 8], rebate=0.2))
    assert exact.optimality == "global"
    assert exact.days["gamed"].tolist() == pytest.approx([3.7, 11.1, 4], rel=1e-6)


def test_an_extension_binds_both_responses_and_has_a_shadow_price():
    def floor(level):
        return lambda model: model.add_component("floor", pyo.Constraint(expr=model.consumption[5] >= level))

    solution, higher = (dr.solve(season("high-4-of-5"), extend=floor(level)) for level in (5, 5.01))
    assert (solution.objective, solution.summary["honest_gain"]) == pytest.approx((0.9, 0.675), rel=1e-6)
    assert solution.duals["floor"] == pytest.approx((higher.objective - solution.objective) / 0.01, rel=1e-2)


def test_an_extension_may_take_the_consumer_beyond_any_plain_best_response():
    forced = dr.solve(season("high-4-of-5"), extend=lambda model: model.consumption[0].fix(19))
    assert forced.days["gamed"][0] == 19 and forced.summary["waste"] == pytest.approx(19 - 8 - 0.26 / 0.05)
    assert np.isnan(forced.summary["honest_gain"]) and forced.warnings[0].startswith("Left out the honest response")


def failures(problem, response, **options):
    return " ".join(check.name for check in audit_response(problem._season, response, **options) if not check.passed)


def test_the_audit_catches_a_wrong_answer():
    rule = dr.Rule(name="high-4-of-5", adjust="additive")
    problem = season(rule, usual=[5, 9, 7, 6, 9, 8], usual_before=[2, 5, 4, 6, 6, 4], event_hours=2)
    best, honest = respond(problem._season, Run()), respond(problem._season, Run(), honest=True)
    assert failures(problem, best) == failures(problem, honest, honest=True) == ""
    assert "no other behaviour" in failures(problem, honest)
    assert "only what the consumer can change" in failures(problem, best, honest=True)
    assert "settlement pays" in failures(problem, replace(best, payments={5: best.payments[5] + 0.001}))
    assert "come to the gain" in failures(
        problem, replace(best, result=replace(best.result, objective=best.gain + 0.001))
    )
    below_zero = Behaviour(best.behaviour.load - [0, 0, 0, 0, 0, 3], best.behaviour.before)
    assert "between zero and the cap" in failures(problem, replace(best, behaviour=below_zero))


def test_the_audit_catches_a_model_that_keeps_days_out_of_order():
    def unordered(model):
        model.above_cut.deactivate()
        model.below_cut.deactivate()

    with pytest.raises(dr.AuditError, match="a settlement pays what is claimed"):
        dr.solve(season("low-2-of-5", usual=[5, 9, 7, 6, 9, 8]), extend=unordered)


def test_a_season_is_gamed_with_a_bound_and_its_model_is_the_same_when_built_whole(tmp_path):
    problem = dr.load(MODELS / "baseline-gaming.toml")
    solution = dr.solve(problem)
    assert (len(solution.days), len(solution.events), solution.optimality) == (60, 6, "global")
    assert solution.bound == pytest.approx(solution.objective, rel=1e-6)
    small = season("middle-3-of-5", usual=[5, 9, 7, 6, 9, 8])
    assert dr.solve_model(small.build()).objective == pytest.approx(dr.solve(small).objective, rel=1e-6)
    dr.export(small, tmp_path / "gaming.lp")
    assert "kept" in (tmp_path / "gaming.lp").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"usual": [8, 8, 21, 8, 8, 8]}, "usual, row 3: exceeds max_consumption"),
        ({"event": [0, 0, 0, 0, 0, "maybe"]}, "event, row 6: must be true or false"),
        ({"event": [0] * 6}, "marks 0"),
        ({"event": [0, 0, 1]}, "no event has the 5 earlier days"),
        ({"event": [0] * 400 + [1]}, "the limit is 366"),
        ({"rule": "pjm"}, "usual_before: is missing"),
        ({"rule": dr.Rule(of=5, adjust="ratio", cap=0.2), "usual_before": 0}, "nothing to divide by"),
        ({"rule": dr.Rule(of=5, adjust="ratio"), "usual_before": 4}, "without limit"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(dr.InputError, match=message):
        season(**{"rule": "high-4-of-5"} | keys)
