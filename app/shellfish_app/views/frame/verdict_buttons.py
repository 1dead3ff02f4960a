"""Good, failed and unsure for the shell on view, with Repair and Undo."""

import json
from dataclasses import asdict
from typing import Any

import param
from panel.custom import JSComponent

from shellfish_app.parts.scripts import script
from shellfish_app.state import State
from shellfish_app.state.decisions import Shown
from shellfish_app.views.shared.styles import control_styles
from shellfish_core.params import Params
from shellfish_core.workspace.keys import HaloKey


class VerdictButtons(JSComponent):
    """The buttons. A press applies to the shell that the page showed, never to a later one."""

    shown = param.Dict()

    _esm = script("views/shared/verdicts.js", "views/frame/verdict_buttons.js")
    _stylesheets = control_styles("shared/verdicts")

    def __init__(self, state: State) -> None:
        super().__init__(sizing_mode="stretch_width", height=62, margin=0)
        self._state = state
        # The latest verdict pressed for each shell, shown until all writes are on disk.
        self._saving: dict[Shown, str] = {}
        state.param.watch(self._draw, ["result", "overdue", "trial", "unsaved"])
        state.decisions.param.watch(self._draw, ["pending", "undoable"])
        state.listing.param.watch(self._draw, "version")
        self._draw()

    def _draw(self, *_: object) -> None:
        state, shown = self._state, self._state.shown
        if shown is None and state.stale and not state.overdue and self.shown:
            # A quick refit leaves the previous shell shown, so the buttons still apply to it.
            return
        if not state.decisions.pending:
            self._saving.clear()
        shell, word, caption = None, "", "No shell to judge"
        if shown:
            review = state.engine.saved.reviews[shown.key]
            judged = shown.params.for_count(state.engine.halos.count_of(shown.key))
            word = self._saving.get(shown, review.word_on(judged))
            caption = "Good keeps this trial" if shown.trial else "Your verdict"
            if shown in self._saving:
                caption = "Saving…"
            elif not shown.trial and review.is_stale(judged):
                caption = f"Out of date: {review.word}"
            # Sent as JSON text, because JavaScript would round a large ID or seed.
            shell = json.dumps([*shown.key, asdict(shown.params), shown.trial])
        steps = state.decisions.undoable
        self.shown = {
            "shell": shell,
            "verdict": word,
            "trial": state.trial,
            "caption": caption,
            "undo": f"Undo {steps[-1][1]}." if steps else "",
            "problem": state.unsaved and f"Not saved. {state.unsaved}",
        }

    def _handle_msg(self, data: Any) -> None:
        state = self._state
        match data:
            case {"action": "retry"}:
                state.outbox.retry()
            case {"action": "undo"}:
                state.undo()
            case {"action": "repair"}:
                state.param.update(repairing=True, tab="review")
            case {"shell": str(text), "verdict": str(word)}:
                snapshot, number, settings, trial = json.loads(text)
                shown = Shown(HaloKey(snapshot, number), Params(**settings), trial)
                self._saving[shown] = word
                state.judge(shown, word)
