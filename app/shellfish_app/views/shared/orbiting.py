"""The switch between all matter and orbiting matter, which the screens of a tab share."""

from typing import Any

from panel.custom import JSComponent

from shellfish_app.parts import controls as ui
from shellfish_app.parts.scripts import script
from shellfish_app.state import State

HIDES_INFALL = "Show only the matter that orbits the halo. The key O does so too."
COLOURS = "Colour orbiting and infalling matter apart. The key O does so too."


def orbiting_toggle(tip: str = HIDES_INFALL) -> ui.Item:
    return ui.toggle("orbiting", "Orbiting", tip, False)


def link_orbiting(state: State, controls: ui.Controls) -> None:
    """Keep the `orbiting_toggle` of these controls and the state in step."""

    def show(*_: object) -> None:
        controls["orbiting"] = state.orbiting

    controls.on("orbiting", lambda value: setattr(state, "orbiting", value))
    state.param.watch(show, "orbiting")
    show()


class OrbitingKey(JSComponent):
    """An invisible component, which turns the switch when O is pressed."""

    _esm = script("views/shared/orbiting.js")

    def __init__(self, state: State) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._state = state

    def _handle_msg(self, _: Any) -> None:
        self._state.orbiting = not self._state.orbiting
