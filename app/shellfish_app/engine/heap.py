"""Gives the memory of freed arrays back to the system.

glibc keeps freed blocks of up to 32 MB for reuse, in a separate heap for each thread. Fits of many
sizes are made on one thread after another, so the gaps would grow to the size of the cache itself.
"""

import ctypes
import sys
from threading import Thread

# Other C libraries lack this function, and return large blocks by themselves.
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def return_free_memory() -> None:
    """Start to do so, on a thread of its own, since it takes as long as a quick refit."""
    if _TRIM:
        Thread(target=_TRIM, args=(ctypes.c_size_t(0),), name="shellfish-trim", daemon=True).start()
