"""Interruptible service: the contracts that maximise welfare when supply is random, after Tan and Varaiya.

Equation numbers are those of "Interruptible Electric Power Service Contracts" (1990). The data are made up.

Contract m is served in the contingencies i >= m (20), and tau[m, d] is the share of the consumers t in [0, 1] who
hold it with demand d, so the integrals are sums. With shares and demands both variable the model is not convex, and
a local solver can stop short. With d on a grid it is an LP, as exact as the grid is fine, whose duals give the prices.
"""

import pyomo.environ as pyo


def build(s=(1, 1.5, 2.5), pi=(0.05, 0.15, 0.8), U=lambda d: 4 * d**0.5, L=lambda d: 0.5 * d + 0.1 * d**2, d_max=5):
    """Supply is s[i], in rising order, with probability pi[i]. U is utility, L is loss. Raise d_max if a d meets it."""
    model = pyo.ConcreteModel()
    model.n = pyo.RangeSet(0, len(s) - 1)  # the contingencies, and as many contracts
    model.d = pyo.Set(initialize=[d_max * step / 5000 for step in range(5001)])
    model.rho = pyo.Param(model.n, initialize=lambda _, m: sum(pi[m:]))  # (8): reliability
    model.tau = pyo.Var(model.n, model.d, domain=pyo.NonNegativeReals)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def w(m, d):  # (4): a consumer's benefit, before her bill
        return model.rho[m] * U(d) - (1 - model.rho[m]) * L(d)

    @model.Objective(sense=pyo.maximize)
    def W(model):  # (5)
        return sum(w(m, d) * model.tau[m, d] for m, d in model.tau)

    @model.Constraint(model.n)
    def supply(model, i):  # (6) and (7). The dual is pi[i] * mu[i], not the mu[i] of (9)
        return sum(d * model.tau[m, d] for m, d in model.tau if i >= m) <= s[i]

    model.everyone = pyo.Constraint(expr=sum(model.tau.values()) == 1)  # the dual is the surplus H* of (12)
    return model


def solve(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return model


def contracts(model):
    """The reliability, price, demand and share of each contract that someone holds."""
    for m in model.n:
        if (share := sum(model.tau[m, d].value for d in model.d)) > 0:
            p = sum(model.dual[model.supply[i]] for i in model.n if i >= m)  # (21)
            yield model.rho[m], p, sum(d * model.tau[m, d].value for d in model.d) / share, share


if __name__ == "__main__":
    model = solve(build())
    print(f"Welfare W = {model.W():.3f}, and each consumer's surplus H = {model.dual[model.everyone]:.3f}")
    for rho, p, d, share in contracts(model):
        print(f"rho = {rho:.2f}: p = {p:.2f}, d = {d:.2f}, share = {share:.2f}")
