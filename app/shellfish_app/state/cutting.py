"""One tab's wait for a halo of the catalog that is not in the list yet."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import param

from shellfish_app.engine import Engine
from shellfish_app.engine.jobs import JobQueue, Post
from shellfish_core.pipeline.report import Report
from shellfish_core.workspace.keys import HaloKey

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Wish:
    """A halo to cut out, what shows it, and what tells the user of any other outcome.

    `tell` also gets whether that outcome is a failure. `typed` is set if the halo was asked for
    beside the list, where its progress is shown in any case.
    """

    key: HaloKey
    show: Callable[[HaloKey], None]
    tell: Callable[[str, bool], None]
    typed: bool = False


class Cutting(param.Parameterized):
    """Cuts out one halo at a time, while the tab stays free to show others. The newest wish wins.

    `on_view` gives the tab's halo. If that changes in the meantime, the new halo is only listed.
    """

    wish: "param.Parameter[Wish | None]" = param.Parameter(doc="What is being cut out, if any.")
    progress: "param.Parameter[tuple[str, float]]" = param.Parameter(
        default=("", 0.0), doc="The stage of the work, and the fraction of it that is done."
    )

    def __init__(
        self, engine: Engine, jobs: JobQueue, post: Post, on_view: Callable[[], HaloKey]
    ) -> None:
        super().__init__()
        self._engine, self._jobs, self._post, self._on_view = engine, jobs, post, on_view
        self._left = on_view()

    def key_for(self, number: int | None, snapshot: str | None = None) -> HaloKey | None:
        """Name the halo that an ID stands for, or give None if there is no catalog to look in.

        With no snapshot, that of the halo on view is preferred.
        """
        names = self._engine.saved.catalogued
        if snapshot is None:
            own = self._engine.halos.root_of(self._on_view()).snapshot
            snapshot = next((name for name in (own, *names) if name in names), "")
        return HaloKey(snapshot, number) if number is not None and snapshot in names else None

    def start(self, wish: Wish) -> None:
        self._left = self._on_view()
        if self.wish and self.wish.key == wish.key:
            self.wish = wish
            return
        self.param.update(wish=wish, progress=("Starting", 0.0))
        report = _Progress(lambda *now: self._post(partial(self._advance, wish.key, now)))
        work = partial(self._engine.add_halo, wish.key, report)
        self._jobs.submit(work, self._arrive, self._fail)

    def stop(self) -> None:
        self._jobs.cancel()
        self.wish = None

    def look(self, *_: object) -> None:
        """End the wait if the halo is in the table, where a running import may have put it."""
        if self.wish and self._engine.halos.row_of(self.wish.key) is not None:
            self._arrive(self.wish.key)

    def _advance(self, key: HaloKey, progress: tuple[str, float]) -> None:
        if self.wish and self.wish.key == key:
            self.progress = progress

    def _arrive(self, key: HaloKey) -> None:
        if wish := self.wish:
            self.stop()
            if self._on_view() in {self._left, key}:
                wish.show(key)
            else:
                wish.tell(f"Halo {key.id} is now in the list.", False)

    def _fail(self, problem: str) -> None:
        if wish := self.wish:
            self.stop()
            wish.tell(f"Cannot open halo {wish.key.id}. {problem}", True)


@dataclass
class _Progress(Report):
    send: Callable[[str, float], None]

    def progress(self, stage: str, done: int, total: int) -> None:
        self.send(stage, done / max(total, 1))

    def warn(self, text: str) -> None:
        log.warning(text)
