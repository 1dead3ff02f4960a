"""Compiled kernels, and the threads that run them.

Kernels are serial and release the GIL. numba's own parallel loops abort the
process when two threads call them on a machine without OpenMP.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from threading import Event, Thread
from typing import Any, TypeVar, cast

import numba

# numba imports this with its first kernel. If another thread were importing scipy.special just
# then, each would wait for a module that the other holds, and Python would fail the import.
import scipy.linalg  # noqa: F401

from shellfish_core.errors import Cancelled, InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_FINITE_MATH = {"nnan", "ninf", "nsz", "contract"}


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code on disk."""
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """Like `kernel`, but free to vectorise on the promise that all values are finite."""
    return _compiled(function, fastmath=_FINITE_MATH)


def inline_kernel(function: Function) -> Function:
    """Like `vector_kernel`, but always inlined, so that the calling loop can vectorise."""
    return _compiled(function, fastmath=_FINITE_MATH, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        # No cache folder is writable, so each process compiles for itself.
        compiled = numba.njit(**_OPTIONS, **options)(function)
    return cast(Function, compiled)


def is_cached(function: Any) -> bool:
    """Guess whether an earlier run has left a kernel's machine code on disk.

    numba offers no way to ask, so this looks for the kernel's index file. A wrong guess changes
    no result, since numba itself decides whether to compile.
    """
    if (folder := function.stats.cache_path) is None:
        return False
    line, python = function.py_func.__code__.co_firstlineno, sys.version_info
    indexes = Path(folder).glob(f"*.{function.__name__}-{line}.py{python.major}{python.minor}*.nbi")
    with suppress(OSError):
        return any(numba.__version__.encode() in index.read_bytes() for index in indexes)
    return False


def available_cores() -> int:
    """Count the cores this process may use, which a batch job often restricts."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """How many threads a task may use (None for all cores), and the event that cancels it.

    `progress` is told, from any of those threads, what share of the task's longest step is done.
    """

    threads: int | None = None
    cancel: Event | None = None
    progress: Callable[[float], object] | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and not (
            isinstance(self.threads, Integral) and self.threads >= 1
        ):
            raise InputError(f"threads must be a whole number from 1 up, not {self.threads!r}.")

    @property
    def count(self) -> int:
        return self.threads or available_cores()

    def check(self) -> None:
        """Raise `Cancelled` if the `cancel` event is set."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def map(
        self, task: Callable[[Item], Result], items: Iterable[Item], *, longest: bool = False
    ) -> list[Result]:
        """Run a task on each item, and return the results in order or raise the first error.

        The calling thread runs tasks too, since waking it for each result would slow the others.
        Only the step marked as the `longest` reports its progress.
        """
        waiting = deque(enumerate(items))
        total = len(waiting)
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def work() -> None:
            with suppress(IndexError):
                while not errors:
                    index, item = waiting.popleft()
                    try:
                        self.check()
                        results[index] = task(item)
                        if longest and self.progress:
                            self.progress(len(results) / total)
                    except Exception as error:
                        errors[index] = error

        # Start new threads for each call, since a pool's lasting threads would break a later fork.
        helpers = []
        try:
            for _ in range(min(self.count, total) - 1):
                helper = Thread(target=work, name="shellfish-worker")
                helper.start()
                helpers.append(helper)
            work()
        finally:
            waiting.clear()
            for helper in helpers:
                helper.join()
        if errors:
            try:
                raise errors[min(errors)]
            finally:
                errors.clear()  # Their tracebacks would hold the task's arrays in a cycle.
        return [results[index] for index in range(len(results))]


ONE_THREAD = Workers(1)


def chunks(length: int, size: int) -> list[slice]:
    """Cut `range(length)` into slices of at most `size`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
