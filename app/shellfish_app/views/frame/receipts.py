"""The page's half of the pacing of results."""

from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from shellfish_app.parts.scripts import script
from shellfish_app.state.pacing import Pace


class Receipts(JSComponent):
    """An invisible component, which tells the server when the browser has drawn a result."""

    delivered = param.Integer()

    _esm = script("views/frame/receipts.js")

    def __init__(self, pace: Pace) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._pace = pace
        pace.drawn = self.delivered = pace.delivered
        pace.param.watch(lambda event: setattr(self, "delivered", event.new), "delivered")

    def _handle_msg(self, data: Any) -> None:
        match data:
            case {"drawn": int(number)}:
                with pn.io.hold():
                    self._pace.drawn = number
