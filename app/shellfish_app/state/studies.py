"""Runs the Tune screen's studies in short jobs, one at a time, while the screen is on view."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Event
from time import monotonic
from typing import Any

from shellfish_app.engine.time_limit import TimeLimit
from shellfish_app.state import State
from shellfish_core.analysis.quality.sweeps import Trial
from shellfish_core.workspace.keys import HaloKey

# A job returns its trials after this many seconds, so that other jobs get a turn in the pool.
SLICE = 0.3


@dataclass(eq=False)
class Study:
    """One generator's `total` trials for one halo. `identity` is their key in the cache."""

    key: HaloKey
    identity: Hashable
    generate: Callable[..., Iterator[Trial]]
    total: int
    trials: list[Trial] = field(default_factory=list)
    error: str = ""
    _source: Iterator[Trial] | None = None
    _cancel: Event = field(default_factory=Event)

    @classmethod
    def of(
        cls,
        state: State,
        generate: Callable[..., Iterator[Trial]],
        total: int,
        *,
        key: HaloKey | None = None,
        varied: Sequence[str] = (),
        **options: Any,
    ) -> "Study":
        """Make a study at the current settings. The `varied` ones are left out of its identity."""
        key = state.key if key is None else key
        fixed = tuple(item for item in sorted(state.param_values.items()) if item[0] not in varied)
        identity = (generate.__name__, key, fixed, tuple(options.items()))
        study = cls(
            key, identity, partial(generate, param_values=state.param_values, **options), total
        )
        study.trials = list(state.engine.memory.trials.get(identity) or ())
        return study

    @property
    def finished(self) -> bool:
        return len(self.trials) >= self.total or bool(self.error)

    def job(self, state: State) -> Callable[[Event], list[Trial]]:
        """Return a job that computes the next few trials."""
        limit = TimeLimit(state.engine.fitter.seconds, self._cancel)
        done = tuple(self.trials)

        def generate() -> Iterator[Trial]:
            trials = self.generate(state.engine.store.halo(self.key), done=done, cancel=limit)
            while True:
                with limit:
                    trial = next(trials, None)
                if trial is None:
                    return
                yield trial

        source = self._source = self._source or generate()

        def work(withdrawn: Event) -> list[Trial]:
            trials, deadline = [], monotonic() + SLICE
            for trial in source:
                trials.append(trial)
                if withdrawn.is_set() or monotonic() > deadline:
                    break
            return trials

        return work

    def stop(self) -> None:
        """Release the generator and its fits. The next job resumes from the trials so far."""
        self._cancel.set()
        self._source, self._cancel = None, Event()


class StudyQueue:
    """Runs the views' studies in rounds: every view's first study, then every second, and so on.

    It uses at most one worker of the pool, and waits while the tab's own fit is running.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._jobs = state.new_queue()
        self._wanted: dict[Callable[[], None], list[Study]] = {}
        self._running: Study | None = None
        # Run after the views' own watchers, which may replace the studies.
        state.param.watch(self._advance, ["tab", "status", "dragging"], precedence=1)

    def want(self, draw: Callable[[], None], studies: Sequence[Study]) -> list[Study]:
        """Replace a view's studies, keeping those under way. `draw` is called as trials arrive."""
        earlier = {study.identity: study for study in self._wanted.get(draw, ())}
        wanted = self._wanted[draw] = [earlier.pop(study.identity, study) for study in studies]
        for study in earlier.values():
            self._stop(study)
        self._advance()
        return wanted

    def _stop(self, study: Study) -> None:
        if study is self._running:
            self._jobs.cancel()
            self._running = None
        study.stop()

    def _advance(self, *_: object) -> None:
        state = self._state
        waiting = [
            (place, draw, study)
            for draw, studies in self._wanted.items()
            for place, study in enumerate(studies)
            if not study.finished
        ]
        refitting = state.dragging or state.status in ("fitting", "compiling", "preview")
        if state.tab != "tune":
            for _place, _draw, study in waiting:
                self._stop(study)
        elif waiting and not self._running and not refitting:
            _place, draw, study = min(waiting, key=lambda entry: entry[0])
            self._running = study
            self._jobs.submit(
                study.job(state),
                lambda trials: self._receive(draw, study, trials, ""),
                lambda error: self._receive(draw, study, [], error),
            )

    def _receive(
        self, draw: Callable[[], None], study: Study, trials: list[Trial], error: str
    ) -> None:
        self._running = None
        study.trials += trials
        study.error = error
        # Keep the trials on the server so a reload resumes, unless another tab has more.
        cache = self._state.engine.memory.trials
        if len(study.trials) > len(cache.get(study.identity) or ()):
            cache.put(study.identity, tuple(study.trials))
        if study.finished:
            study.stop()
        self._advance()
        draw()
