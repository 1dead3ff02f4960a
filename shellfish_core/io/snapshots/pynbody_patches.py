"""Every patch of pynbody, and every use of its internals.

pynbody 2.1 to 2.8 need both functions. Our tests of them fail if a release renames the internals
that they use.
"""

import inspect
from typing import Any


def make_ramses_serial(pynbody: Any) -> None:
    """Stop pynbody's RAMSES reader from forking a process pool, which is unsafe with threads.

    Patching only one of the two names would break the reader, so a version that lacks either is not
    patched.
    """
    ramses: Any = getattr(getattr(pynbody, "snapshot", None), "ramses", None)
    if hasattr(ramses, "multiprocess") and hasattr(ramses, "remote_map"):
        ramses.multiprocess = False
        ramses.remote_map = lambda _pool, work, *lists: list(map(inspect.unwrap(work), *lists))


def has_tipsy_units(run: Any) -> bool:
    """Whether a parameter file gave the units. pynbody has no public way to ask."""
    return "dKpcUnit" in getattr(run, "_paramfile", ())
