"""Compiled kernels, and the threads that run them.

Kernels are serial and release the GIL. numba's own parallel loops abort the
process when two threads call them on a machine without OpenMP.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from threading import Event, Thread
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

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
    """Like `vector_kernel`, for a piece that must melt into the loop that calls it."""
    return _compiled(function, fastmath=_FINITE_MATH, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    dispatcher: Any = numba.njit(**_OPTIONS, **options)(function)
    # If no cache folder is writable, each process compiles for itself.
    with suppress(RuntimeError):
        dispatcher._cache = _QuickCache(function)  # type: ignore[no-untyped-call]
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):
    """numba's own would first import the whole compiler, which stored code does not need."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]


def is_cached(function: Any) -> bool:
    """Tell whether numba's cache holds a kernel, compiled from its source file as it now is."""
    return function.stats.cache_path is not None and bool(function._cache._cache_file._load_index())


def available_cores() -> int:
    """Count the cores this process may use, which a batch job often restricts."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """How many threads a task may use (None for all cores), and its signal to stop."""

    threads: int | None = None
    cancel: Event | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and not (
            isinstance(self.threads, Integral) and self.threads >= 1
        ):
            raise InputError(f"threads must be a whole number from 1 up, not {self.threads!r}.")

    @property
    def count(self) -> int:
        return self.threads or available_cores()

    def check(self) -> None:
        """Raise `Cancelled` if the caller has given the signal."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Run a task on each item, and return the results in order or raise the first error.

        The caller's thread works too. Waking it to collect each result would cost the others time.
        """
        waiting = deque(enumerate(items))
        results: dict[int, Result] = {}
        errors: dict[int, Exception] = {}

        def work() -> None:
            with suppress(IndexError):
                while not errors:
                    index, item = waiting.popleft()
                    try:
                        self.check()
                        results[index] = task(item)
                    except Exception as error:
                        errors[index] = error

        # Threads that end with each call leave none behind to break a later fork.
        helpers = []
        try:
            for _ in range(min(self.count, len(waiting)) - 1):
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
