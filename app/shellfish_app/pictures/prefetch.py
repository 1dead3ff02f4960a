"""Computing in advance what a browser tab is likely to ask for next."""

from collections.abc import Sequence
from functools import partial
from threading import Event

from shellfish_app.engine import Engine
from shellfish_app.pictures.clouds import cached_cloud
from shellfish_app.pictures.images import Cut, ImageSpec, slice_image
from shellfish_app.state import State
from shellfish_core.analysis.halo.sections import BOX_PLANES, PlaneName, box_axes
from shellfish_core.halo import Halo
from shellfish_core.params import ParamValues
from shellfish_core.workspace.keys import HaloKey


def prefetch_first_image(state: State) -> None:
    """Make the density image while the browser is still building the page."""
    engine, key, plane, orbiting = state.engine, state.key, state.plane, state.orbiting
    if plane in BOX_PLANES:
        u, v = map(tuple, box_axes(name := str(plane)))

        def halo() -> Halo:
            return engine.store.halo(key).trimmed_for(engine.saved.params_for(key))

        engine.pool.submit(
            lambda: slice_image(engine, ImageSpec(Cut(halo(), u, v, name), orbiting=orbiting))
        )


def prefetch_neighbours(state: State) -> None:
    """While the server is idle, fit and image the halos before and after this one in the list."""
    queued: Sequence[tuple[HaloKey, ParamValues, PlaneName, bool]] = []

    def plan(*_: object) -> None:
        nonlocal queued
        if state.busy:
            return
        settled = state.status == "ready" and not state.dragging
        keys = [state.listing.neighbour(state.key, step) for step in (1, -1) if settled]
        view = state.plane, state.orbiting
        wanted = [(key, state.param_values_for(key), *view) for key in keys if key]
        if wanted != queued:
            queued = wanted
            tasks = [partial(_prepare, state.engine, *request) for request in wanted]
            state.engine.pool.set_idle_tasks(state, tasks)

    state.param.watch(plan, "busy")
    state.listing.param.watch(plan, "version")


def _prepare(
    engine: Engine,
    key: HaloKey,
    param_values: ParamValues,
    plane: PlaneName,
    orbiting: bool,
    cancel: Event,
) -> None:
    if section := engine.fitter.answer(key, param_values, plane=plane, cancel=cancel).section:
        slice_image(engine, ImageSpec(Cut.of(section), orbiting=orbiting), cancel)
        cached_cloud(engine.cache, section.fit.halo, cancel)
