"""Flags that several commands share, as the library takes them."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from drcontracts.cli.arguments import literal


def overrides(arguments: Namespace) -> dict[str, Any]:
    formulation = getattr(arguments, "formulation", None)
    return {key: literal(text) for key, text in arguments.set} | ({"formulation": formulation} if formulation else {})


def solver_options(arguments: Namespace) -> dict[str, Any]:
    return {key: literal(text) for key, text in arguments.option}
