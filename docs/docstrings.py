"""Give mkdocstrings the docstrings as they are after import, when `declare` has added a class's Args."""

import inspect
import re

import griffe

import drcontracts as dr


class AsImported(griffe.Extension):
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
