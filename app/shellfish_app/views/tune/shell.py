"""The shell on view, beside the map whose cells choose it."""

from functools import partial
from math import isnan

import param
from panel.custom import JSComponent

from shellfish_app.parts.card import Card
from shellfish_app.parts.scripts import script
from shellfish_app.pictures.thumbnails import Triptych, triptych
from shellfish_app.state import State
from shellfish_app.state.decisions import Shown
from shellfish_app.state.links import describe_params
from shellfish_app.views.shared.base import CardView

_TIP = "Three slices through the shell on view. It should follow the edge. The dots are R200m."
_STYLE = """
:host { position: relative; font-size: 12px; color: var(--mui-palette-text-primary); }
.display { position: absolute; inset: 0; container-type: size; display: flex;
  flex-direction: column; justify-content: center; align-items: center; gap: 6px; }
.slices { display: grid; gap: 3px; grid-template-columns: 2fr 1fr;
  width: min(100cqw, 150cqh - 110px); }
canvas { width: 100%; min-width: 0; border-radius: 3px; }
canvas:first-child { grid-row: span 2; height: 100%; }
p { margin: 0; text-align: center; white-space: pre-line; }
.faded { opacity: 0.45; }
"""


class ShellDisplay(JSComponent):
    """A triptych and its caption."""

    shown = param.Dict({})
    faded = param.Boolean()

    _esm = script("parts/triptych.js", "views/tune/shell.js")
    _stylesheets = [_STYLE]  # noqa: RUF012


class ShellView(CardView):
    """Shows the current shell, saved or a trial, once its final fit has arrived."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._display = ShellDisplay(sizing_mode="stretch_both", margin=0)
        self._card = Card("shell", "Shell on view", _TIP, self._display, subject=self._subject)
        state.follow(
            "tune", self._refresh, "result", "stale", "overdue", "trial", "error", "orbiting"
        )

    def _refresh(self) -> None:
        state = self._state
        self._jobs.cancel()
        if state.error:
            self._say(state.error)
        elif shown := state.shown:
            draw = partial(triptych, state.engine, shown.key, shown.params, orbiting=state.orbiting)
            self._jobs.submit(draw, partial(self._show, shown), self._say)
        else:
            self._display.faded = state.overdue or not state.stale

    def _show(self, shown: Shown, picture: Triptych) -> None:
        kind = "Trial" if shown.trial else "Saved shell"
        found = "" if picture.error else f"R_sp = {picture.r_sp:.2f} R200m"
        found += "" if isnan(picture.leak) else f", leak {picture.leak:.0%}"
        caption = f"{kind} of halo {shown.key.id}: {describe_params(shown.params)}\n{found}"
        if self._state.orbiting:
            caption += f"\n{picture.remark or 'Only orbiting matter is shown'} (key O)."
        self._display.param.update(
            shown={"picture": picture.message(), "caption": caption, "error": picture.error},
            faded=False,
        )

    def _say(self, text: str) -> None:
        self._display.param.update(shown={"error": text}, faded=False)
