"""Pictures, movies and exports of a run.

`cyto_tools.render(source, output=None, **options)` draws a run file, an open run or a Simulation, with the options of
cyto-render. Without an output it returns a PNG picture, as bytes that a notebook shows.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _CallablePackage(ModuleType):
    """Importing a subpackage overwrites any function of its name, so the two are one object."""

    def __call__(self, source: Any, output: Any = None, **options: Any) -> bytes | None:
        return import_module("cyto_tools.notebook").draw(source, output, **options)


sys.modules[__name__].__class__ = _CallablePackage
