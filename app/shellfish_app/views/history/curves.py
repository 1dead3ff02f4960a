"""The curves of a history. `plots.history` draws them, off the event loop."""

from functools import partial
from importlib import import_module
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.document import Document
from bokeh.events import Tap
from bokeh.models.annotations.geometry import Span

from shellfish_app.engine.histories import History
from shellfish_app.parts import controls as ui
from shellfish_app.parts import epochs, theme
from shellfish_app.parts.card import Card, Draft
from shellfish_app.parts.readout import SMALL_TEXT, Note, Readout
from shellfish_app.state.timeline import TAB, Timeline
from shellfish_app.views.shared.base import CardView
from shellfish_app.views.shared.figures import Recipe, figure_exports, halo_name, literal
from shellfish_core.analysis.history.evolution import HISTORY_FLAGS

_TIP = "The saved shell at each epoch, against time. Click an epoch to open it in Inspect."
_LENGTHS = {"comoving": "Comoving", "physical": "Physical"}
_PAPER_TIP = "The paper's median and scatter for each epoch's Γ, peak height and Ωm(z)."
_KEYS = [
    ui.key(epochs.SHELL, "R_sp and M_sp, with their errors."),
    ui.key(epochs.R200M, "The sphere that encloses 200 times the mean density."),
    ui.key(epochs.PAPER, _PAPER_TIP),
    ui.key(epochs.SHAPES["ellipticity"], "0 for a sphere.", "Ellipticity"),
    ui.key(epochs.SHAPES["asphericity"], "0 for a sphere.", "Asphericity"),
]
_PANELS = ("radius", "mass", "gamma", "shape")
_GRID = '"radius mass" 1fr "gamma shape" 1fr / 1fr 1fr'
_LAYOUT = {"display": "grid", "grid-template": _GRID, "min-height": "0", "opacity": "1"}
_MIDDLE = {"grid-area": "1 / 1 / -1 / -1", "place-self": "center"}
# Seconds to delay a redraw while epochs are still being fitted, so that fits are batched.
_WAIT_FOR_FITS = 1.5


class CurvesView(CardView):
    """Four panels, with a bar at the epoch that the time slider is on."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline.state)
        self._timeline = timeline
        self._cursors: list[Span] = []
        self._drawn: History | None = None
        cells = ({"grid-area": name, "min-width": "0", "min-height": "0"} for name in _PANELS)
        self._panes = [
            pn.pane.Bokeh(sizing_mode="stretch_both", margin=0, styles=it) for it in cells
        ]
        self._waiting = Readout(html="Drawing…", stylesheets=[SMALL_TEXT], styles=_MIDDLE, margin=0)
        self._grid = pn.Column(
            self._waiting, *self._panes, styles=_LAYOUT, sizing_mode="stretch_both", margin=0
        )
        self._note = Note()
        tip = "Physical lengths are the comoving ones times the scale factor."
        self._card = Card(
            "evolution",
            "Evolution",
            _TIP,
            self._grid,
            self._note,
            controls=[ui.choice("lengths", "Lengths", tip, _LENGTHS)],
            legend=_KEYS,
            subject=self._subject,
            exports=figure_exports(self._recipe) | {"history.csv": self._csv},
        )
        self._card.header.on("lengths", lambda it: timeline.param.update(physical=it == "physical"))
        timeline.param.watch(self._update, ["table", "physical"])
        timeline.param.watch(self._move_cursors, "place")
        self._state.follow(TAB, self._draw_note, "trial")
        self._update()

    def _subject(self) -> str:
        return halo_name(self._state.engine, self._state.root)

    def _gaps(self) -> list[str]:
        count, total = self._timeline.unfitted, len(self._timeline.epochs)
        return [f"{count:,} of {total:,} epochs are not fitted yet."] if count else []

    def _csv(self) -> Draft | None:
        gaps, text = self._gaps(), self._timeline.csv()
        return Draft(text, gaps) if text else None

    def _recipe(self) -> Recipe | None:
        history, table = self._timeline.history, self._timeline.table
        if history is None or table is None:
            return None
        engine, (snapshot, number) = self._state.engine, history.root
        steps = [f"table = simulation.history({number}, snapshot={literal(snapshot)})"]
        return Recipe(
            engine, f"{self._subject()} evolution", "history", table, steps, "table",
            {"physical": self._timeline.physical}, {"snapshot": snapshot}, self._gaps(),
        )  # fmt: skip

    def _update(self, *_: object) -> None:
        timeline = self._timeline
        if (table := timeline.table) is None:
            self._jobs.cancel()
            return
        history, physical = timeline.history, timeline.physical
        fresh = self._drawn is not history
        wait = _WAIT_FOR_FITS if timeline.unfitted and not fresh else 0
        faded = fresh and self._drawn is not None
        self._grid.styles = _LAYOUT | {"opacity": str(theme.STALE_ALPHA if faded else 1)}
        self._jobs.submit(
            partial(_render, table, physical, wait),
            partial(self._show, history, table),
            self._fail,
            patient=bool(timeline.unfitted),
        )
        self._draw_note()

    def _fail(self, message: str) -> None:
        self._waiting.html = ""
        self._note.say(message, verbatim=True)

    def _show(self, history: History | None, table: pd.DataFrame, plots: list[Any]) -> None:
        if history is not self._timeline.history:
            return
        self._drawn = history
        self._cursors = [
            Span(dimension="height", line_color=theme.RAW.color, line_width=9, line_alpha=0.22)
            for _ in plots
        ]
        self._move_cursors()
        with pn.io.hold():
            for pane, plot, cursor in zip(self._panes, plots, self._cursors, strict=True):
                plot.add_layout(cursor)
                plot.on_event(Tap, self._open)
                pane.object = plot
            self._grid.styles, self._waiting.html = _LAYOUT, ""
            self._card.legend.set_items(*_KEYS, *_marks(table))

    def _move_cursors(self, *_: object) -> None:
        if (table := self._timeline.table) is not None and self._drawn is self._timeline.history:
            for cursor in self._cursors:
                cursor.location = 1 / (1 + table["redshift"].iloc[self._timeline.place])

    def _open(self, tap: Any) -> None:
        if (table := self._timeline.table) is not None and self._drawn is self._timeline.history:
            self._timeline.inspect(int(np.argmin(abs(1 / (1 + table["redshift"]) - tap.x))))

    def _draw_note(self) -> None:
        if (table := self._timeline.table) is None:
            return
        left = self._timeline.unfitted
        words = [f"Fitting: {left:,} of {len(table):,} epochs to go."] if left else []
        if self._state.trial:
            words.append("These are the saved shells, without your trial.")
        words.append("Click an epoch to judge or repair it.")
        if table["gamma"].isna().any():
            words.append("Γ and the paper's prediction need an earlier epoch.")
        self._note.say(" ".join(words))


def _marks(table: pd.DataFrame) -> list[ui.Item]:
    """The legend's entries for the marks that this history has."""
    inks = epochs.LINKS | {"shell_jump": epochs.JUMP}
    return [
        ui.key(ink, HISTORY_FLAGS[name].advice)
        for name, ink in inks.items()
        if epochs.flagged(table, name).any()
    ] + [
        ui.key(ink, "Your verdict on that epoch's shell.")
        for word, ink in epochs.VERDICTS.items()
        if table["verdict"].eq(word).any()
    ]


def _render(table: pd.DataFrame, physical: bool, wait: float, cancel: Event) -> list[Any]:
    """Give the figure's panels as Bokeh plots, styled like the app's own."""
    if cancel.wait(wait):
        return []
    # Imported here, since HoloViews would add a second to the app's start.
    figure = import_module("shellfish_app.plots").history(table, physical=physical)
    renderer = import_module("holoviews").Store.renderers["bokeh"]
    plots = []
    for name, panel in zip(_PANELS, figure, strict=True):
        if cancel.is_set():
            break
        plot = renderer.get_plot(panel, Document()).state
        plots.append(theme.restyle(plot, f"evolution.{name}"))
    return plots
