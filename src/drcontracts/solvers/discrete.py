"""What a model with integers or ordered sets needs around its solver: no big M before, and sharpening after."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

from drcontracts.errors import InputError
from drcontracts.modelling.members import switched_off, variables_of
from drcontracts.solvers import selection
from drcontracts.solvers.arrays import big_m
from drcontracts.solvers.arrays.structure import Structure, analyse, ordered_sets
from drcontracts.solvers.result import FOUND, Point, Proposal, Settings
from drcontracts.tolerances import TRACE

TOO_BIG = 1e6  # an M beyond this many times its row's other terms is restated even before the first attempt

log = logging.getLogger(__name__)


def propose(solver: str | None, structure: Structure, settings: Settings) -> list[Proposal]:
    """Return the solver's proposals, with its point also solved again while its discrete choices stand."""
    *others, found = _without_big_m(solver, structure, settings)
    sharpened = _with_choices_fixed(structure, found, settings) if found.status == FOUND else None
    if sharpened is None:
        return [*others, found]
    # The last proposal speaks for the attempt, so a sharpening that failed goes before the solver's own.
    return [*others, found, sharpened] if sharpened.status == FOUND else [*others, sharpened, found]


def _without_big_m(solver: str | None, structure: Structure, settings: Settings) -> list[Proposal]:
    """Run the solver, on restated rows if an M is too big or an earlier attempt has fallen short."""
    model, sizes = structure.model, structure.sizes
    switches = big_m.switches(model, sizes)
    if not any(sizes.objective is not None or switch.ratio > TOO_BIG for switch in switches):
        return selection.propose(solver, structure, settings)
    log.info("%d rows have a big M, and are restated without it.", len(switches))
    on_scip = solver == "scip" or (solver is None and not settings.options and selection.installed("scip"))
    with big_m.restated(model, switches, sizes, ordered_sets=on_scip) as more_sizes:
        proposals = selection.propose(solver, analyse(model, more_sizes), settings)
    return [replace(found, sizes=sizes) for found in proposals]


def _with_choices_fixed(structure: Structure, found: Proposal, settings: Settings) -> Proposal | None:
    """Return the proposal's point with its continuous variables solved again, or None if there is nothing to gain.

    That gives more digits, and mends a point that leant on an integer's not being quite whole.
    """
    model, sizes = structure.model, structure.sizes
    sets, free = ordered_sets(model), [variable for variable in variables_of(model) if not variable.fixed]
    if found.point is None or not any(variable.is_continuous() for variable in free):
        return None
    found.point.load()
    members = [variable for ordered in sets for variable in ordered.get_variables() if not variable.fixed]
    unused = [variable for variable in members if abs(variable.value or 0.0) <= TRACE * sizes.of(variable)]
    integers = [variable for variable in free if not variable.is_continuous() and variable.value is not None]
    try:
        for variable in integers:
            variable.fix(round(variable.value), skip_validation=True)
        for variable in unused:
            variable.fix(0, skip_validation=True)
        with switched_off(sets), suppress(InputError):  # no continuous solver may have the model's operators
            again = selection.propose(None, analyse(model, sizes), Settings(settings.deadline, warm=True))[-1]
            if again.point is not None:
                again.point.load()
                return Proposal(again.status, found.message, Point.of(free), sizes=sizes, solver=found.solver)
    finally:
        for variable in [*integers, *unused]:
            variable.unfix()
    return None
