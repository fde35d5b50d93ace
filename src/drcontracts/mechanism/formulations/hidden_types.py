"""A direct mechanism for agents with hidden types: each reports a type, and gets that report's contract.

Write s_i(z) for what the outcomes z give type i beyond its outside option. The rent r_c = s_j(z_c) of the type j that
contract c is meant for is a variable. Another type i would get ρ r_c + a_ij(z_c) from it, where ρ is the ratio of their
marginal utilities of money and a_ij = s_i - ρ s_j is i's advantage. Money has cancelled in a_ij, and so has every cost
that the types share, so a common convex cost leaves the incentive constraints linear.
"""

from __future__ import annotations

from itertools import permutations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.mechanism.formulations import common
from drcontracts.mechanism.formulations.common import contract, entries, holds, weighted_sums
from drcontracts.mechanism.inputs.checks import reach
from drcontracts.mechanism.inputs.expansion import Expansion, Term, is_linear, term_at
from drcontracts.mechanism.inputs.formulas import Comparison, Requirement
from drcontracts.mechanism.inputs.profiles import Profiles
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.modelling import Expression, Model
from drcontracts.tolerances import NOISE


def build_model(setting: Setting, profiles: Profiles, *, level_rents: bool = False) -> Model:
    """Return the model of the best mechanism.

    With `level_rents`, a type has one rent whatever the others report. If truth must dominate, that is asked only of
    the first type of each group, from whose rent the others' follow.
    """
    model = pyo.ConcreteModel(name="mechanism")
    _add_sets(model, profiles)
    _add_rents(model, setting, profiles, level=level_rents)
    if pays_through_rents(setting):
        _add_outcomes_with_rent_for_money(model, setting)
    else:
        _add_outcomes_beside_rent(model, setting)
    _add_objective_and_constraints(model, setting, profiles)
    _add_participation(model, setting)
    if setting.incentive == "bayesian" and setting.agents > 1:
        _add_bayesian_incentives(model, setting, profiles)
    elif setting.incentive != "none":
        _add_dominant_incentives(model, setting, profiles)
    return model


def pays_through_rents(setting: Setting) -> bool:
    """Return whether the rent takes the place of money. Bounded money keeps its own if no curve is to cancel."""
    money = setting.money
    if money is None or money.curved:
        return False
    curved = any(term and not is_linear(term) for surplus in setting.surplus.values() for term, _ in surplus)
    return curved or not setting.outcomes[money.name].closed_sides


def advantage(setting: Setting, own: int, other: int) -> tuple[float, Expansion]:
    """Return ρ and the advantage s_own - ρ s_other, for two rows of the types."""
    mine, theirs, money = setting.surplus[own, 0, 0], setting.surplus[other, 0, 0], setting.money
    ratio = 1.0 if money is None else mine.coefficient(money.term) / theirs.coefficient(money.term)
    return ratio, mine.plus(theirs, -ratio)


def _add_sets(model: Model, profiles: Profiles) -> None:
    """Add the types, contracts and profiles, and what links them."""
    held = [contracts[agents > 0].tolist() for contracts, agents in zip(profiles.held, profiles.held_by)]
    model.types = pyo.RangeSet(
        0, len(profiles.row) - 1, doc="Types i, from 0 and group by group. Spelt out, each agent has its own copy"
    )
    model.contracts = pyo.RangeSet(
        0, len(profiles) - 1, doc="Contracts c, one for each own type and profile of the others. With one agent, c is i"
    )
    model.profiles = pyo.RangeSet(0, len(held) - 1, doc="Profiles p of all the agents' types, from 0")
    model.contracts_of = pyo.Set(
        model.types, initialize=lambda _, i: profiles.contracts[i].tolist(), doc="The contracts C_i of the type"
    )
    model.contracts_in = pyo.Set(
        model.profiles, initialize=lambda _, p: held[p], doc="The contracts held in the profile"
    )
    model.type_row = pyo.Param(
        model.contracts,
        initialize=dict(enumerate(profiles.row[profiles.member].tolist())),
        doc="The row of the table of types that the contract is for, from 0",
    )
    model.holders = parameter(model.contracts, profiles.holders, "How many agents n_c hold the contract in its profile")
    model.others_chance = parameter(model.contracts, profiles.others_chance, "Probability q_c of the others' types")
    model.probability = parameter(model.profiles, profiles.probability, "Probability π_p of the profile")


def _add_outcomes_with_rent_for_money(model: Model, setting: Setting) -> None:
    """Add the outcomes, with money as whatever leaves the holder its rent. Money's bounds then become rows."""
    money = setting.money
    assert money is not None
    common.add_outcomes(model, setting, model.contracts, model.type_row.__getitem__, but=money.name)

    def payment(m: Model, c: int) -> Expression:
        surplus = setting.surplus[m.type_row[c], 0, 0]
        return (m.rent[c] - surplus.without(money.term).at(contract(m, c))) / surplus.coefficient(money.term)

    paid = pyo.Expression(model.contracts, rule=payment, doc="The money that leaves the holder its rent")
    common.add_outcome(model, money.name, paid)
    bounds = setting.outcomes[money.name]
    if np.isfinite(bounds.low).any():

        @model.Constraint(model.contracts, doc="The money is at least its min")
        def money_min(m: Model, c: int) -> Expression:
            return paid[c] >= float(bounds.low[m.type_row[c]])

    if np.isfinite(bounds.high).any():

        @model.Constraint(model.contracts, doc="The money is at most its max")
        def money_max(m: Model, c: int) -> Expression:
            return paid[c] <= float(bounds.high[m.type_row[c]])


def _add_outcomes_beside_rent(model: Model, setting: Setting) -> None:
    common.add_outcomes(model, setting, model.contracts, model.type_row.__getitem__)

    @model.Constraint(model.contracts, doc="The rent is what the contract gives its holder beyond the outside option")
    def rent_definition(m: Model, c: int) -> Expression:
        return m.rent[c] - setting.surplus[m.type_row[c], 0, 0].at(contract(m, c)) == 0


def _add_rents(model: Model, setting: Setting, profiles: Profiles, *, level: bool) -> None:
    """Add each contract's rent, and where a constraint is about it, its mean over the others' types."""
    doc = "The rent r_c: the holder's utility, less its outside option"
    means = setting.agents > 1 and (setting.incentive == "bayesian" or setting.participation == "interim")
    if means or level:
        model.interim_rent = pyo.Var(model.types, doc="The rent R_i that the type expects, before it knows the others'")
    if level and setting.incentive != "dominant":
        model.rent = pyo.Expression(model.contracts, rule=lambda m, c: m.interim_rent[profiles.member.item(c)], doc=doc)
        return
    model.rent = pyo.Var(model.contracts, doc=doc)
    if not means:
        return

    levelled = sorted({int(profiles.peers(i)[0]) for i in model.types}) if level else []

    @model.Constraint([i for i in model.types if i not in levelled], doc="The interim rent is the mean of the rents")
    def interim_rent_definition(m: Model, i: int) -> Expression:
        return m.interim_rent[i] - sum(m.others_chance[c] * m.rent[c] for c in m.contracts_of[i]) == 0

    if levelled:

        @model.Constraint([c for i in levelled for c in model.contracts_of[i]], doc="This type has one rent throughout")
        def rent_level(m: Model, c: int) -> Expression:
            return m.rent[c] - m.interim_rent[profiles.member.item(c)] == 0


def _add_objective_and_constraints(model: Model, setting: Setting, profiles: Profiles) -> None:
    """Add the user's `principal` and `constraints`, with a column for each contract that is held in a profile."""
    values = setting.columns_at(profiles.row[profiles.member[profiles.held]])
    values |= {name: entries(outcome, model.contracts)[profiles.held] for name, outcome in model.outcomes.items()}

    def total(cells: np.ndarray) -> np.ndarray:
        return weighted_sums(profiles.held_by, cells)

    def expected(cells: np.ndarray) -> np.ndarray:
        return weighted_sums(profiles.probability[None, :], cells.T)

    simplified = common.in_worths(model, setting)
    model.benefit = pyo.Objective(
        expr=simplified(expected(setting.principal.across(values, total, expected)).item()),
        sense=pyo.maximize,
        doc="The principal's expected payoff",
    )
    for constraint in setting.constraints:
        _add_constraint(model, setting, profiles, constraint, constraint.across(values, total, expected))


def _add_constraint(model: Model, setting: Setting, profiles: Profiles, stated: Requirement, sides: Comparison) -> None:
    """Add a constraint for each contract if it speaks of one agent, else for each profile, or else just once."""
    by_profile, by_agent = reach(setting, stated)
    gap, doc = common.gaps(model, setting, sides), f"The user's {stated.text}"
    if by_agent:
        held = profiles.held_by > 0
        of_contract = dict(zip(profiles.held[held].tolist(), np.broadcast_to(gap, held.shape)[held].tolist()))
        rows = pyo.Constraint(model.contracts, rule=lambda _, c: holds(of_contract[c], sides.sense), doc=doc)
    elif by_profile:
        rows = pyo.Constraint(model.profiles, rule=lambda _, p: holds(gap.item(p), sides.sense), doc=doc)
    else:
        rows = pyo.Constraint(rule=lambda _: holds(gap.item(), sides.sense), doc=doc)
    model.add_component(stated.name, rows)


def _add_participation(model: Model, setting: Setting) -> None:
    interim = setting.participation == "interim" and setting.agents > 1
    rent = model.interim_rent if interim else model.rent

    @model.Constraint(rent.index_set(), doc="Individual rationality, for each type if interim, or else each contract")
    def participation(_: Model, k: int) -> Expression:
        return rent[k] >= 0


def _add_dominant_incentives(model: Model, setting: Setting, profiles: Profiles) -> None:
    """Make truth best whatever the others report. For one agent that is the whole of incentive compatibility."""
    pairs = _false_reports(setting, profiles)
    lies = {
        (c, d): terms for (i, j), terms in pairs.items() for c, d in zip(model.contracts_of[i], model.contracts_of[j])
    }
    model.lies = pyo.Set(dimen=2, initialize=list(lies), doc="Pairs (c, d): the holder of c would get d by lying")

    @model.Constraint(model.lies, doc="The holder of contract c does not prefer contract d")
    def incentive(m: Model, c: int, d: int) -> Expression:
        ratio, gain = lies[c, d]
        return m.rent[c] - ratio * m.rent[d] - gain.at(contract(m, d)) >= 0


def _add_bayesian_incentives(model: Model, setting: Setting, profiles: Profiles) -> None:
    """Make truth best on average over the others' types. Means of outcomes are variables, which keeps rows short."""
    pairs = _false_reports(setting, profiles)
    linear = {term[0].inner for _, gain in pairs.values() for term, _ in gain if is_linear(term)}
    model.interim_names = pyo.Set(initialize=sorted(linear), doc="The outcomes in which an advantage is linear")
    model.interim_outcome = pyo.Var(model.interim_names, model.types, doc="The outcome Z_i that the type expects")
    model.lies = pyo.Set(dimen=2, initialize=list(pairs), doc="Pairs (i, j): type i could report j")

    @model.Constraint(model.interim_names, model.types, doc="An interim outcome is the mean over the others' types")
    def interim_outcome_definition(m: Model, name: str, i: int) -> Expression:
        likely = (c for c in m.contracts_of[i] if m.others_chance[c] > NOISE)  # the rest add only rounding
        mean = sum(m.others_chance[c] * m.outcomes[name][c] for c in likely)
        return m.interim_outcome[name, i] - mean == 0

    def mean(m: Model, term: Term, j: int) -> Expression:
        if is_linear(term):
            return m.interim_outcome[term[0].inner, j]
        return sum(m.others_chance[c] * term_at(term, contract(m, c)) for c in m.contracts_of[j]) if term else 1.0

    @model.Constraint(model.lies, doc="Type i expects no more from reporting j")
    def incentive(m: Model, i: int, j: int) -> Expression:
        ratio, gain = pairs[i, j]
        expected_gain = sum(coefficient * mean(m, term, j) for term, coefficient in gain)
        return m.interim_rent[i] - ratio * m.interim_rent[j] - expected_gain >= 0


def _false_reports(setting: Setting, profiles: Profiles) -> dict[tuple[int, int], tuple[float, Expansion]]:
    """Return ρ and the advantage for each type and each other type of its group."""
    groups = [np.flatnonzero(profiles.group == number).tolist() for number in range(len(profiles.groups))]
    row = profiles.row.tolist()
    return {(i, j): advantage(setting, row[i], row[j]) for types in groups for i, j in permutations(types, 2)}
