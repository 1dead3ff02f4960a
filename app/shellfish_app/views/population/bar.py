"""The choices that hold for every card: which halos, and their colour."""

from functools import partial

import panel as pn

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import NAMES
from shellfish_app.parts.readout import Note
from shellfish_app.parts.scales import KEPT_FRACTION, ScaleKey
from shellfish_app.views.population.base import OPEN_HALO
from shellfish_app.views.population.sample import TAB, SampleStore
from shellfish_core.analysis.population.refit import FEWEST_HALOS
from shellfish_core.analysis.population.table import SLOW, SMALL
from shellfish_core.analysis.quality.suspicion import SUSPECT

_SUSPECT = ui.toggle(
    "suspect",
    "Use suspect shells",
    f"Those with a suspicion of {SUSPECT} or more, unless judged good.",
)
_ALSO = {
    "small": (
        "Small halos",
        f"Halos {SMALL}. Used at first if under {FEWEST_HALOS} large ones count.",
    ),
    "slow": ("Slow accretors", f"Halos with {SLOW}, whose edge is faint."),
    "failed": ("Shells judged failed", "Those whose verdict is failed, and up to date."),
    "shapes": ("Unreliable shapes", "The shapes of halos so small that noise distorts them."),
}
_MENU = ui.menu(
    "Include halos",
    "Choose which doubtful halos, drawn as hollow marks, count in the statistics.",
    *(ui.toggle(name, label, tip, value=False) for name, (label, tip) in _ALSO.items()),
)
_COLOUR = ui.choice("colour", "Colour", "The column that colours the halos.", NAMES)


def _ring(label: str, tip: str, *strokes: tuple[str, float]) -> ui.Item:
    circles = "".join(
        f'<circle cx="8" cy="8" r="5" fill="none" stroke="{color}" stroke-width="{width}"/>'
        for color, width in strokes
    )
    swatch = f'<svg width="16" height="16">{circles}</svg>'
    return ui.key(OPEN_HALO, tip, label) | {"swatch": swatch}


_DIAMOND = '<path d="M8 2l4 6-4 6-4-6z" fill="currentColor"/>'
_KEYS = (
    _ring(OPEN_HALO.label, "The halo that is open.", (theme.CASING, 4.5), (OPEN_HALO.color, 1.5)),
    _ring("Left out", "Drawn, but counted in no median, stack or fit.", (theme.RAW.color, 1.5)),
    ui.key(OPEN_HALO, "Fitted with settings of its own, as after a repair.", "Own settings")
    | {"swatch": f'<svg width="16" height="16">{_DIAMOND}</svg>'},
)


class SampleBar(pn.viewable.Viewer):
    """The controls above the cards, and a count of the halos left out, with the reasons."""

    def __init__(self, store: SampleStore) -> None:
        super().__init__()
        self._store, self._controls, self._note = store, ui.Controls(), Note(2)
        self._scale = ScaleKey(KEPT_FRACTION)
        self._scale.param.update(html="", sizing_mode="fixed", width=290, height=15)
        self._scale.stylesheets = [*self._scale.stylesheets, ":host div { justify-content: end; }"]
        for name in ("snapshot", "colour"):
            self._controls.on(name, partial(setattr, store, name))
        for name, value in store.state.admission._asdict().items():
            self._controls[name] = bool(value)
            self._controls.on(name, partial(self._admit, name))
        self._controls.on("clear", lambda _: setattr(store.state.listing, "selection", None))
        store.param.watch(self._draw, ["sample", "error"])
        store.state.follow(TAB, self._draw_note, "trial")
        self._draw()

    def __panel__(self) -> pn.Column:
        below = pn.Row(self._note, self._scale, sizing_mode="stretch_width", margin=(2, 0, 0, 0))
        return pn.Column(
            self._controls,
            below,
            sizing_mode="stretch_width",
            margin=0,
            styles={"grid-area": "bar"},
        )

    def _admit(self, name: str, value: bool) -> None:
        state = self._store.state
        state.admission = state.admission._replace(**{name: value})

    def _draw(self, *_: object) -> None:
        store, sample = self._store, self._store.sample
        snapshots = {"": "All"} | {name: name for name in store.cosmologies}
        items = [
            ui.choice("snapshot", "Snapshot", "Whose halos to show.", snapshots, verbatim=True)
        ]
        items += [_COLOUR, _SUSPECT, _MENU]
        if (selection := store.state.listing.selection) is not None:
            label = f"Clear selection ({len(selection):,})"
            items.append(ui.button("clear", label, "List and stack every halo again."))
        self._controls.set_items(*items, ui.spacer(), *_KEYS)
        self._draw_note()
        if sample:
            self._scale.describe(sample.scale)
            if store.state.admission.small is None:
                self._controls["small"] = sample.uses_small

    def _draw_note(self) -> None:
        store, state = self._store, self._store.state
        text = store.sample.tally if store.sample else "Gathering the halos…"
        if state.trial:
            text += " Points are saved shells, not the trial: “Use for all” refits them with it."
        self._note.say(store.error or text, verbatim=bool(store.error))
