"""The command line: parse, call the library, print."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from drcontracts.cli.arguments import parser
from drcontracts.errors import InputError, SolveError
from drcontracts.progress import shown

BAD_INPUT, NOT_SOLVED, INTERRUPTED = 2, 3, 130


def main(words: Sequence[str] | None = None) -> int:
    """Run the command that the words give, and return its exit status. An error is printed, and not raised."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parser().parse_args(words)
    try:
        from drcontracts.cli.console import complain  # after parsing, so that --help needs no library

        try:
            with shown(arguments.verbose):
                getattr(import_module(f"drcontracts.cli.{arguments.module}"), arguments.command)(arguments)
            print(end="", flush=True)  # unlike sys.stdout.flush, this works where there is no standard output
        except (InputError, SolveError) as error:
            complain("error", str(error))
            return BAD_INPUT if isinstance(error, InputError) else NOT_SOLVED
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:
            if os.environ.get("DRCONTRACTS_DEBUG"):
                raise
            complain("error", f"unexpected {error!r}. Set DRCONTRACTS_DEBUG=1 to see where, and report it")
            return NOT_SOLVED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
