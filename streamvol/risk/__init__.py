"""Risk in four steps, as functions of arrays. It knows no message, event or stored record.

    factors -> scenarios -> revalue(positions) -> profit[position, scenario] -> measures

`streamvol.risk` is also the function that gives a book's report, so this module can be called.
"""

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any


def _report() -> Any:
    return importlib.import_module("streamvol.report.risk.run").risk


class _Callable(ModuleType):
    """Importing a package binds its name, which would otherwise hide the function."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return _report()(*arguments, **keywords)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(_report())


sys.modules[__name__].__class__ = _Callable
