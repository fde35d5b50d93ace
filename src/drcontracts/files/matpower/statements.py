"""Follow the assignments in a case file. Nothing is run, and any other statement is refused."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from drcontracts.files.matpower.expressions import Expressions, Value
from drcontracts.files.matpower.tokens import Tokens

_SEPARATORS = (";", ",", "\n")
_ENDINGS = ("end", "endfunction", "return")
_BLOCK_STARTS = ("if", "for", "parfor", "while", "switch", "try")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# In the order in which each function returns them, which is not always that of the columns.
INDICES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
_DEFINED = {name: number for group in INDICES.values() for name, number in group.items()}


def read_assignments(path: Path, text: str) -> tuple[dict[str, Value], list[str]]:
    """Return the last value of each name, such as "mpc.bus", and the names that the file's function returns."""
    tokens = Tokens(path, text)
    expressions = Expressions(tokens)
    while tokens.take(*_SEPARATORS):
        pass
    returned, ended = _header(tokens), False
    while tokens.kind != "stop":
        if tokens.take(*_SEPARATORS):
            continue
        if tokens.take(*_ENDINGS):
            ended = True
        elif ended:
            raise tokens.code_error()
        else:
            _statement(tokens, expressions)
        if tokens.kind != "stop" and tokens.word not in _SEPARATORS:
            raise tokens.code_error()
    return expressions.names, returned


def _header(tokens: Tokens) -> list[str]:
    """Read the line that declares the file's function, if there is one, and return the names that it returns."""
    returned = []
    if tokens.take("function"):
        while tokens.kind != "stop" and tokens.word not in ("=", "\n"):
            if tokens.kind == "name":
                returned.append(tokens.word)
            tokens.advance()
        while tokens.kind != "stop" and tokens.word not in ("(", *_SEPARATORS):
            tokens.advance()
        if tokens.take("("):
            while tokens.kind == "name" or tokens.word in (",", "~"):
                tokens.advance()
            tokens.expect(")")
    return returned


def _statement(tokens: Tokens, expressions: Expressions) -> None:
    """Follow one statement, or raise an InputError if it is code of any other sort."""
    if tokens.take("define_constants"):
        tokens.count_numbers(len(_DEFINED) ** 2)  # as slow as reading that many numbers
        expressions.names |= {name: np.array([[float(number)]]) for name, number in _DEFINED.items()}
    elif tokens.take("["):
        _name_indices(tokens, expressions)
    elif tokens.word == "if":
        _skip_switched_off(tokens, expressions)
    elif tokens.kind == "name":
        _assign(tokens, expressions)
    else:
        raise tokens.code_error()


def _name_indices(tokens: Tokens, expressions: Expressions) -> None:
    """Follow a statement such as "[PQ, PV] = idx_bus", in which a name's place decides its value."""
    names = []
    while tokens.kind == "name" or tokens.word == "~":
        names.append(tokens.advance())
        tokens.take(",")
    tokens.expect("]")
    tokens.expect("=")
    if tokens.word not in INDICES or len(names) > len(INDICES[tokens.word]):
        raise tokens.code_error()
    numbers = INDICES[tokens.advance()].values()
    if tokens.take("("):
        tokens.expect(")")
    expressions.names |= {name: np.array([[float(number)]]) for name, number in zip(names, numbers)}


def _assign(tokens: Tokens, expressions: Expressions) -> None:
    """Follow an assignment to a name, or to existing rows and columns of a matrix."""
    start, name, names = tokens.start, tokens.advance(), expressions.names
    expressions.target = name.split(".", 1)[-1]
    if tokens.take("="):
        # Replacing a whole structure would drop its fields.
        if f"{name}.bus" in names:
            raise tokens.code_error(start)
        names[name] = expressions.value()
        return
    if name not in names:
        raise tokens.code_error(start)
    matrix = expressions.numbers(names[name])
    rows, columns = expressions.subscripts(matrix)
    tokens.expect("=")
    value, shape = expressions.numbers(expressions.value()), (rows.size, columns.size)
    if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
        raise tokens.error("the matrices' sizes do not agree")
    tokens.count_numbers(matrix.size)
    names[name] = changed = matrix.copy()  # another name may share the old one
    changed[rows, columns] = value if value.size == 1 else value.reshape(shape)


def _skip_switched_off(tokens: Tokens, expressions: Expressions) -> None:
    """Skip an "if" on a switch that the file has set to 0, whatever it holds. Any other "if" is refused."""
    start = tokens.start
    tokens.advance()
    switch = expressions.numbers(expressions.value())
    if switch.size != 1 or switch.item() != 0 or tokens.word not in _SEPARATORS:
        raise tokens.code_error(start)
    blocks, brackets = 1, 0
    while blocks:
        if tokens.kind == "stop" or (blocks == 1 and tokens.word in ("else", "elseif")):
            raise tokens.code_error(start)
        word = tokens.advance()
        brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
        if not brackets:  # inside them, "end" is a subscript
            blocks += (word in _BLOCK_STARTS) - (word in _BLOCK_ENDS)
