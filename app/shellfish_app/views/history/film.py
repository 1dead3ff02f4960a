"""The slice and its shell on a time slider, in a frame and a colour scale that never move."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from threading import Event
from typing import Any

import param
from bokeh.events import Tap
from bokeh.models import Range1d
from panel.custom import JSComponent

from shellfish_app.engine.histories import History
from shellfish_app.parts import controls as ui
from shellfish_app.parts import epochs, theme
from shellfish_app.parts.card import Card, Draft
from shellfish_app.parts.readout import Note, Readout, printed_words
from shellfish_app.parts.scripts import script
from shellfish_app.parts.sources import clear
from shellfish_app.pictures.images import EpochImage, epoch_image
from shellfish_app.state.timeline import TAB, Timeline
from shellfish_app.views.shared.base import CardView
from shellfish_app.views.shared.density_colors import density_layers
from shellfish_app.views.shared.density_map import square, square_figure
from shellfish_app.views.shared.figures import halo_name
from shellfish_core.analysis.halo.sections import BOX_PLANES
from shellfish_core.analysis.history.frames import Frame, half_side
from shellfish_core.analysis.rows import Row
from shellfish_core.workspace.keys import HaloKey

_TIP = (
    "The density in a slab 0.3 R200m thick, over the mean density at that epoch. "
    "Grey lies beyond the particles that were kept. Click it to open this epoch in Inspect."
)
_ABSENCE_STYLE = """
:host { position: absolute; top: 28%; left: calc(50% - 92px); width: 220px; z-index: 1; }
p { margin: 0; color: white; text-align: center; font-size: 13px; }
"""
_PLAYER_STYLE = """
.strip { display: flex; align-items: center; gap: 8px; height: 28px; font-size: 13px;
  color: var(--mui-palette-text-primary); }
input { flex: 1; min-width: 0; accent-color: var(--mui-palette-primary-main); }
button { width: 26px; height: 26px; padding: 3px; border: 0; border-radius: 50%; cursor: pointer;
  background: var(--mui-palette-primary-main); fill: var(--mui-palette-background-paper); }
output { width: 62px; font-weight: 500; font-variant-numeric: tabular-nums; white-space: nowrap; }
"""


class Player(JSComponent):
    """The time slider and its play button. Calls `move` with each epoch's index."""

    view = param.Dict({"place": 0, "labels": [], "ready": False})

    _esm = script("views/history/player.js")
    _stylesheets = [_PLAYER_STYLE]  # noqa: RUF012

    def __init__(self, move: Callable[[int], None]) -> None:
        super().__init__(sizing_mode="stretch_width", height=28, margin=0)
        self._move = move

    def _handle_msg(self, data: Any) -> None:
        match data:
            case {"place": int(place)} if 0 <= place < len(self.view["labels"]):
                self._move(place)


class FilmView(CardView):
    """The slice at the slider's epoch. Other epochs' images are made next, for playback."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline.state)
        self._timeline = timeline
        # A picture, or why there is none, for each epoch of this history and plane.
        self._images: dict[HaloKey, EpochImage | str] = {}
        self._history_and_plane: tuple[History | None, str] = None, ""
        self._making: HaloKey | None = None
        self._shown: object = None
        self._plot = plot = square_figure(
            "film",
            x_range=Range1d(start=-1, end=1),
            y_range=Range1d(start=-1, end=1),
            **theme.NO_TOOLS,
        )
        plot.on_event(Tap, lambda: timeline.inspect(timeline.place))
        plot.quad(-1e4, 1e4, 1e4, -1e4, color=epochs.NO_PARTICLES, level="image")
        (self._source,) = density_layers(plot, "film.density")
        self._circle = theme.Curve(plot, "film.r200m", theme.R200M, cased=True)
        self._shell = theme.Curve(plot, "film.shell", theme.SHELL, cased=True)
        self._player, self._note = Player(partial(setattr, timeline, "place")), Note()
        self._absence = Readout(stylesheets=[_ABSENCE_STYLE], margin=0)
        planes = {name: f"{name} plane" for name in BOX_PLANES}
        self._card = Card(
            "film",
            "Slice",
            _TIP,
            square(plot, self._absence),
            self._note,
            self._player,
            controls=[
                ui.key(theme.SHELL, "Where the saved shell cuts the slice.", "Shell"),
                ui.key(theme.R200M, "The circle of radius R200m."),
                ui.choice("plane", "", "The plane of the box to cut.", planes),
            ],
            subject=lambda: halo_name(self._state.engine, self._state.root),
            exports={"animation.gif": self._animation},
        )
        self._card.header.on("plane", self._draw)
        timeline.param.watch(self._draw, ["table", "place", "physical"])
        self._state.param.watch(self._draw, "tab")
        self._draw()

    def _animation(self) -> Draft | None:
        timeline, plane = self._timeline, self._card.header["plane"]
        if (table := timeline.table) is None:
            return None
        gaps = ["Some epochs are not fitted yet."] if timeline.unfitted else []
        to_gif = import_module("shellfish_app.plots.animation").to_gif
        return Draft(to_gif(table, self._state.engine.store.read, plane, timeline.physical), gaps)

    def _draw(self, *_: object) -> None:
        timeline, plane = self._timeline, self._card.header["plane"]
        if (subject := (timeline.history, plane)) != self._history_and_plane:
            self._history_and_plane, self._images, self._making = subject, {}, None
        if (table := timeline.table) is None or self._state.tab != TAB:
            self._jobs.cancel()
            self._making = None
            return
        rows, place, key = timeline.epochs, timeline.place, timeline.key_at(timeline.place)
        image = self._images.get(key) if key else ""
        labels = [epochs.when(row) for row in rows]
        self._player.view = {"place": place, "labels": labels, "ready": image is not None}
        if image is not None:
            frame = Frame.of(rows[place], plane, timeline.physical)
            self._show(frame, image, half_side(table, timeline.physical), plane)
        self._explain(rows[place], image)
        self._make_next(len(rows), plane)

    def _explain(self, row: Row, image: EpochImage | str | None) -> None:
        """Show the epoch's flags below the image, or instead of it if there is none."""
        remarks = [". ".join(remark) for remark in epochs.remarks(row)]
        if isinstance(image, str):
            text = " ".join(filter(None, [image, *remarks]))
            self._note.say("")
            self._absence.html = f"<p>{printed_words(text, verbatim=True)}</p>"
        else:
            self._note.say("Drawing…" if image is None else " ".join(remarks), verbatim=True)
            self._absence.html = ""

    def _make_next(self, count: int, plane: str) -> None:
        """Start on the first picture that is missing, from the slider's place onwards."""
        timeline = self._timeline
        ahead = (timeline.key_at((timeline.place + step) % count) for step in range(count))
        wanted = next((key for key in ahead if key and key not in self._images), None)
        if wanted and wanted != self._making:
            self._making, take = wanted, partial(self._take, wanted)
            self._jobs.submit(partial(self._make, wanted, plane), take, take)

    def _make(self, key: HaloKey, plane: str, cancel: Event) -> EpochImage | str:
        return epoch_image(self._state.engine, key, plane, cancel)

    def _take(self, key: HaloKey, image: EpochImage | str) -> None:
        self._images[key], self._making = image, None
        self._draw()

    def _show(self, frame: Frame, image: EpochImage | str, half: float, plane: str) -> None:
        plot, unit = self._plot, epochs.length_unit(self._timeline.physical)
        for side in (plot.x_range, plot.y_range):
            side.update(start=-half, end=half)
        plot.xaxis.axis_label, plot.yaxis.axis_label = (f"{letter} [{unit}]" for letter in plane)
        if isinstance(image, str):
            clear(self._source)
        elif self._shown != (image, frame.r200m):
            corner, side_length = -image.reach * frame.r200m, 2 * image.reach * frame.r200m
            place = {"x": [corner], "y": [corner], "dw": [side_length], "dh": [side_length]}
            self._source.data = {"image": [image.levels], **place}
        self._shown = image, frame.r200m
        self._circle.draw(*frame.circle.T)
        self._shell.draw(*frame.outline.T)
