"""The consumer's two-stage problem, for any utility G: report, then consume when called and when not.

From Vuelvas, Ruiz and Gruosso, "Contract and consumer's problem". The slides number no equations, so
the payment scheme π and the objective J are cited by name.

The rebate p2 (b̂ - q)+ is convex, so the problem is not concave. It is the better of two concave
ones, with and without the rebate, and a binary variable states that disjunction.
"""

from __future__ import annotations

import pyomo.environ as pyo

from drcontracts.call.inputs.population import Population
from drcontracts.core.variables import parameter
from drcontracts.formula import Formula
from drcontracts.modelling import Expression, Model, Variable, deferred


def declare_contract(population: Population) -> Model:
    """Return a model with the contract's sets, parameters and variables."""
    model = pyo.ConcreteModel(name="probability-of-call")
    model.consumers = pyo.RangeSet(0, population.size - 1, doc="Consumers i: the rows of the input, from 0")

    model.price = pyo.Param(initialize=population.price, doc="Energy price p")
    model.rebate = parameter(model.consumers, population.rebate, "Rebate and penalty price p2")
    model.probability = parameter(model.consumers, population.probability, "Probability of call p_r")
    model.baseline = parameter(model.consumers, population.usual, "True baseline: what i uses with no contract")
    model.stated_baseline = parameter(
        model.consumers, population.baseline, "The b_i in G. It is the true baseline, unless the cap or G moves that"
    )
    model.gamma = parameter(model.consumers, population.gamma, "The rate γ_i at which marginal utility falls")
    model.max_consumption = parameter(
        model.consumers, population.max_consumption, "Cap q_max on consumption and on reports"
    )

    def up_to_cap(m: Model, i: int) -> tuple[float, float]:
        return 0, m.max_consumption[i]

    def cap_either_way(m: Model, i: int) -> tuple[float, float]:
        return -m.max_consumption[i], m.max_consumption[i]

    model.reported_baseline = pyo.Var(
        model.consumers, bounds=up_to_cap, doc="First stage: the reported baseline b̂_i in [0, q_max]"
    )
    model.reported_consumption = pyo.Var(
        model.consumers, bounds=up_to_cap, doc="First stage: the consumption q̂_i reported for a call"
    )
    model.consumption_not_called = pyo.Var(
        model.consumers, bounds=up_to_cap, doc="Second stage: consumption q0_i when not called"
    )
    model.consumption_called = pyo.Var(
        model.consumers, bounds=up_to_cap, doc="Second stage: consumption q1_i when called"
    )
    model.billed = pyo.Var(model.consumers, bounds=up_to_cap, doc="Energy billed when not called, max(b̂_i, q0_i)")
    model.deviation = pyo.Var(model.consumers, bounds=up_to_cap, doc="Energy penalised when called, |q1_i - q̂_i|")
    model.rebated = pyo.Var(model.consumers, bounds=cap_either_way, doc="Energy rebated when called, (b̂_i - q1_i)+")
    model.earns_rebate = pyo.Var(model.consumers, domain=pyo.Binary, doc="The switch z_i is 1 where i earns the rebate")
    return model


def add_profit(model: Model) -> None:
    """Add the payoffs and the objective. The model must already have `utility_not_called` and `utility_called`."""

    @deferred.expression(
        model,
        model.consumers,
        doc="Not called, a consumer gains G(q0) - p max(b̂, q0) (Vuelvas et al., payment scheme π, r = 0)",
    )
    def payoff_not_called(m: Model, i: int) -> Expression:
        return m.utility_not_called[i] - m.price * m.billed[i]

    @deferred.expression(
        model,
        model.consumers,
        doc="Called, a consumer gains G(q1) - p q1 + p2 (b̂ - q1)+ - p2 |q1 - q̂| "
        "(Vuelvas et al., payment scheme π, r = 1)",
    )
    def payoff_called(m: Model, i: int) -> Expression:
        return (
            m.utility_called[i]
            - m.price * m.consumption_called[i]
            + m.rebate[i] * m.rebated[i]
            - m.rebate[i] * m.deviation[i]
        )

    @deferred.expression(
        model,
        model.consumers,
        doc="A consumer's expected profit weights its two payoffs by 1 - p_r and p_r (Vuelvas et al., objective J)",
    )
    def expected_profit(m: Model, i: int) -> Expression:
        return (1 - m.probability[i]) * m.payoff_not_called[i] + m.probability[i] * m.payoff_called[i]

    @deferred.objective_sum(
        model,
        model.consumers,
        sense=pyo.maximize,
        doc="Each consumer maximises its own expected profit, and so their sum Σ J_i (Vuelvas et al., objective J)",
    )
    def profit(m: Model, i: int) -> Expression:
        return m.expected_profit[i]


def add_payment_scheme(model: Model) -> None:
    """State the maximum, the absolute value and the positive part in π, as linear constraints."""

    @deferred.constraint(
        model,
        model.consumers,
        doc="Not called, a consumer pays for at least its reported baseline (Vuelvas et al., payment scheme π, r = 0)",
    )
    def pays_report(m: Model, i: int) -> Expression:
        return m.billed[i] - m.reported_baseline[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Not called, a consumer pays for at least what it uses (Vuelvas et al., payment scheme π, r = 0)",
    )
    def pays_use(m: Model, i: int) -> Expression:
        return m.billed[i] - m.consumption_not_called[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Called, a consumer is penalised for using more than it reported (Vuelvas et al., payment scheme π, r = 1)",
    )
    def above_report(m: Model, i: int) -> Expression:
        return m.deviation[i] - m.consumption_called[i] + m.reported_consumption[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Called, a consumer is penalised for using less than it reported (Vuelvas et al., payment scheme π, r = 1)",
    )
    def below_report(m: Model, i: int) -> Expression:
        return m.deviation[i] + m.consumption_called[i] - m.reported_consumption[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Where the rebate is earned, z = 1, the energy rebated is at most b̂ - q1 "
        "(Vuelvas et al., payment scheme π, r = 1)",
    )
    def with_rebate(m: Model, i: int) -> Expression:
        return (
            m.rebated[i]
            - m.reported_baseline[i]
            + m.consumption_called[i]
            + 2 * m.max_consumption[i] * m.earns_rebate[i]
            <= 2 * m.max_consumption[i]
        )

    @deferred.constraint(
        model,
        model.consumers,
        doc="Where the rebate is not earned, z = 0, no energy is rebated (Vuelvas et al., payment scheme π, r = 1)",
    )
    def without_rebate(m: Model, i: int) -> Expression:
        return m.rebated[i] - 2 * m.max_consumption[i] * m.earns_rebate[i] <= 0


def with_quadratic_utility(population: Population) -> Model:
    """Return the model with G(q) = (γ b + p) q - γ q²/2 up to its peak at b + p/γ, and constant beyond.

    The slides omit G. This one reproduces their Theorems 1 and 3 and the corollary.
    """
    model = declare_contract(population)
    model.satiation = parameter(
        model.consumers, population.satiation, "The most that i has a use for: b_i + p/γ_i, or q_max if that is less"
    )

    def up_to_satiation(m: Model, i: int) -> tuple[float, float]:
        return 0, m.satiation[i]

    model.useful_not_called = pyo.Var(model.consumers, bounds=up_to_satiation, doc="The part of q0_i that adds utility")
    model.useful_called = pyo.Var(model.consumers, bounds=up_to_satiation, doc="The part of q1_i that adds utility")

    def utility(m: Model, i: int, q: Variable) -> Expression:
        return (m.gamma[i] * m.stated_baseline[i] + m.price) * q - m.gamma[i] / 2 * q**2

    @deferred.expression(
        model,
        model.consumers,
        doc="Not called, utility is G(q) = (γ b + p) q - γ q²/2 at the useful part of q0 "
        "(implied by Vuelvas et al., Theorems 1 and 3)",
    )
    def utility_not_called(m: Model, i: int) -> Expression:
        return utility(m, i, m.useful_not_called[i])

    @deferred.expression(
        model,
        model.consumers,
        doc="Called, utility is G(q) = (γ b + p) q - γ q²/2 at the useful part of q1 "
        "(implied by Vuelvas et al., Theorems 1 and 3)",
    )
    def utility_called(m: Model, i: int) -> Expression:
        return utility(m, i, m.useful_called[i])

    add_profit(model)
    add_payment_scheme(model)

    @deferred.constraint(
        model,
        model.consumers,
        doc="Not called, a consumer has utility only from energy that it uses (Vuelvas et al., G in objective J)",
    )
    def uses_not_called(m: Model, i: int) -> Expression:
        return m.consumption_not_called[i] - m.useful_not_called[i] >= 0

    @deferred.constraint(
        model,
        model.consumers,
        doc="Called, a consumer has utility only from energy that it uses (Vuelvas et al., G in objective J)",
    )
    def uses_called(m: Model, i: int) -> Expression:
        return m.consumption_called[i] - m.useful_called[i] >= 0

    return model


def with_own_utility(population: Population, utility: Formula) -> Model:
    """Return the model with the user's own concave utility G(q, b, γ, p)."""
    model = declare_contract(population)

    @model.Expression(
        model.consumers, doc="Not called, utility is the given G at q0 (Vuelvas et al., G in objective J)"
    )
    def utility_not_called(m: Model, i: int) -> Expression:
        return utility.expression(m.consumption_not_called[i], m.stated_baseline[i], m.gamma[i], m.price.value)

    @model.Expression(model.consumers, doc="Called, utility is the given G at q1 (Vuelvas et al., G in objective J)")
    def utility_called(m: Model, i: int) -> Expression:
        return utility.expression(m.consumption_called[i], m.stated_baseline[i], m.gamma[i], m.price.value)

    add_profit(model)
    add_payment_scheme(model)
    return model
