"""The shipped papers, studies, recipes and kinds."""

from __future__ import annotations

import re
from pathlib import Path

from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.files.writing import write_files

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries models/ and data/ inside the package; a checkout has them at its root.
_ROOT = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent.parent
_MODELS = _ROOT / "models"
_SHELVES = {
    "Papers: standalone Pyomo files, to read beside the paper and run with python": "papers/*.py",
    "Studies: to run with drcontracts solve": "*.toml",
    "Recipes: to add to a study with --extend": "*.py",
    "Kinds: problems of your own, to run with python": "kinds/*.py",
}


def _named(*patterns: str) -> dict[str, Path]:
    return {path.stem: path for pattern in patterns for path in sorted(_MODELS.glob(pattern))}


def examples() -> dict[str, Path]:
    """Return the studies and recipes by name. They are the examples that `drcontracts solve` runs."""
    return _named("*.toml", "*.py")


def purpose(path: Path) -> str:
    return path.read_text(encoding="utf-8").splitlines()[0].strip('#" ')


def _differs(target: Path, content: bytes) -> bool:
    return target.exists() and (target.is_dir() or target.read_bytes() != content)


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example into a folder, and return the files written, with any study first.

    A study comes with its data, and a recipe with the study that it is for.
    """
    known = _named(*_SHELVES.values())
    if (source := known.get(Path(name).stem)) is None:
        raise InputError(f"there is no example {name!r}; {suggestion(name, list(known))}")
    sources = [known[study] for study in re.findall(r"For ([\w-]+)\.toml", purpose(source))] + [source]
    sources += [
        _ROOT / "data" / file for file in re.findall(r'"\.\./data/(.+?)"', sources[0].read_text(encoding="utf-8"))
    ]
    contents = {folder / path.name: path.read_bytes().replace(b'"../data/', b'"') for path in sources}
    if taken := [target for target, content in contents.items() if _differs(target, content)]:
        raise InputError(f"{taken[0]}: exists already and differs, so nothing was copied; choose another --out")
    write_files(contents)
    return list(contents)


def catalogue() -> dict[str, dict[str, str]]:
    """Return the examples' names and purposes, under the title of each sort."""
    return {
        title: {name: purpose(path) for name, path in _named(pattern).items()} for title, pattern in _SHELVES.items()
    }


def command_for(copied: list[Path]) -> str:
    """Return the command that runs what `copy_example` wrote. A Python file without a study is a script."""
    if copied[0].suffix == ".py":
        return f"python {copied[0]}"
    recipes = "".join(f" --extend {path}" for path in copied if path.suffix == ".py")
    return f"drcontracts solve {copied[0]}{recipes}"
