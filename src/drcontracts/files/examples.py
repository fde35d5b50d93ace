"""The shipped studies and recipes."""

from __future__ import annotations

import re
from pathlib import Path

from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.files.writing import write_files

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries models/ and data/ inside the package; a checkout has them at its root.
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent.parent


def examples() -> dict[str, Path]:
    return {path.stem: path for pattern in ("*.toml", "*.py") for path in sorted((_ROOT / "models").glob(pattern))}


def purpose(path: Path) -> str:
    return path.read_text(encoding="utf-8").splitlines()[0].strip('#" ')


def copy_example(name: str, folder: Path) -> list[Path]:
    """A study comes with its data, and a recipe with the study that it is for. The study is listed first."""
    known = examples()
    if (source := known.get(Path(name).stem)) is None:
        raise InputError(f"there is no example {name!r}; {suggestion(name, list(known))}")
    sources = [known[study] for study in re.findall(r"For ([\w-]+)\.toml", purpose(source))] + [source]
    sources += [
        _ROOT / "data" / file for file in re.findall(r'"\.\./data/(.+?)"', sources[0].read_text(encoding="utf-8"))
    ]
    contents = {folder / path.name: path.read_bytes().replace(b'"../data/', b'"') for path in sources}
    for target, content in contents.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != content):
            raise InputError(f"{target}: exists already and differs, so nothing was copied; choose another --out")
    write_files(contents)
    return list(contents)


def catalogue() -> dict[str, dict[str, str]]:
    """Under each title, the examples' names and purposes."""
    return {"Studies and recipes": {name: purpose(path) for name, path in examples().items()}}


def command_for(copied: list[Path]) -> str:
    recipes = "".join(f" --extend {path}" for path in copied if path.suffix == ".py")
    return f"drcontracts solve {copied[0]}{recipes}"
