"""A blind comparison of the common settings with those on the sliders."""

from collections.abc import Callable
from functools import partial
from random import Random
from threading import Event
from typing import Any

import pandas as pd
import param
from panel.custom import JSComponent

from shellfish_app.parts import controls as ui
from shellfish_app.parts.card import Card
from shellfish_app.parts.scripts import script
from shellfish_app.pictures.thumbnails import triptych
from shellfish_app.state import State
from shellfish_app.state.comparison import Comparison
from shellfish_app.state.links import describe_params
from shellfish_app.views.shared.base import CardView
from shellfish_core.errors import InputError
from shellfish_core.params import Params

_TIP = "Pick the better of two shells for each halo, without knowing which settings made which."
_INTRO = (
    "Move the sliders, then press Start. For each halo you pick the better of two shells: one "
    "from the settings in force and one from yours, in random order. The tally comes at the end."
)
_STYLE = """
:host { position: relative; font-size: 13px; color: var(--mui-palette-text-primary); }
.display { position: absolute; inset: 0; container-type: size; display: flex;
  flex-direction: column; justify-content: center; align-items: center; gap: 4px; }
p { margin: 2px 8px; max-width: 460px; }
.side { display: flex; gap: 2px; align-items: center; padding: 2px; }
canvas { width: min(50cqh - 22px, 33cqw - 16px); border-radius: 3px; }
button { font: inherit; color: inherit; background: none; cursor: pointer; border-radius: 6px;
  border: 1px solid var(--mui-palette-divider); }
button:hover:enabled { border-color: var(--mui-palette-primary-main);
  background: var(--mui-palette-action-selected); }
button:disabled { opacity: 0.45; }
.side b { width: 22px; }
.foot { display: flex; gap: 12px; align-items: center; }
"""


class ComparisonDisplay(JSComponent):
    """Shows sentences, or two triptychs to choose between."""

    shown = param.Dict({"lines": [_INTRO]})

    _esm = script("parts/triptych.js", "views/tune/comparison.js")
    _stylesheets = [_STYLE]  # noqa: RUF012

    def __init__(self, choose: Callable[[int, int | None], None], **params: Any) -> None:
        super().__init__(**params)
        self._choose = choose

    def _handle_msg(self, data: Any) -> None:
        self._choose(data["round"], data["place"])


class ComparisonView(CardView):
    """Runs one `Comparison` at a time."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._comparison: Comparison | None = None
        self._display = ComparisonDisplay(self._choose, sizing_mode="stretch_both", margin=0)
        self._card = Card(
            "duel",
            "Blind comparison",
            _TIP,
            self._display,
            legend=[
                ui.number("count", "Halos", "How many to draw from the list.", 10, (1, 500, 1)),
                ui.spacer(),
                ui.button("start", "Start", "Compare the present settings with those in force."),
            ],
            exports={"choices.csv": self._table},
        )
        self._card.legend.on("start", self._start)

    def _start(self, _: object) -> None:
        state = self._state
        self._jobs.cancel()
        try:
            rivals = state.engine.saved.settings.shared, Params(**state.param_values)
        except InputError as error:
            self._say(str(error))
            return
        if rivals[0] == rivals[1]:
            self._say("These are already the settings in force for all halos. Move a slider first.")
            return
        if not (keys := state.listing.keys()):
            self._say("No halo passes the list's filters.")
            return
        self._comparison = Comparison.draw(rivals, keys, self._card.legend["count"], Random())
        self._say("Fitting the first halo both ways…")
        self._advance(self._comparison)

    def _choose(self, number: int, place: int | None) -> None:
        comparison = self._comparison
        if (
            comparison
            and not comparison.over
            and number == len(comparison.choices)
            and place in {0, 1, None}
        ):
            comparison.choose(place)
            self._advance(comparison)

    def _advance(self, comparison: Comparison) -> None:
        if comparison.over:
            self._say(*_tally(comparison))
            return
        number = len(comparison.choices)

        def prepare(number: int, cancel: Event) -> dict[str, Any]:
            key, rivals = comparison.on_show(number)
            draw = partial(triptych, self._state.engine, key, orbiting=self._state.orbiting)
            sides = [draw(params, cancel) for params in rivals]
            return {
                "round": number,
                "sides": [side.message() for side in sides],
                "caption": f"Halo {key.id} · {number + 1} of {len(comparison.rounds)}",
            }

        def show(shown: dict[str, Any]) -> None:
            self._display.shown = shown
            if number + 1 < len(comparison.rounds):
                self._state.engine.pool.set_idle_tasks(
                    self, [lambda stop: prepare(number + 1, stop)]
                )

        self._jobs.submit(lambda cancel: prepare(number, cancel), show, self._say)

    def _say(self, *lines: str) -> None:
        self._display.shown = {"lines": list(lines)}

    def _table(self) -> pd.DataFrame | None:
        return self._comparison.table() if self._comparison and self._comparison.over else None


def _tally(comparison: Comparison) -> list[str]:
    lines = [
        f"{wins} for {owner}: {describe_params(params)}."
        for wins, owner, params in zip(
            comparison.wins, ("those in force", "yours"), comparison.rivals, strict=True
        )
    ]
    lines.append(f"{comparison.choices.count(None)} with no difference.")
    evidence = "a real preference" if comparison.chance < 0.05 else "too little to tell them apart"
    return [*lines, f"Chance gives so uneven a split with p = {comparison.chance:.2g}: {evidence}."]
