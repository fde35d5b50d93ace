"""What both formulations share: the outcomes as variables, the worth of money, and the user's own constraints.

If an agent dislikes risk, its utility holds a curve g of the payment y, such as a square root. The variable is then the
worth v = g(y), and the payment is the expression g⁻¹(v). That makes incentives linear in v (Grossman and Hart, 1983).
The same is done for a good of falling worth.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyomo.environ as pyo

from drcontracts.mechanism.inputs.expansion import Point, expand
from drcontracts.mechanism.inputs.formulas import Comparison
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.inputs.worth import Worth
from drcontracts.modelling import Component, Expression, Model

# The model's own components. An outcome with one of these names, or one of Pyomo's, gets "outcome_" in front.
OWN_NAMES = re.compile(
    r"rent|benefit|incentive|obedience|participation|asked|one_action|payoff|outcomes|worths|dual|lies"
    r"|(interim|worth|rent|money|constraint)_\w+"
)

Index = int | tuple[int, ...]


def add_outcomes(model: Model, setting: Setting, index: Component, type_of: Callable[..., int], but: str = "") -> None:
    """Add a variable for each outcome `but` one, within the bounds of the type that reports. Each is in `outcomes`."""
    model.outcomes, model.worths = {}, {}
    for name, outcome in setting.outcomes.items():
        if name in setting.curves:
            _add_worth(model, setting, index, type_of, setting.curves[name])
        elif name != but:
            doc = "An outcome, under its own name"
            add_outcome(model, name, _variable(index, type_of, outcome.low, outcome.high, doc, integer=outcome.integer))


def _add_worth(model: Model, setting: Setting, index: Component, type_of: Callable[..., int], curve: Worth) -> None:
    """Add an outcome's worth as a variable, and the outcome as an expression."""
    outcome = setting.outcomes[curve.name]
    low, high = np.sort([curve.of(outcome.low), curve.of(outcome.high)], axis=0)
    worth = model.worths[curve.term] = _variable(index, type_of, low, high, "The worth v = g(y) of an outcome y")
    model.add_component(f"worth_{curve.name}", worth)
    amount = pyo.Expression(index, rule=lambda _, *k: curve.amount(worth[k]), doc="The outcome g⁻¹(v) of that worth")
    add_outcome(model, curve.name, amount)


def add_outcome(model: Model, name: str, component: Component) -> None:
    taken = OWN_NAMES.fullmatch(name) or hasattr(model, name)
    model.add_component(f"outcome_{name}" if taken else name, component)
    model.outcomes[name] = component


def contract(model: Model, index: Index) -> Point:
    """Return one contract's outcomes by name, and their worths by term."""
    return {key: component[index] for key, component in (model.outcomes | model.worths).items()}


def in_worths(model: Model, setting: Setting) -> Callable[[Expression], Expression]:
    """Return a function that writes v for g(g⁻¹(v)) in an expression, as where the principal cares for the utility."""
    stands_for = {
        id(amount): (curve, model.worths[curve.term][index])
        for name, curve in setting.curves.items()
        for index, amount in model.outcomes[name].items()
    }

    def rewrite(node: Expression) -> tuple[Expression, set[int]]:
        """Return the part rewritten, and the ids of the outcomes in it."""
        if not hasattr(node, "is_potentially_variable"):
            return node, set()
        if node.is_named_expression_type() or not node.is_expression_type():
            return node, {id(node)}
        parts = [rewrite(argument) for argument in node.args]
        inside = set().union(*(ids for _, ids in parts))
        if len(inside) == 1 and inside <= stands_for.keys():
            curve, worth = stands_for[min(inside)]
            terms = expand(node, {min(inside): curve.name})
            if terms.coefficient(curve.term) and all(term in ((), curve.term) for term, _ in terms):
                return terms.at({curve.term: worth}), inside
        return node.create_node_with_local_data(tuple(part for part, _ in parts)), inside

    return (lambda expression: rewrite(expression)[0]) if stands_for else (lambda expression: expression)


def entries(component: Component, indices: Iterable[Index]) -> np.ndarray:
    """Return some of a component's entries as an array, for a formula to work on."""
    return np.fromiter((component[index] for index in indices), dtype=object)


def weighted_sums(weights: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return a column with each row's weighted sum. A weight is a number or an expression."""
    rows = zip(weights.tolist(), np.broadcast_to(cells, weights.shape).tolist())
    sums = (sum(weight * cell for weight, cell in zip(*row) if not _is_zero(weight)) for row in rows)
    return np.fromiter(sums, dtype=object).reshape(-1, 1)


def gaps(model: Model, setting: Setting, sides: Comparison) -> np.ndarray:
    """Return a constraint's left side less its right, in every case."""
    return np.frompyfunc(in_worths(model, setting), 1, 1)(sides.left - sides.right)


def holds(difference: Expression, sense: str) -> Expression:
    """Return the row that compares a difference with zero. One without any variable needs no solver."""
    if isinstance(difference, float | int):
        true = {"<=": difference <= 0, ">=": difference >= 0, "==": difference == 0}[sense]
        return pyo.Constraint.Skip if true else pyo.Constraint.Infeasible
    return difference <= 0 if sense == "<=" else difference >= 0 if sense == ">=" else difference == 0


def _is_zero(weight: Expression) -> bool:
    return isinstance(weight, float | int) and weight == 0


def _variable(
    index: Component, type_of: Callable[..., int], low: np.ndarray, high: np.ndarray, doc: str, *, integer: bool = False
) -> Component:
    bounds = [tuple(end if np.isfinite(end) else None for end in ends) for ends in zip(low.tolist(), high.tolist())]
    domain = pyo.Integers if integer else pyo.Reals
    return pyo.Var(index, domain=domain, bounds=lambda _, *k: bounds[type_of(*k)], doc=doc)
