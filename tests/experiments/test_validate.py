from dataclasses import replace

import pytest

import drcontracts as dr
from drcontracts.experiments.claims import CLAIMS
from drcontracts.experiments.validate import examine
from support import MODELS


def one_type(rng):
    return dr.Screening(cost=dr.Cost("quadratic", k1=0.5, k2=1), theta=rng.uniform(0, 1), value=rng.uniform(0.2, 2))


def unconstrained(problem):
    return {"contracts.curtailment": problem.value - 1 + problem.theta}


def test_a_right_formula_holds_and_a_wrong_one_is_caught(tmp_path):
    def benefit(problem, factor=0.5):
        return factor * max(problem.value[0] - 1 + problem.theta[0], 0) ** 2

    assert dr.validate(benefit, one_type, instances=15).verdict == "holds"
    wrong = dr.validate(lambda problem: benefit(problem, 0.501), one_type, instances=15)
    assert (wrong.verdict, wrong.instances, wrong.largest_error) == ("erratum", 15, pytest.approx(0.002))
    wrong.save(tmp_path / "worst.toml")
    assert dr.solve(dr.load(tmp_path / "worst.toml")).objective == pytest.approx(benefit(wrong.worst))


def test_a_domain_turns_failures_outside_it_into_a_condition():
    def signs(problem):
        return problem.value[0] + problem.theta[0] > 1

    assert (
        dr.validate(unconstrained, one_type, instances=20, domain=signs, condition="it signs").verdict
        == "holds only when it signs"
    )
    assert dr.validate(unconstrained, one_type, instances=20, domain=lambda _: True).verdict == "erratum"
    assert dr.validate(lambda _: float("nan"), one_type, instances=2).verdict == "erratum"


@pytest.mark.parametrize(("floors", "solved"), [([1, 4, 5], 1), ([1, 1, 5], 2)])
def test_a_formula_does_not_hold_on_instances_that_were_not_solved(floors, solved):
    def verdict(said):
        drawn = iter(floors)

        def sampler(rng):
            cost = dr.Cost("quadratic", k1=0.5, k2=1)
            return dr.Screening(cost=cost, theta=1, value=2, max_curtailment=3, min_relief=next(drawn))

        return dr.validate(lambda problem: said, sampler, instances=3).verdict

    assert verdict(2.0) == f"partly checked: {solved} of 3 instances were solved, and there it holds"
    assert verdict(2.1) == "erratum"


def test_a_correction_is_stated_only_if_it_holds():
    claim = next(claim for claim in CLAIMS if "must read" in claim.correction)
    assert examine(replace(claim, corrected=claim.measure), 6).verdict == "erratum"


@pytest.mark.parametrize("paper", dict.fromkeys(claim.source.split()[0].rstrip(",") for claim in CLAIMS))
def test_the_papers_verdicts(cli, tmp_path, monkeypatch, paper):
    """One paper at a time, so that several processes can share the work."""
    own = [claim for claim in CLAIMS if claim.source.startswith(paper)]
    monkeypatch.setattr("drcontracts.experiments.claims.CLAIMS", own)
    claims = cli("validate", "--json", "--out", tmp_path).json["claims"]
    for claim, found in zip(own, claims, strict=True):
        expected = f"holds only when {claim.condition}" if claim.domain else "holds"
        expected = f"erratum: {claim.correction}" if claim.corrected else expected
        untrue = "section 5.1" in claim.source or "ordered surpluses" in claim.source
        assert found["verdict"] == ("erratum" if untrue else expected), claim.statement
        assert found["unsolved"] == 0
        assert bool(found["counterexample"]) == (found["verdict"] != "holds") == (tmp_path / found["study"]).is_file()
    assert ("stated 6.37907, solved 6.39225" in str(claims)) == (paper == "Tan-Varaiya")


def test_an_extension_shows_which_formulas_it_breaks(cli):
    outcome = cli("validate", "--only", "once ironed", "--instances", 5, "--extend", MODELS / "budget.py", "--json")
    assert [claim["verdict"] for claim in outcome.json["claims"]] == ["erratum"]
    assert "extended models" in outcome.err
    assert "fits none" in cli("validate", "--only", "Theorem 1", "--extend", MODELS / "budget.py").err
