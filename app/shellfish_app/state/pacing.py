"""Sends a browser results no faster than it draws them, so that a slow link builds up no queue."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from threading import Event

import param

from shellfish_app.engine.jobs import Alarm, JobQueue, Post, Value, later

# Seconds for which a result waits for a browser that does not answer.
PATIENCE = 2.0


class Pace(param.Parameterized):
    """Numbers the results that a tab is sent. Its page reports each number that it has drawn."""

    delivered = param.Integer(doc="The number of the latest result.")
    drawn: "param.Parameter[int | None]" = param.Parameter(
        doc="The latest number reported. While it is None there is no page, and nothing waits."
    )


class PacedQueue(JobQueue):
    """Holds back the newest result while the browser has yet to draw the earlier ones.

    A `patient` job's result, which is one step of a drag, waits for all of them. Any other may
    follow one that is still under way, so that a single action or a slider's release never waits.
    """

    def __init__(
        self, pool: Executor, post: Post, on_change: Callable[[], None], pace: Pace
    ) -> None:
        super().__init__(pool, post, on_change)
        self._pace = pace
        self._undrawn: deque[int] = deque(maxlen=2)
        self._held: tuple[Callable[[], object], bool] | None = None
        self._alarm: Alarm | None = None
        pace.param.watch(self._note_drawn, "drawn")

    @property
    def holding(self) -> bool:
        return self._held is not None

    @property
    def busy(self) -> bool:
        return super().busy or self.holding

    def submit(
        self,
        work: Callable[[Event], Value],
        deliver: Callable[[Value], object],
        fail: Callable[[str], object],
        *,
        patient: bool = False,
    ) -> None:
        # A step of a drag stays worth showing until the next one is ready.
        kept = self._held if patient and self._held and self._held[1] else None
        super().submit(
            work,
            lambda value: self._offer(partial(deliver, value), patient),
            lambda message: self._offer(partial(fail, message), patient),
            patient=patient,
        )
        self._held = kept

    def cancel(self) -> None:
        super().cancel()
        if self._held:
            self._held = None
            # This waits its turn, so that the tab is not idle for a moment when a job follows.
            self._post(self._on_change)

    def _offer(self, show: Callable[[], object], patient: bool) -> None:
        self._held = show, patient
        self._release()
        if self._held and not self._alarm:
            self._alarm = alarm = later(PATIENCE, lambda: self._post(lambda: self._give_up(alarm)))

    def _note_drawn(self, *_: object) -> None:
        drawn = self._pace.drawn or 0
        while self._undrawn and self._undrawn[0] <= drawn:
            self._undrawn.popleft()
            self._stop_alarm()
        if self._held:
            try:
                self._offer(*self._held)
            finally:
                self._on_change()

    def _give_up(self, alarm: Alarm) -> None:
        if alarm is self._alarm:
            self._alarm = None
            self._undrawn.clear()
            self._note_drawn()

    def _release(self) -> None:
        if self._held is None:
            return
        (show, patient), pace = self._held, self._pace
        if pace.drawn is None or len(self._undrawn) < (1 if patient else 2):
            self._held = None
            self._stop_alarm()
            show()
            pace.delivered += 1
            self._undrawn.append(pace.delivered)

    def _stop_alarm(self) -> None:
        if self._alarm:
            self._alarm.cancel()
            self._alarm = None
