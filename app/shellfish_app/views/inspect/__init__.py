"""The Inspect screen: four linked views of one fit."""

import panel as pn

from shellfish_app.parts.card import Layout, blank_card, card_grid
from shellfish_app.state import State
from shellfish_app.views.inspect.filter import FilterView
from shellfish_app.views.inspect.scene import SceneView
from shellfish_app.views.inspect.sightline import SightlineView
from shellfish_app.views.inspect.slice import SliceView

_GRID = Layout(
    '"slice sightline scene" minmax(290px, 1.1fr) "slice filter filter" minmax(220px, 1fr)'
    " / 4.6fr 2.9fr 2.5fr",
    '"slice sightline" minmax(290px, 1fr) "slice scene" minmax(200px, 1fr) "filter filter" 280px'
    " / 1.25fr 1fr",
)
_LATER = {"sightline": SightlineView, "scene": SceneView, "filter": FilterView}
# Seconds allowed for sending the first shell, before building other views blocks the event loop.
_SENDING = 0.05


def inspect_screen(state: State) -> pn.Column:
    """On a new page the slice comes first, and the browser draws it while the rest are built."""
    waiting = state.result is None and state.status == "fitting"
    first = SliceView(state)
    grid = card_grid(_GRID, first, *map(blank_card, _LATER))

    def complete(_: object = None) -> None:
        grid[1:] = [view(state) for view in _LATER.values()]

    def complete_soon(_: object = None) -> None:
        nonlocal waiting
        if waiting:
            waiting = False
            # Wait in a job, so that the tab counts as busy until it is complete.
            state.new_queue().submit(lambda cancel: cancel.wait(_SENDING), complete, state.tell)

    if waiting:
        first.on_drawn = complete_soon
        state.param.watch(complete_soon, "error")
    else:
        complete()
    return grid
