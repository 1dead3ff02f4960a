"""Every patch of pynbody, and every use of its internals.

pynbody 2.1 to 2.8 need both functions. Each raises an error if a release renames what it uses.
"""

import inspect
from typing import Any


def make_ramses_serial(pynbody: Any) -> None:
    """Stop pynbody's RAMSES reader from forking a process pool, which is unsafe with threads.

    A forked process inherits the locks that other threads hold, and can then hang.
    """
    ramses = pynbody.snapshot.ramses
    if not (hasattr(ramses, "multiprocess") and hasattr(ramses, "remote_map")):
        raise ImportError("Shellfish Explorer does not work with this version of pynbody.")
    ramses.multiprocess = False
    ramses.remote_map = lambda _pool, work, *lists: list(map(inspect.unwrap(work), *lists))


def has_tipsy_units(run: Any) -> bool:
    """Whether a parameter file gave the units. pynbody has no public way to ask."""
    return "dKpcUnit" in run._paramfile
