"""The engine, which loads and fits halos, and the results that it answers with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from threading import Event, Lock, Thread
from typing import TypeVar
from weakref import WeakSet, WeakValueDictionary

import pandas as pd

from shellfish_app.defaults import FIT_SECONDS
from shellfish_app.engine.cache import ByteCache, array_bytes
from shellfish_app.engine.halo_table import HaloTable, result_cells, same_gamma, with_ratio
from shellfish_app.engine.histories import Histories, History
from shellfish_app.engine.pool import YieldingPool
from shellfish_app.engine.reviews import Reviews
from shellfish_app.engine.time_limit import TimeLimit
from shellfish_app.engine.writes import Outbox, Writes
from shellfish_core.analysis.halo.sections import PlaneName, Section, cut_section
from shellfish_core.analysis.halo.slices import density_slice
from shellfish_core.analysis.quality.assessment import assess
from shellfish_core.analysis.quality.input_checks import check_input
from shellfish_core.analysis.rows import (
    POPULATION_EXTRAS,
    result_row,
    with_gamma,
)
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit, can_reuse_profiles, fit_halo, is_compiled, warm_up
from shellfish_core.finder.total_errors import TotalErrors, total_errors
from shellfish_core.halo import Halo, make_halo
from shellfish_core.params import Params, ParamValues
from shellfish_core.pipeline.compiling import compile_aside
from shellfish_core.workspace.adoption import opening_key
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.verdicts import Verdicts
from shellfish_core.workspace.workspace import Workspace

Value = TypeVar("Value")

CACHE_BYTES = 2**30
# Tabs keep the fits they show or pin, cached or not. Past this, only ordinary fits are made.
HELD_BYTES = 2 * CACHE_BYTES
# A fit already uses every core. More than one job lets a quick one pass a slow one.
CONCURRENT_JOBS = 3
# With more particles than this inside R200m, an exact fit is worth a preview.
SLOW_PARTICLES = 250_000


@dataclass(frozen=True, eq=False)
class Result:
    """A halo, the settings asked for, and either the fit they gave or why there is none.

    A fit comes with its `section`: the finder's work in the plane on view.
    Its `errors` are those of the last fit at rest, while a slider is held.
    A `preview` was fitted with the grid estimator in place of the one in `param_values`.
    An `error` comes with the parameters that it has `blamed`.
    """

    key: HaloKey
    halo: Halo
    param_values: ParamValues
    fit: Fit | None = None
    section: Section | None = None
    preview: bool = False
    error: str = ""
    blamed: tuple[str, ...] = ()
    errors: TotalErrors | None = None


class Engine:
    """Loads and fits the halos of one workspace. Its methods block, and are thread-safe.

    `source` holds the arguments that name the same halos to `shellfish fit`, and
    `original_shells` a catalog of the original program's to compare with.
    With `wait`, the table stays empty until `read_table` is called.
    A fit is stopped after `fit_seconds`, unless that is 0.
    """

    def __init__(
        self,
        workspace: Workspace,
        cache_bytes: int = CACHE_BYTES,
        source: Sequence[str] = (),
        original_shells: pd.DataFrame | None = None,
        wait: bool = False,
        fit_seconds: float = FIT_SECONDS,
    ) -> None:
        self.halos = HaloTable(pd.DataFrame(columns=HaloKey._fields))
        self.cache = ByteCache(cache_bytes)
        self.pool = YieldingPool(CONCURRENT_JOBS)
        self.fit_seconds = fit_seconds
        self.writes = Writes()
        self.result_writes = Outbox(self.writes, lambda callback: callback())
        # Why the latest result that could not be stored was not.
        self.result_problem = ""
        self._closed = False
        self.compiling = False
        self.tracking = False
        # Whether an import has halos still to add, or failed before it added them all.
        self.unread = False
        self.workspace, self.source, self.original_shells = workspace, source, original_shells
        self.histories = Histories(workspace, self._admit)
        # Fits share stages only with fits of the very same Halo, so one in use is never reloaded.
        self._in_use: WeakValueDictionary[HaloKey, Halo] = WeakValueDictionary()
        # A fit and a picture often ask for a halo at once. One reads it, and the other waits.
        self._reading: WeakValueDictionary[HaloKey, Lock] = WeakValueDictionary()
        self._held: WeakSet[Fit] = WeakSet()
        self._lock, self._settings_lock = Lock(), Lock()
        # Unlike those two, this is held while the disk is used, so only writers take it.
        self._applying = Lock()
        self.settings, self.defaults = workspace.settings.load(), workspace.settings.defaults()
        self._opening = opening_key(workspace)
        if not wait:
            self.read_table()

    @property
    def table(self) -> pd.DataFrame:
        """The halos as they now stand. Change them through `halos.update`."""
        return self.halos.frame

    def read_table(self) -> None:
        """Take the workspace's halos and results. Call it before any tab is opened on them."""
        halos = HaloTable(with_ratio(self.workspace.table_under(self.settings, POPULATION_EXTRAS)))
        self.reviews = Reviews(self.workspace.database, halos, lambda: self.settings)
        self.halos = halos

    def params_for(self, key: HaloKey) -> Params:
        """Give the parameters in force for a halo, which its row of the table was fitted with."""
        return self.settings.params_for(key)

    def shell_params(self, key: HaloKey) -> Params:
        """Like `params_for`, with the kernel as a number: what a verdict is given on."""
        return self.params_for(key).for_count(self.halos.count_of(key))

    def set_params(self, key: HaloKey | None, params: Params | None) -> None:
        """Put parameters in force for one halo, or for all. None withdraws a halo's own."""
        with self._applying:
            self.workspace.settings.save(key, params)
            self._take_settings()

    def edit(self, key: HaloKey, write: Callable[[Verdicts], Value]) -> Value:
        """Let `write` change a halo's review or its own settings, and show that in every tab."""
        with self._applying:
            value = self.reviews.edit(key, write)
            self._take_settings()
        return value

    def _take_settings(self) -> None:
        """Take up the stored settings, and the results that go with them."""
        old, new = self.settings, self.workspace.settings.load()
        if new == old:
            return
        table = self._stored_results(new) if new.shared != old.shared else None
        changed = {key for key, _ in old.own.items() ^ new.own.items()}
        changed.update(self.halos.epochs if table is not None else ())
        # One halo's repair must not wait for the whole table to be read.
        cells = {
            key: result_cells(self.workspace.result(key, params) or {}, params)
            for key in changed
            if self.halos.row_of(key) is not None and (params := new.params_for(key))
        }
        with self._settings_lock:
            self.settings = new
            if table is not None:
                self.halos.overwrite(table)
            for key, found in cells.items():
                stale = result_cells({}, old.params_for(key))
                self.halos.update({key: stale | found})
        self.reviews.follow_settings(old, new)
        self.halos.flush()
        self._record_cached()
        self.halos.flush()

    def _admit(self, history: History) -> None:
        """Give rows to the epochs that have particles."""
        with self._applying:
            for key, record in history.records.items():
                if not record.problem and self.halos.row_of(key) is None:
                    params = self.params_for(key)
                    cells = result_cells(self.workspace.result(key, params) or {}, params)
                    self.halos.add_epoch(key, history.root, record.summary | cells)
        self.reviews.publish(history.records)
        self.halos.flush()

    def take_histories(self) -> None:
        """Take up the Γ that following the halos has given them, and tell every tab."""
        gammas = {key: record.gamma for key, record in self.workspace.records().items()}
        gammas |= {key: self.workspace.record(key).gamma for key in self.halos.epochs}
        with self._lock:
            # Their next fit reads them again.
            for key, halo in list(self._in_use.items()):
                if not same_gamma(halo.gamma, gammas.get(key, halo.gamma)):
                    del self._in_use[key]
        with self._settings_lock:
            self.halos.set_gammas(gammas)
        self.histories.note_followed()
        self.halos.notify()

    def table_and_settings(self) -> tuple[pd.DataFrame, Settings]:
        """Give the table with every result so far, and the settings that those were fitted with."""
        with self._settings_lock:
            self.halos.flush()
            return self.table, self.settings

    def _record_cached(self) -> None:
        """Store the fits that were made before their parameters came into force."""
        with self._lock:
            keys = {halo: key for key, halo in self._in_use.items()}
        for fit in self.cache.values():
            if isinstance(fit, Fit) and (key := keys.get(fit.halo)):
                self.record_missing(key, fit)

    def record_missing(self, key: HaloKey, fit: Fit) -> None:
        """Record a fit that may have come from the cache, unless its halo has a result."""
        if pd.isna(self.halos.cells(key)["status"]):
            self.record(key, fit.params, fit)

    def _stored_results(self, settings: Settings) -> pd.DataFrame:
        self.halos.flush()
        halos = self.table[["snapshot", "id", "gamma", "r200m"]]
        table = with_ratio(self.workspace.table_under(settings, POPULATION_EXTRAS, halos))
        return table.drop(columns=halos.columns)

    def first_key(self) -> HaloKey:
        """Name the halo that a new tab opens on."""
        key = self._opening
        return key if key and self.halos.row_of(key) is not None else self.key_at(0)

    def key_at(self, row: int) -> HaloKey:
        """Name the halo in a row of `table`."""
        return self.halos.key_at(row)

    def record(
        self,
        key: HaloKey,
        params: Params,
        outcome: Fit | InputError,
        *,
        store: bool = True,
        awaited: bool = True,
    ) -> None:
        """List a fit, or the cause of its failure, if it was made with the parameters in force.

        It is stored afterwards, so the caller does not wait for the disk.
        """
        settings = self.settings
        count, in_force = self.halos.count_of(key), settings.params_for(key)
        if self._closed or params.for_count(count) != in_force.for_count(count):
            return
        params = in_force
        summary = self.halos.cells(key)
        row = result_row(key.id, summary, outcome, params)
        # A history may have changed Γ since these particles were read.
        results = result_cells(with_gamma(row, float(row["gamma"])), params)

        def show() -> None:
            with self._settings_lock:
                if params == self.params_for(key):
                    self.halos.update({key: results}, awaited)

        def save() -> None:
            self.workspace.save_result(key, params, row)
            # A change of settings may have refilled the table from a disk that lacked this row.
            with self._applying:
                if settings is not self.settings:
                    show()

        show()
        if store:
            self.result_writes.add(f"the fit of halo {key.id}", save, fail=self._note_unstored)

    def _note_unstored(self, problem: str) -> None:
        self.result_problem = problem

    def fit(
        self, key: HaloKey, params: Params, cancel: Event | None = None, shown: Fit | None = None
    ) -> Fit:
        """Fit a halo, reusing the stages of cached fits and of the one `shown`."""
        halo = self.halo(key)
        params = params.for_count(halo.n200m)
        fit: Fit | None = self.cache.get((halo, params))
        if fit is None:
            check_input(halo)
            self._check_room(params)
            with TimeLimit(self.fit_seconds, cancel) as stop:
                fit = fit_halo(halo, params, reuse=self._fits_of(halo, shown), cancel=stop)
            with self._lock:
                self._held.add(fit)
            self.cache.put((halo, params), fit)
            self.record(key, params, fit)
        return fit

    def _check_room(self, params: Params) -> None:
        usual = Params()
        rays = params.n_planes * params.n_los / (usual.n_planes * usual.n_los)
        if rays * max(params.n_bins / usual.n_bins, 1) <= 2:
            return
        with self._lock:
            stages = [(it.planes, it.profiles, it.candidates, it.filtered) for it in self._held]
        if array_bytes(stages) > HELD_BYTES:
            raise InputError(
                "The open tabs hold too many large fits for another. "
                "Close a tab, unpin a fit, or lower n_planes, n_los or n_bins.",
                options=("n_planes", "n_los", "n_bins"),
            )

    def _fits_of(self, halo: Halo, shown: Fit | None) -> list[Fit]:
        known = (shown, *self.cache.values())
        return [fit for fit in known if isinstance(fit, Fit) and fit.halo is halo]

    def warm_up(self) -> None:
        """Start to compile or load the kernels, and return at once."""

        def load_the_rest(_: object) -> None:
            density_slice(make_halo([[0, 0, 0]], [0, 0, 0], 1), pixels=1)
            assess(warm_up())

        def run() -> None:
            try:
                if self.compiling:
                    compile_aside()
                    assess(warm_up([self.settings.shared.estimator]))
            finally:
                self.compiling = False
            # The first fit loads what it needs, and should not wait for the rest.
            self.pool.awake.wait()
            self.pool.set_idle_tasks(load_the_rest, [load_the_rest])

        self.compiling = not is_compiled(self.settings.shared.estimator)
        Thread(target=run, name="shellfish-compile", daemon=True).start()

    def halo(self, key: HaloKey) -> Halo:
        """Give a halo's particles, from memory if they are still there."""
        if (halo := self._in_use.get(key)) is None:
            with self.pool.aside():
                halo = self._read(key)
        self.cache.put(key, halo)
        return halo

    def _read(self, key: HaloKey) -> Halo:
        with self._lock:
            reading = self._reading.setdefault(key, Lock())
        with reading:
            if (halo := self._in_use.get(key)) is None:
                halo = self.workspace.load(key)
                with self._lock:
                    self._in_use[key] = halo
        return halo

    def answer(
        self,
        key: HaloKey,
        param_values: ParamValues,
        *,
        plane: PlaneName = "xy",
        hurried: bool = False,
        preview_slow: bool = False,
        shown: Result | None = None,
        cancel: Event | None = None,
    ) -> Result:
        """Fit a halo and cut its section, or say why that fails.

        If `hurried`, give a preview rather than trace the rays anew.
        With `preview_slow`, do so only for a large halo.
        """
        halo = self.halo(key)
        shown_fit = shown.fit if shown else None
        earlier = self._fits_of(halo, shown_fit)
        rough = hurried or (preview_slow and halo.n200m > SLOW_PARTICLES)
        preview = False
        try:
            asked = params = Params(**param_values)
            if rough and not any(can_reuse_profiles(fit, halo, asked) for fit in earlier):
                params = replace(asked, estimator="grid")
                preview = params != asked
            fit = self.fit(key, params, cancel, shown_fit)
            section = cut_section(fit, plane, shown.section if shown else None, hold=hurried)
        except InputError as error:
            return Result(
                key, halo, param_values, preview=preview, error=str(error), blamed=error.options
            )
        known = shown.errors if shown and hurried and shown.halo is halo else None
        return Result(
            key, halo, param_values, fit, section, preview, errors=known or total_errors(fit)
        )

    def close(self) -> None:
        """Drop the work that has not started, and finish the writes."""
        self._closed = True
        self.pool.shutdown(wait=False, cancel_futures=True)
        self.writes.finish()
