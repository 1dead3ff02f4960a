"""Running independent tasks, on this machine's threads or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from threading import Event
from typing import Any, Generic, NamedTuple, TypeVar

from shellfish_core.errors import InputError
from shellfish_core.numerics.parallel import Workers
from shellfish_core.pipeline.running.resources import (
    PROGRAM_BYTES,
    WHOLE_MACHINE,
    Resources,
    check_room,
)

Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_TASKS_AHEAD = 4  # tasks kept submitted for each thread of a cluster


class Task(NamedTuple, Generic[Result]):
    """A picklable call that is safe to run twice.

    `need` is its memory in bytes, and `purpose` names it in error messages.
    """

    call: Callable[[], Result]
    need: int
    purpose: str


@dataclass(frozen=True)
class LocalRunner:
    """Runs as many tasks at once as the threads and the memory allow."""

    workers: Workers
    limit: int

    def check(self, need: int, purpose: str) -> None:
        check_room(need, self.limit, purpose)

    def threads_for(self, need: int, n_tasks: int) -> int:
        """Threads for each task to use, so that few or large tasks still fill the cores."""
        at_once = max(min(n_tasks, (self.limit - PROGRAM_BYTES) // need), 1)
        return -(-self.workers.count // at_once)

    def run(self, tasks: Iterable[Task[Result]]) -> Iterator[Result]:
        """Yield the results as they come."""
        running: dict[Future[Result], int] = {}

        def finished() -> Iterator[Result]:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                del running[future]
                yield future.result()
            self.workers.check()

        with ThreadPoolExecutor(self.workers.count, thread_name_prefix="shellfish") as pool:
            for task in tasks:
                self.workers.check()
                self.check(task.need, task.purpose)
                room = self.limit - PROGRAM_BYTES - task.need
                while len(running) >= self.workers.count or sum(running.values()) > room:
                    yield from finished()
                running[pool.submit(task.call)] = task.need
            while running:
                yield from finished()


@dataclass(frozen=True)
class DaskRunner:
    """Submits tasks to a Dask scheduler, which reassigns them if a worker dies."""

    client: Any
    workers: Workers
    limit: int | None

    def check(self, need: int, purpose: str) -> None:
        if self.limit is not None:
            check_room(need, self.limit, purpose)

    def threads_for(self, need: int, n_tasks: int) -> int:
        return self.workers.threads or 1

    def run(self, tasks: Iterable[Task[Result]]) -> Iterator[Result]:
        """Yield the results as they come."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed
        from distributed.comm.core import CommClosedError

        waiting = iter(tasks)
        purposes: dict[str, str] = {}
        running = as_completed(loop=self.client.loop)  # type: ignore[no-untyped-call]

        def top_up() -> None:
            width = _TASKS_AHEAD * max(sum(self.client.nthreads().values()), 2)
            for task in islice(waiting, max(width - len(purposes), 0)):
                self.check(task.need, task.purpose)
                future = self.client.submit(_call, task.call, pure=False)
                purposes[future.key] = task.purpose
                running.add(future)  # type: ignore[no-untyped-call]

        try:
            top_up()
            for future in running:
                purpose = purposes.pop(future.key)
                try:
                    yield future.result()
                except KilledWorker as error:
                    raise InputError(
                        f"{purpose} ended several Dask workers, most likely for lack of memory. "
                        "Give them more, or fewer threads; the work done so far is kept."
                    ) from error
                self.workers.check()
                top_up()
        except (CancelledError, CommClosedError) as error:
            raise InputError("The Dask scheduler went away. Run again to resume.") from error


Runner = LocalRunner | DaskRunner


@contextmanager
def open_runner(
    resources: Resources = WHOLE_MACHINE, cancel: Event | None = None
) -> Iterator[Runner]:
    workers = Workers(resources.threads, cancel)
    if resources.scheduler is None:
        yield LocalRunner(workers, resources.memory)
    else:
        with _connect(resources.scheduler) as client:
            yield DaskRunner(client, workers, resources.memory if resources.max_memory else None)


def check_shared(path: Path) -> None:
    """Raise `InputError` if this worker cannot see a file of the workspace."""
    if not path.exists():
        raise InputError(
            f"A worker cannot see {path}. Give a --workspace on a file system that all share."
        )


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install dask distributed") from error
    # With an empty address, Dask would start a cluster of its own.
    if not scheduler.strip():
        raise InputError("--scheduler must be an address, such as tcp://127.0.0.1:8786.")
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the --scheduler {scheduler}: {error}") from error


def _call(call: Callable[[], Result]) -> Result:
    # The partial is passed as an argument, or Dask would search its arguments for task keys.
    return call()
