"""The site's Python reference, read with the options in mkdocs.yml."""

import inspect

import griffe
import yaml

import drcontracts as dr
from support import ROOT


def test_a_returns_section_of_several_lines_is_one_value():
    plugins = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["plugins"]
    (handlers,) = [plugin["mkdocstrings"]["handlers"] for plugin in plugins if "mkdocstrings" in plugin]
    options = handlers["python"]["options"]["docstring_options"]

    public = [getattr(dr, name) for name in dr.__all__]
    methods = [method for item in public for _, method in inspect.getmembers(item, inspect.isfunction)]
    texts = {text for item in public + methods if "\nReturns:\n" in (text := inspect.getdoc(item) or "")}
    assert inspect.getdoc(dr.compare) in texts
    for text in texts:
        sections = griffe.Docstring(text).parse("google", **options)
        (values,) = [section.value for section in sections if section.kind.value == "returns"]
        written = text.partition("\nReturns:\n")[2].partition("\n\n")[0]
        assert [value.description.split() for value in values] == [written.split()]
