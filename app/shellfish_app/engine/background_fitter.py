"""Fits every halo, to fill in the list, in the server's spare time and a share of the rest."""

from collections.abc import Iterator
from functools import partial
from threading import Event

import numpy as np
import pandas as pd

from shellfish_app.engine.engine import Engine
from shellfish_app.engine.pool import IdleTask
from shellfish_app.engine.time_limit import TimeLimitError
from shellfish_core.analysis.results import HaloResult
from shellfish_core.errors import InputError
from shellfish_core.numerics.parallel import available_cores
from shellfish_core.workspace.keys import HaloKey, name_halos


class BackgroundFitter:
    """Tries each halo that has no result once, again when the settings change."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._next_row = 0
        self._rows_queued = 0
        self._settings = engine.saved.settings
        self._too_slow: list[tuple[HaloKey, str]] = []

    @property
    def progress(self) -> tuple[int, int]:
        """How many halos have a result, and how many there are."""
        return self._engine.halos.derived(
            "fitted", ["status"], lambda table: (int(table["status"].count()), len(table))
        )

    @property
    def warnings(self) -> list[str]:
        """Why some results are missing from the list, or from the workspace."""
        texts = []
        if slow := self._too_slow:
            names = name_halos([key for key, _ in slow])
            texts.append(f"Not fitted in the background: {names}. {slow[0][1]}")
        if problem := self._engine.saved.result_problem:
            texts.append(f"Some fits were not stored, and will be made again next time. {problem}")
        return texts

    def start(self) -> None:
        """Begin, unless it has begun."""
        if not self._rows_queued:
            self._engine.halos.subscribe(self._queue)
            self._queue()

    def _queue(self) -> None:
        if self._settings is not self._engine.saved.settings:
            self._settings, self._rows_queued = self._engine.saved.settings, 0
            self._next_row, self._too_slow = 0, []
        if (rows := len(self._engine.halos.frame)) > self._rows_queued:
            self._rows_queued = rows
            self._engine.pool.set_idle_tasks(self, self._tasks(), last=True)

    def _tasks(self) -> Iterator[IdleTask]:
        engine, settings = self._engine, self._settings
        while (start := self._next_row) < len(table := engine.halos.frame):
            for row in (start + np.flatnonzero(table["status"].iloc[start:].isna())).tolist():
                # A tab may have fitted it meanwhile.
                if pd.isna(engine.halos.frame["status"].iat[row]):
                    yield partial(self._fit, engine.halos.key_at(row))
                if settings is not self._settings:
                    return
                self._next_row = row + 1
            if settings is not self._settings:
                return
            self._next_row = len(table)

    def _fit(self, key: HaloKey, cancel: Event) -> None:
        engine = self._engine
        params = engine.saved.params_for(key)
        try:
            engine.fitter.fill_row(key, params, cancel, max(available_cores() // 2, 1))
        except TimeLimitError as error:
            self._too_slow.append((key, str(error)))
        except InputError as error:
            failure = HaloResult.failure(error, engine.halos.cells(key))
            engine.saved.record(key, params, failure, awaited=False)
        # Without this wait, a write for every halo would pile up behind a locked database.
        engine.saved.result_writes.wait()
