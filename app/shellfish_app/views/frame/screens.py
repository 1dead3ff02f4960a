"""The tabs of the page. A screen is built when it is first shown, so the page opens quickly."""

from collections.abc import Callable
from typing import Any

import panel as pn

from shellfish_app.parts import controls as ui
from shellfish_app.state import State
from shellfish_app.views.history import history_screen
from shellfish_app.views.inspect import inspect_screen
from shellfish_app.views.population import population_screen
from shellfish_app.views.profiles import profiles_screen
from shellfish_app.views.review import review_screen
from shellfish_app.views.tune import tune_screen

SCREENS: dict[str, Callable[[State], Any]] = {
    "inspect": inspect_screen,
    "review": review_screen,
    "tune": tune_screen,
    "profiles": profiles_screen,
    "population": population_screen,
    "history": history_screen,
}

_MENU_STYLE = """
:host { color: white; font-size: 15px; }
[role=tab] { height: 40px; padding: 0 clamp(6px, 3vw - 25px, 16px); }
[role=tab]:hover { background: #fff2; }
"""
# A screen's cards choose their layout by its width, which depends on the sidebar too.
_SLOT_STYLE = {"min-height": "0", "container-type": "size"}


class Screens(pn.viewable.Viewer):
    """Shows the screen named by the state's `tab`, which `menu` changes."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        names = {name: name.capitalize() for name in SCREENS}
        self.menu = ui.Controls(
            ui.choice("tab", "Screen", "", names, tabs=True),
            stylesheets=[_MENU_STYLE],
            margin=(0, 0, 0, 24),
        )
        self._slots = {
            name: pn.Column(sizing_mode="stretch_both", styles=_SLOT_STYLE, css_classes=["screen"])
            for name in SCREENS
        }
        self.menu.on("tab", lambda name: state.param.update(tab=name))
        state.param.watch(self._show, "tab")
        self._show()

    def __panel__(self) -> pn.Column:
        return pn.Column(
            *self._slots.values(),
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
            margin=(6, 8, 8, 8),
        )

    def _show(self, *_: object) -> None:
        shown = self.menu["tab"] = self._state.tab
        # Hide before showing, because each change lays out everything that is visible.
        for name in sorted(self._slots, key=lambda name: name == shown):
            self._slots[name].visible = name == shown
        if not self._slots[shown].objects:
            self._slots[shown].objects = [SCREENS[shown](self._state)]
