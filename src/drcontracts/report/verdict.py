"""The two lines that say how far an answer can be trusted: what is proven of it, and what the audit found."""

from __future__ import annotations

from drcontracts.core.solution import Solution

BOUND_DIGITS = 7  # enough to show the largest accepted gap
_MEANINGS = {
    "global": "no answer is better",
    "local": "no small change helps, but a better answer may exist",
    "search": "the best of those tried; a better answer may exist",
}


def optimality_line(solution: Solution) -> str:
    """Return what is proven about the answer, and of which quantity. It is empty if there is no answer."""
    if solution.optimality not in _MEANINGS:
        return ""
    style, name = solution.problem.report_style(), solution.objective_name
    # An objective that an extension set, or that an early release stored without a name, has no known unit.
    unit = style.column_units.get("objective", "") if name == style.objective_name else ""

    def amount(value: float) -> str:
        return solution.problem.unit_labels.show(value, unit, BOUND_DIGITS)

    objective = f"The objective is {name + ': ' if name else ''}{amount(solution.objective)}."
    if solution.solver == "none":
        return f"Optimality: {solution.optimality}, since this is arithmetic and nothing is chosen. {objective}"
    bound = "No bound on it is proven" if solution.bound is None else f"Its proven bound is {amount(solution.bound)}"
    return f"Optimality: {solution.optimality}, {_MEANINGS[solution.optimality]}. {objective} {bound}."


def audit_line(solution: Solution) -> str:
    """Return the checks that passed, or a warning that names those that failed."""
    audit = solution.audit
    if not audit.checks:
        return f"No answer: the status is {solution.status}."
    if not audit.passed:
        return f"AUDIT FAILED, so do not use this answer. Not true: {'; '.join(c.name for c in audit.failures)}."
    line = f"Audit passed: {'; '.join(c.name for c in audit.checks if c.applies)}."
    waived = [f"{c.name} ({'holds' if c.passed else 'does not hold'})" for c in audit.checks if not c.applies]
    return line + (f" Not required of an extended model: {'; '.join(waived)}." if waived else "")
