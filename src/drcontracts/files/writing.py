"""Write files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from drcontracts.errors import InputError


def refuse_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise an InputError if any target is a folder, or is one of the inputs under any name."""
    inputs = [path for path in inputs if path.exists()]
    for target in targets:
        if target.is_dir():
            raise InputError(f"{target}: is a folder, so it cannot be written")
        if target.exists() and any(target.samefile(path) for path in inputs):
            raise InputError(f"{target}: is an input, so it will not be overwritten; choose another --out")


def write_files(contents: Mapping[Path, bytes], inputs: Iterable[Path] = ()) -> None:
    """Write these files. Every one is staged beside its target before the first takes its place."""
    refuse_inputs(contents, inputs)
    staged = {target: target.with_name(f".{uuid.uuid4().hex}.part") for target in contents}
    try:
        for target, stage in staged.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with stage.open("wb") as stream:
                stream.write(contents[target])
                stream.flush()
                os.fsync(stream.fileno())
        for target, stage in staged.items():
            stage.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror})") from None
    finally:
        for stage in filter(Path.exists, staged.values()):
            stage.unlink()
