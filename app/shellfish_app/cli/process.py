"""Process-wide settings for a command's speed and memory. The library sets none."""

import atexit
import ctypes
import gc
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# From glibc's malloc.h.
_M_ARENA_MAX = -8


def prepare_process() -> None:
    # Our matrices are tiny, and OpenBLAS's idle threads would waste CPU by busy-waiting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Skip the garbage collection of imported libraries at exit, which takes half a second.
    atexit.register(gc.freeze)


def share_heaps() -> None:
    """Have all threads allocate from two heaps, so that one can reuse what another has freed."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause garbage collection during imports, where it frees nothing and costs half a second."""
    gc.disable()
    try:
        yield
        # Exempt the imported objects from later collections, which would otherwise stall redraws.
        gc.freeze()
    finally:
        gc.enable()
