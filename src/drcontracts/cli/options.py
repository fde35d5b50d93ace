"""Flags that several commands share, as the library takes them."""

from __future__ import annotations

from argparse import Namespace

from drcontracts.cli.arguments import literal


def overrides(arguments: Namespace) -> dict[str, object]:
    flags = {name: value for name in ("formulation", "where") if (value := getattr(arguments, name, None))}
    return {key: literal(text) for key, text in arguments.set} | flags


def solver_options(arguments: Namespace) -> dict[str, object]:
    return {key: literal(text) for key, text in arguments.option}
