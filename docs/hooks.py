"""MkDocs hooks: add the pages that only the site has, redirect links into the repository, and typeset."""

import html
import inspect
import posixpath
import re
import shutil
import tempfile
from pathlib import Path

import griffe
import nbformat
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from nbclient import NotebookClient
from traitlets.config import Config

import drcontracts as dr
from drcontracts.core.declare import keys_of
from drcontracts.files.examples import purpose
from drcontracts.files.studies import baselines, keys, layout, sections
from drcontracts.files.studies.columns import Columns
from drcontracts.report.plots import labelled_panels
from drcontracts.report.plots.svg import as_svg

ROOT = Path(__file__).resolve().parent.parent
SHOWN_AS_PAGES = ("README.md", "CHANGELOG.md", "models/README.md", "data/README.md")
SHOWN_AS_CODE = ("models/**/*.py", "models/*.toml", "CITATION.cff", "LICENSE")
KERNEL = Config(KernelManager={"transport_encryption": "auto"})  # or the kernel warns
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}


def place(path):
    """Return where a file of the repository is in the site."""
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return path if path.endswith(".md") else f"{path}.md"


def on_files(files, config):
    """Add the pages that only the site has. Each is written as if it stood at its path in the repository."""
    pages = {path: (ROOT / path).read_text(encoding="utf-8") for path in SHOWN_AS_PAGES}
    for path in (path for pattern in SHOWN_AS_CODE for path in ROOT.glob(pattern)):
        name, code = path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8")
        pages[name] = f"# `{name}`\n\n```{LANGUAGES.get(path.suffix, 'text')}\n{code}```\n"
    pages |= {"docs/keys.md": study_keys(), "docs/python.md": python_reference(), "docs/gallery.md": gallery()}
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        pages[f"notebooks/{path.name}"] = notebook(path)
    for path, content in pages.items():
        file = File.generated(config, place(path), content=content)
        file.origin = path
        files.append(file)
    return files


def on_page_markdown(markdown, page, **_):
    """Return a page's Markdown with its links redirected into the site, and its blocks of mathematics typeset."""
    folder = posixpath.dirname(getattr(page.file, "origin", f"docs/{page.file.src_uri}"))

    def redirect(link):
        target = place(posixpath.normpath(posixpath.join(folder, link[1])))
        return f"]({posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or '.')}"

    def display(block):
        return f'<div class="equation">{mathml(block[1], "block")}</div>'

    parts = re.split(r"(^```(?!math)\w*\n.*?^```$|^```math\n.*?^```$)", markdown, flags=re.DOTALL | re.MULTILINE)
    parts[::2] = [re.sub(r"\]\(([\w./-]+)(?=[#)])", redirect, prose) for prose in parts[::2]]
    parts[1::2] = [re.sub(r"\A```math\n(.*)\n```", display, code, flags=re.DOTALL) for code in parts[1::2]]
    return "".join(parts)


def on_page_content(content, **_):
    return re.sub(r"\$<code>(.*?)</code>\$", lambda inline: mathml(html.unescape(inline[1]), "inline"), content)


def mathml(latex, display):
    typeset = convert(latex, display=display)
    if "\\" in typeset:  # the converter passes on a command that it does not know
        raise PluginError(f"cannot typeset {latex}")
    return typeset


def notebook(path):
    """Return a notebook and its output as Markdown. It runs in a copy of its folder, so what it writes is not kept."""
    book = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        for folder in ("data", "models", "notebooks"):
            shutil.copytree(ROOT / folder, Path(scratch, folder))
        NotebookClient(book, config=KERNEL, resources={"metadata": {"path": Path(scratch, "notebooks")}}).execute()
    blocks = []
    for cell in book.cells:
        blocks.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        blocks += [f'<div class="output">{shown(output)}</div>' for output in cell.get("outputs", [])]
    return "\n\n".join([*blocks, f"This page is `notebooks/{path.name}` in the repository, with its output."])


def shown(output):
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="The plot that this code draws" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return re.sub(r'<style.*?</style>| border="1" class="dataframe"', "", data["text/html"], flags=re.DOTALL)
    return f"<pre>{html.escape(data.get('text/plain') or output['text'])}</pre>"


def gallery():
    """Solve every shipped study, and return the gallery's page."""
    blocks = ["# Gallery", "Each shipped study, with its answer and the plots of its report."]
    for path in sorted(ROOT.glob("models/*.toml"), key=lambda path: path.stem):
        solution = dr.solve(dr.load(path))
        plots = [
            f"<figure><figcaption>{html.escape(panel.title)}</figcaption>{as_svg(panel, f'{path.stem}{k}')}</figure>"
            for k, panel in enumerate(labelled_panels(solution))
        ]
        blocks += [
            f"## {path.stem}",
            f"[`{path.name}`](../models/{path.name}): {purpose(path)}",
            f"> {' '.join(solution.answer)}",
            f'<div class="plots">{" ".join("".join(plots).split())}</div>',
        ]
    return "\n\n".join(blocks)


def python_reference():
    """Return the page on which mkdocstrings describes each public name."""
    groups = {"Functions": [], "Kinds of problem": [], "Other classes": []}
    for name in dr.__all__:
        public = getattr(dr, name)
        title = "Kinds of problem" if public in layout.kinds().values() else "Other classes"
        groups[title if inspect.isclass(public) else "Functions"].append(f"::: drcontracts.{name}")
    blocks = ["# Python reference", "The examples follow `import drcontracts as dr`, at the root of a clone."]
    return "\n\n".join(blocks + [block for title, names in groups.items() for block in (f"## {title}", *names)])


class AsImported(griffe.Extension):
    """Gives mkdocstrings the docstrings as they are after import, when `declare` has added a class's Args."""

    def on_package(self, *, pkg, **_):
        """Replace the public names' docstrings, and leave out the members that have none."""
        for name in dr.__all__:
            public = pkg[name].final_target if pkg[name].is_alias else pkg[name]
            public.docstring.value = inspect.getdoc(getattr(dr, name))
            for part in (public, *public.members.values()):
                if not part.is_alias and part.docstring:
                    # Only under the plural does Griffe read what follows as code.
                    part.docstring.value = re.sub("^Example:$", "Examples:", part.docstring.value, flags=re.MULTILINE)
                elif not part.is_alias:
                    public.del_member(part.name)


def study_keys():
    """Return the page that lists every key of every kind of study."""
    blocks = [
        "# Study keys",
        "These are the keys of each kind of [study](studies.md); `a.b` is the key `b` under `[a]`. Every study also "
        "takes `kind`, `format_version` and [`units`](studies.md#units). A required column may come from the table's "
        "file, or from meter data.",
    ]
    for name, kind in sorted(layout.kinds().items()):
        rows = [f"| `{key}` | {meaning} |" for part in layout.parts_of(kind) for key, meaning in described(part)]
        blocks += [
            f"## {name}",
            inspect.getdoc(kind).partition("\n\n")[0]
            + f" In Python it is [`{kind.__name__}`][drcontracts.{kind.__name__}].",
            "\n".join(["| Key | Meaning |", "|---|---|", *rows]),
        ]
    return "\n\n".join(blocks)


def described(part):
    """Yield each key of one part of a study, with its meaning."""

    def declared(section, fields):
        for key in fields:
            meaning = re.sub("Default (True|False)", lambda flag: f"Default {flag[1].lower()}", key.describe())
            meaning = meaning.replace("*", r"\*") + (" **Required.**" if key.required else "")
            yield f"{section}.{key.study_name}".lstrip("."), meaning

    match part:
        case keys.Keys():
            yield from declared(part.section, part.declared)
        case Columns():
            for key, meaning in declared(part.key, part.fields):
                yield part.key if key == f"{part.key}.{part.key}" else key, meaning  # a field that is the whole table
            others = ", ".join(f"`{name}`" for name in part.reader_keys() if name != "file")
            yield f"{part.key}.file", f"Read this [table](studies.md#tables) from a file. With it go {others}."
            if "meter" in part.keys:
                yield "meter", "[Meter data](meter.md#keys), in place of the baselines."
        case baselines.MeterSection():
            yield "meter", "[Meter data](meter.md#keys), from a `file` or inline. **Required.**"
        case baselines.RuleSection():
            forms = "A rule's name, a table of the keys below, or `{ design = FOLDER }` for one that a design found"
            yield part.key, forms + ("; or a list of those." if part.many else ".")
            yield from declared(part.key, keys_of(part.kind))
        case keys.Nested():
            yield part.key, "One table of the keys below" + (", or a list of them." if part.many else ".")
            yield from declared(part.key, keys_of(part.kind))
        case sections.CostSection():
            yield "cost", "A [`form` or a `formula`](screening.md#screening), and its constants. **Required.**"
        case sections.CaseKey():
            yield (
                "case",
                "A [MATPOWER file](matpower.md), or the fields of a [`Network`][drcontracts.Network]. **Required.**",
            )
        case layout.NetworkSection():
            yield (
                "network",
                "The keys of a [loading margin](#loading-margin) or an [optimal power flow](#optimal-power-flow).",
            )
        case sections.UnitsKey():
            pass
        case _:
            raise PluginError(f"the study keys' page cannot describe a {type(part).__name__}")
