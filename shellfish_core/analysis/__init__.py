"""Measurements made from a halo and its shell, in a folder for each subject."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

# Programs and pickles may import these modules from directly under `analysis`. Each is aliased
# there to the module of the same name in the given subpackage.
_MOVED = {
    "membership": "population",
    "percentiles": "halo",
    "phase_space": "halo",
    "refit": "population",
    "relations": "population",
    "stacks": "population",
    "tracks": "history",
    "trajectories": "history",
}


def names_of(module: str) -> Callable[[str], Any]:
    """Make a module-level `__getattr__` that lazily imports `module` and looks names up in it."""

    def find(name: str) -> Any:
        if not name.startswith("__") and hasattr(home := import_module(module, __name__), name):
            return getattr(home, name)
        raise AttributeError(name)

    return find


for _name, _folder in _MOVED.items():
    _alias = module_from_spec(ModuleSpec(f"{__name__}.{_name}", None))
    vars(_alias)["__getattr__"] = names_of(f".{_folder}.{_name}")
    sys.modules[_alias.__name__] = globals()[_name] = _alias
