"""The gallery of shells.

The browser moves the cursor, and sends with each verdict the shell that it showed. So a quick
reviewer's verdict cannot land on another shell.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from numpy.typing import NDArray
from panel.custom import JSComponent

from shellfish_app.compat.posting import post
from shellfish_app.engine.catalog import export_catalog
from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.card import Card, Draft
from shellfish_app.parts.scripts import script
from shellfish_app.pictures.thumbnails import Triptych
from shellfish_app.state import State
from shellfish_app.state.decisions import Shown
from shellfish_app.state.listing import FILTERS
from shellfish_app.state.offers import Offers
from shellfish_app.state.review_queue import ANY, ORDERS, VERDICT_FILTERS, progress, review_order
from shellfish_app.views.review.tiles import Tile, TileMaker
from shellfish_app.views.shared.base import CardView
from shellfish_app.views.shared.orbiting import link_orbiting, orbiting_toggle
from shellfish_app.views.shared.styles import control_styles
from shellfish_core.analysis.quality.assessment import FLAG_LABELS, by_urgency
from shellfish_core.analysis.quality.repairs import describe_repair
from shellfish_core.analysis.quality.suspicion import SUSPECT
from shellfish_core.workspace.keys import HaloKey

_TIP = (
    "Each halo's shell in three slices 5 R200m wide. The filters of the halo list apply here too."
)
_FLAG_FILTERS = {ANY: "All halos", "some": "Any flag", **FLAG_LABELS}
_CLOSE_UP = "close"
_SIZES = {"small": "Small", "medium": "Medium", "large": "Large", _CLOSE_UP: "Close-up"}
GALLERY_CHOICES = {
    "size": _SIZES,
    "order": ORDERS,
    "flag": _FLAG_FILTERS,
    "verdict": VERDICT_FILTERS,
}
_ORDER_TIP = (
    "The most suspect first finds failures soonest. Random gives a fair failure rate early."
)
_LONGEST_UNDO = 50
_TILE_COLUMNS = ["id", "redshift", "suspicion", "flags"]


class ReviewGallery(JSComponent):
    """The gallery's browser component.

    It is updated by messages, because Panel drops parameters that are set while a page is built.
    """

    _esm = script(
        "parts/triptych.js",
        "views/shared/verdicts.js",
        *(f"views/review/{name}.js" for name in ("tile", "note", "gallery")),
    )
    _stylesheets = control_styles("shared/verdicts", "review/gallery")

    def __init__(self, on_message: Callable[[Any], None]) -> None:
        super().__init__(sizing_mode="stretch_both", margin=0, styles={"min-height": "0"})
        self._on_message = on_message

    def send(self, **message: Any) -> None:
        self._send_msg(message)

    def _handle_msg(self, data: Any) -> None:
        if "hello" in data and pn.state.curdoc:
            post(pn.state.curdoc, partial(self._on_message, data))
        else:
            with pn.io.hold():
                self._on_message(data)


class GalleryView(CardView):
    """The gallery's card, with the cursor on the halo on view.

    `on_close_up` is called with whether the gallery shows only that halo, as a close-up.
    """

    def __init__(self, state: State, on_close_up: Callable[[bool], None]) -> None:
        super().__init__(state)
        self._engine, self._on_close_up, self._close_up = state.engine, on_close_up, False
        self._gallery = ReviewGallery(self._on_message)
        self._maker, self._offers = TileMaker(state, self._send_tile), Offers(state, self._draw)
        self._wanted: list[int] = []
        self._focus, self._page_ready, self._tiled_size = state.key, False, "medium"
        # Put the open halo first so that it stays open, unless a link is resuming a review.
        self._front = None if state.resuming else self._engine.halos.row_of(state.root)
        self._order = np.zeros(0, np.int32)
        # The browser refers to a shell by its index in this list.
        self._tiles: list[Tile] = []
        self._numbers: dict[Tile, int] = {}
        self._done, self._choice, self._sorts = 0, 0, 0
        self._overview: tuple[tuple[int, int], dict[str, Any]] | None = None
        self._facts: dict[str, Any] = {}
        self._card = Card(
            "gallery",
            "Gallery",
            _TIP,
            self._gallery,
            controls=[
                ui.key(theme.SHELL, "Where the shell cuts the slice.", "Shell"),
                ui.key(theme.R200M, "The circle of radius R200m."),
                orbiting_toggle(),
                ui.choice("size", "Size", "Space opens the close-up.", _SIZES, value="medium"),
                ui.choice("order", "Order", _ORDER_TIP, ORDERS),
                ui.menu(
                    "Show",
                    "Show only some halos.",
                    ui.choice("flag", "Flag", "Only the halos with this flag.", _FLAG_FILTERS),
                    ui.choice("verdict", "Verdict", "Only these halos.", VERDICT_FILTERS),
                ),
            ],
            exports={"catalog.csv": lambda: Draft(*export_catalog(self._engine, state.outbox))},
        )
        link_orbiting(state, self._card.header)
        self._usual = {name: self._card.header[name] for name in GALLERY_CHOICES}
        self._card.header.values = self._card.header.values | state.listing.gallery
        self._card.header.param.watch(self._note_choices, "values")
        for name in ("order", "flag", "verdict"):
            self._card.header.on(name, self._rearrange)
        self._card.header.on("size", self._draw)
        state.listing.param.watch(self._rearrange, list(FILTERS))
        state.listing.param.watch(self._draw, "version")
        state.decisions.param.watch(self._draw, "undoable")
        state.param.watch(self._draw, ["tab", "unsaved", "trial", "stale", "result", "error"])
        state.follow("review", self._follow, "key")
        self._jobs.submit(self._reload, self._draw, state.tell)
        self._offers.refresh()

    def _note_choices(self, _: object) -> None:
        header, usual = self._card.header, self._usual
        self._state.listing.gallery = {it: header[it] for it in usual if header[it] != usual[it]}

    def _reload(self, _: object) -> None:
        with self._engine.pool.aside():
            self._engine.saved.reviews.reload()
            self._engine.halos.flush()

    def _on_message(self, data: Any) -> None:
        state, header = self._state, self._card.header
        match data:
            case {"hello": True}:
                self._page_ready, self._facts = True, {}
                self._maker.want([])
                # A slow page may send hello twice, and the second answer must not move its cursor.
                self._sort(stay=True, unasked=True)
            case {"want": list(rows)}:
                self._wanted = rows
            case {"close_up": True}:
                size = header["size"]
                header["size"] = self._tiled_size if size == _CLOSE_UP else _CLOSE_UP
            case {"sort": "unasked"}:
                self._sort(stay=True, unasked=True)
            case {"sort": "asked"}:
                self._rearrange()
            case {"retry": True}:
                state.outbox.retry()
            case {"step": int()}:
                self._write(data)
            case _:
                self._change_view(data)
                self._choice = data.get("choice", self._choice)
        self._draw()

    def _change_view(self, data: Any) -> None:
        """Change the shell on view."""
        state = self._state
        match data:
            case {"focus": int(row)}:
                self._open(row)
            case {"inspect": int(row)}:
                self._open(row)
                state.tab = "inspect"
            case {"repair": int(row)}:
                self._open(row)
                state.repairing = True
            case {"repair": None, "kept": kept}:
                state.repairing = False
                if state.trial and not kept:
                    state.discard()
            case {"offer": int(place)}:
                self._offers.show(place)

    def _write(self, data: Any) -> None:
        """Store a verdict or a note, or undo one, and then tell the browser that it is done."""
        state, engine = self._state, self._engine

        def done(*_: object) -> None:
            self._done = data["step"]
            engine.halos.flush()
            self._draw()

        match data:
            case {"verdict": str(word), "shell": int(number), "trial": bool(trial)}:
                state.judge(Shown(*self._tiles[number], trial), word, done)
            case {"verdict": str(word), "row": int(row)}:
                key = engine.halos.key_at(row)
                state.judge(Shown(key, engine.saved.params_for(key)), word, done)
            case {"undo": True}:
                state.decisions.undo(done)
            case {"note": str(note), "seen": str(seen), "row": int(row)}:
                key = engine.halos.key_at(row)
                state.outbox.add(
                    f"the note {note!r} on halo {key.id} of {key.snapshot}",
                    lambda: engine.saved.edit(key, lambda store: store.annotate(key, note, seen)),
                    done,
                )

    def _open(self, row: int) -> None:
        if (
            self._state.tab == "review"
            and (key := self._engine.halos.key_at(row)) != self._state.key
        ):
            self._focus = key
            self._state.request(key)

    def _follow(self) -> None:
        """Move the cursor to a halo that was chosen elsewhere."""
        if self._state.key != self._focus:
            self._focus = self._state.key
            self._gallery.send(goto=self._engine.halos.row_of(self._focus))

    def _arranged(self) -> NDArray[np.int32]:
        choices = (self._card.header[name] for name in ("flag", "verdict", "order"))
        rows = review_order(self._state.listing, *choices)
        front = self._front
        return rows if front is None else np.insert(rows[rows != front], 0, front)

    def _rearrange(self, *_: object) -> None:
        state, self._front = self._state, None
        # Stay on this halo if moving to the first would lose a trial, the repairs or a pin.
        at_work = state.trial or state.repairing or state.pinned is not None
        self._sort(stay=state.tab != "review" or at_work)

    def _sort(self, stay: bool, unasked: bool = False) -> None:
        self._engine.halos.flush()
        self._order, self._sorts = self._arranged(), self._sorts + 1
        start = self._engine.halos.row_of(self._state.key) if stay else None
        # Sent as bytes, because Bokeh encodes a list slowly, number by number.
        rows = self._order.astype("<i4").tobytes()
        self._gallery.send(order={"rows": rows, "start": start, "unasked": unasked})
        self._draw()

    def _draw(self, *_: object) -> None:
        state, engine = self._state, self._engine
        if state.tab != "review" or not self._page_ready:
            self._maker.pause()
            return
        size = self._card.header["size"]
        self._tiled_size = self._tiled_size if size == _CLOSE_UP else size
        if (close_up := size == _CLOSE_UP and not state.repairing) != self._close_up:
            self._close_up = close_up
            self._on_close_up(close_up)
        listed = [row for row in self._wanted if row >= 0]
        cells = dict(
            zip(
                listed,
                engine.halos.frame.filter(_TILE_COLUMNS).iloc[listed].to_dict("records"),
                strict=True,
            )
        )
        keys = {row: engine.halos.key_at(row) for row in self._wanted}
        halos = {
            str(row): self._describe(key, cells.get(row) or engine.halos.cells(key))
            for row, key in keys.items()
        }
        offers = self._describe_offers()
        steps = state.decisions.undoable[-_LONGEST_UNDO:]
        offer = {"row": engine.halos.row_of(state.key), "place": self._offers.place}
        facts = {
            "halos": halos,
            "offers": offers if state.repairing else None,
            "offer": offer if state.repairing else None,
            "choice": self._choice,
            "size": size,
            "suspect": SUSPECT,
            **self._whole_list(),
            "done": self._done,
            "undoable": [key and engine.halos.row_of(key) for key, _ in steps],
            "remark": state.decisions.remark,
            "unsaved": state.unsaved,
        }
        if facts != self._facts:
            self._facts = facts
            self._gallery.send(facts=facts)
        numbers = (tile["shell"] for tile in (*offers, *halos.values()))
        self._maker.want([self._tiles[number] for number in numbers if number is not None])

    def _whole_list(self) -> dict[str, Any]:
        """The progress, and whether the order is outdated. Both are slow, so are cached."""
        listing = self._state.listing
        version = listing.version, self._sorts
        if self._overview is None or self._overview[0] != version:
            tally = progress(listing, self._card.header["order"])
            unsorted = not np.array_equal(self._arranged(), self._order)
            self._overview = version, {"progress": tally, "unsorted": unsorted}
        return self._overview[1]

    def _describe(self, key: HaloKey, halo: dict[Any, Any]) -> dict[str, Any]:
        state, engine = self._state, self._engine
        known = {name: value for name, value in halo.items() if not pd.isna(value)}
        review, own = engine.saved.reviews[key], engine.saved.settings.own.get(key)
        about = {
            "name": f"Halo {key.id}",
            "snapshot": key.snapshot,
            "epoch": f"z = {known['redshift']:z.2f}" if "redshift" in known else "",
            "note": review.note,
        }
        if engine.halos.root_of(key) != key:
            about |= {"name": f"{about['name']} at {about['epoch']}", "epoch": ""}
        if key == state.key and state.trial:
            unfitted = {"trial": True, "shell": None, "flags": [state.error]}
            return about | unfitted | self._describe_shell(state.shown)
        params = engine.saved.shell_params(key)
        flags = by_urgency(known.get("flags", "").split(";"))
        return (
            about
            | self._describe_shell(Shown(key, engine.saved.params_for(key)))
            | {
                "suspicion": known.get("suspicion"),
                "flags": [FLAG_LABELS.get(name, name) for name in flags],
                "verdict": review.word_on(params) or review.word,
                "stale": review.is_stale(params),
                "own": own is not None,
            }
        )

    def _describe_offers(self) -> list[dict[str, Any]]:
        return [
            self._describe_shell(shown) | {"name": repair.label}
            for shown, repair in zip(
                self._offers.shown(self._state.key), self._offers.found, strict=True
            )
        ]

    def _describe_shell(self, shown: Shown | None) -> dict[str, Any]:
        if shown is None:
            return {}
        engine, (key, params, trial) = self._engine, shown
        count = engine.halos.count_of(key)
        if (key, params) not in self._numbers:
            self._numbers[key, params] = len(self._tiles)
            self._tiles.append((key, params))
        changes = describe_repair(params, engine.saved.settings.shared, count)
        return {
            "shell": self._numbers[key, params],
            "trial": trial,
            "changes": changes.replace("=", " = ").replace(";", ", "),
            "verdict": engine.saved.reviews[key].word_on(params.for_count(count)),
        }

    def _send_tile(self, tile: Tile, picture: Triptych) -> None:
        self._gallery.send(shell=self._numbers[tile], picture=picture.message())
