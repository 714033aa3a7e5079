"""Uniform random solutions of CNF formulas and constraint problems.

>>> import cnfsample as cs
>>> m = cs.Model()
>>> x = m.ints("x", 3, 1, 3)
>>> m.add(cs.all_different(x), x[0] < x[1])
>>> cs.count(m)
3
>>> cs.sample(m, n=5, seed=1).guarantee
'exact'
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cnfsample.public import *  # noqa: F403

# A name is imported on first use, which keeps the command's start quick.
_MODULES = {
    "errors": "Conflict Error GaveUp InputWarning LimitError NoSolution OptimumWarning RaceWarning TimedOut UsageError",
    "model.model": "Model",
    "samples.drawn": "Samples",
    "formats.load": "load",
    "api.sampler": "Sampler sample",
    "api.progress": "show_progress",
    "api.counting": "count",
    "api.diverse": "diverse",
    "covers.covering": "cover",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_ALSO_MODULES = ("encode", "limits")  # public functions that have the name of a submodule


def __getattr__(name: str) -> Any:
    # `from cnfsample import stops` asks here first, and must not load every public name.
    is_module = name not in _ALSO_MODULES and name.isidentifier() and find_spec(f"cnfsample.{name}")
    is_private = is_module or (name.startswith("_") and name != "__all__")
    home = None if is_private else import_module(f"cnfsample.{_HOMES.get(name, 'public')}")
    if home is None or not hasattr(home, name):
        raise AttributeError(f"module 'cnfsample' has no attribute {name!r}")
    globals()[name] = getattr(home, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __getattr__("__all__")


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        if not (name in _ALSO_MODULES and isinstance(value, ModuleType)):  # importing it must not hide the function
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[object, ...]:
        """cloudpickle sends a module by its name only if its class is exactly `ModuleType`."""
        return import_module, (self.__name__,)


sys.modules[__name__].__class__ = _Package
