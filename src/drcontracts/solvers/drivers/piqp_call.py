"""One call of PIQP. It imports nothing of this package, so that it starts quickly as a process of its own."""

from __future__ import annotations

import pickle
import sys
from typing import Any

import piqp


def configured(options: dict[str, Any]) -> Any:
    solver = piqp.SparseSolver()
    for name, value in options.items():
        setattr(solver.settings, name, value)
    return solver


def call(data: tuple[Any, ...], options: dict[str, Any]) -> dict[str, Any]:
    solver = configured(options)
    solver.setup(*data)
    found = {"status": solver.solve().name, "iterations": solver.result.info.iter}
    return found | {name: getattr(solver.result, name).copy() for name in ("x", "y", "z_l", "z_u", "z_bl", "z_bu")}


if __name__ == "__main__":
    answer = call(*pickle.load(sys.stdin.buffer))
    pickle.dump(answer, sys.stdout.buffer)
