"""The History screen: one halo's shell through time."""

import panel as pn

from shellfish_app.parts.card import Layout, card_grid
from shellfish_app.state import State
from shellfish_app.state.timeline import Timeline
from shellfish_app.views.history.absent import AbsentView
from shellfish_app.views.history.curves import CurvesView
from shellfish_app.views.history.epoch_list import EpochList
from shellfish_app.views.history.film import FilmView

_GRID = Layout(
    '"evolution film" minmax(360px, 2.7fr) "evolution epochs" minmax(150px, 1fr)'
    " / 1.45fr minmax(380px, 1fr)",
    '"evolution evolution" minmax(420px, 1fr) "film epochs" 420px / 1.3fr 1fr',
)


def history_screen(state: State) -> pn.Column:
    timeline = Timeline(state)
    # Wrap the grid in a column, because its own `display: grid` would override hiding it.
    cards = _column(card_grid(_GRID, CurvesView(timeline), FilmView(timeline), EpochList(timeline)))
    absent = AbsentView(timeline).__panel__()

    def choose(*_: object) -> None:
        absent.visible = timeline.table is None
        cards.visible = not absent.visible

    timeline.param.watch(choose, "table")
    choose()
    return _column(cards, absent)


def _column(*parts: object) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_both", styles={"min-height": "0"}, margin=0)
