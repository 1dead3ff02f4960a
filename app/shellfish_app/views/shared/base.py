"""The base class of the views that are shown as cards."""

from typing import Any

import panel as pn

from shellfish_app.parts.card import Card
from shellfish_app.state import State
from shellfish_app.views.shared.figures import Recipe, fit_recipe, halo_name


class CardView(pn.viewable.Viewer):
    """A view that is shown as its `_card`, with a queue of its own for slow work."""

    _card: Card

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._jobs = state, state.new_queue()

    @property
    def card(self) -> Card:
        return self._card

    def _subject(self) -> str:
        """Name the halo on view, for the names of files."""
        state = self._state
        return halo_name(state.engine, state.result.key if state.result else state.key)

    def _fit_recipe(self, function: str, **options: Any) -> Recipe | None:
        """The recipe that draws the displayed fit with this function of `plots`."""
        state = self._state
        return fit_recipe(state.engine, state.result, str(self._card.name), function, **options)

    def __panel__(self) -> pn.Column:
        return self._card.__panel__()
