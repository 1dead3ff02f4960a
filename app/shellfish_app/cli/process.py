"""Process-wide settings that speed up a command's start and exit. The library sets none."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def prepare_process() -> None:
    # Our matrices are tiny, and OpenBLAS's idle threads would waste CPU by busy-waiting.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Skip the garbage collection of imported libraries at exit, which takes half a second.
    atexit.register(gc.freeze)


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
