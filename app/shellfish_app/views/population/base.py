"""What the Population screen's cards share: work off the event loop, a note and a frame."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from bokeh.models import BasicTicker, Range1d
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from shellfish_app.parts import theme
from shellfish_app.parts.card import Card, Draft, Export
from shellfish_app.parts.readout import Note
from shellfish_app.parts.sources import make_source
from shellfish_app.views.population.sample import Sample, SampleStore
from shellfish_app.views.shared.base import CardView
from shellfish_app.views.shared.figures import Recipe, figure_exports, literal, span
from shellfish_core.numerics.arrays import Floats

# Draws a finished computation on the event loop, and returns the card's note.
Paint = Callable[[], str]

# White with a black outline, since every hue occurs in some colour scale.
OPEN_HALO = theme.Ink("This halo", "#ffffff", marker="ring")


class SampleView(CardView):
    """A card that is redrawn with each sample and each change of its controls."""

    _axes: "Axes"

    def __init__(self, store: SampleStore, note_lines: int = 1) -> None:
        super().__init__(store.state)
        self._store, self._note = store, Note(note_lines)
        store.param.watch(self._refresh, "sample")

    def _compute(self, sample: Sample, choices: Mapping[str, Any]) -> Paint:
        """Compute in a worker thread. Only the returned `Paint` may change the page."""
        raise NotImplementedError

    def _figure(self, sample: Sample, choices: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        """Name the function of `plots` that draws this card, and its options."""
        raise NotImplementedError

    def _subject(self) -> str:
        """The chosen snapshot's name, for file names. It is empty if all are shown."""
        return self._store.snapshot

    def _frame(self, name: str, title: str, tip: str, *body: Any, **more: Any) -> None:
        more["exports"] = figure_exports(self._recipe) | more["exports"]
        self._card = Card(name, title, tip, self._note, *body, subject=self._subject, **more)
        for strip in (self._card.header, self._card.legend):
            for control in strip.values:
                strip.on(control, self._refresh)

    def _export(self, table: Callable[[Sample], pd.DataFrame | None]) -> Export:
        def export() -> Draft | None:
            if (sample := self._store.sample) is None or (made := table(sample)) is None:
                return None
            return Draft(made, sample.gaps)

        return export

    def _recipe(self) -> Recipe | None:
        if (sample := self._store.sample) is None or sample.table.empty:
            return None
        function, options = self._figure(
            sample, self._card.header.values | self._card.legend.values
        )
        options |= self._axes.zoom()
        table = sample.table.assign(chosen=sample.chosen)
        table.attrs["cosmologies"] = {name: asdict(it) for name, it in sample.cosmologies.items()}
        switches = sample.admission._asdict() | {"snapshot": sample.snapshot or None}
        words = ", ".join(f"{name}={literal(value)}" for name, value in switches.items())
        steps = [f"table = plots.halo_table(simulation, {words})"]
        if not sample.chosen.all():
            keys = table.loc[sample.chosen, ["snapshot", "id"]].itertuples(index=False, name=None)
            steps += [
                f"selection = set({literal(list(keys))})",
                'table["chosen"] = [key in selection for key in zip(table.snapshot, table.id)]',
            ]
        engine = self._state.engine
        metadata = asdict(engine.saved.settings.shared) | {"sample": sample.tally}
        return Recipe(
            engine,
            f"{sample.snapshot} {self._card.name}",
            function,
            table,
            steps,
            "table",
            options,
            metadata,
            sample.gaps,
        )

    def _refresh(self, *_: object) -> None:
        if sample := self._store.sample:
            choices = self._card.header.values | self._card.legend.values
            work, say = partial(self._compute, sample, choices), self._note.say
            fail = partial(say, verbatim=True)
            self._jobs.submit(lambda _: work(), lambda paint: say(paint()), fail, patient=True)


class Axes:
    """A plot whose ranges follow its data until the user zooms. New quantities reset the zoom."""

    def __init__(
        self, name: str, x_label: str, y_label: str, *, ticks: int = 4, **options: Any
    ) -> None:
        self.ranges: tuple[Any, Any] = Range1d(start=0, end=1), Range1d(start=0, end=1)
        x_range, y_range = self.ranges
        self.plot: figure = theme.make_figure(
            name, x_label, y_label, x_range=x_range, y_range=y_range, min_border=6, **options
        )
        self.plot.axis.ticker = BasicTicker(desired_num_ticks=ticks, num_minor_ticks=0)
        self.pane = theme.pane(self.plot)
        self._limits = [(0.0, 1.0), (0.0, 1.0)]

    def zoom(self) -> dict[str, tuple[float, float]]:
        """Give `xlim` and `ylim`, where the user has changed them."""
        sides = zip(("xlim", "ylim"), map(span, self.ranges), self._limits, strict=True)
        return {
            name: ends for name, ends, usual in sides if not np.allclose(ends, usual, atol=1e-5)
        }

    def frame(self, *sides: tuple[str, tuple[float, float]]) -> None:
        """Set the axes from a (label, limits) pair for x and then one for y."""
        axes = self.plot.xaxis[0], self.plot.yaxis[0]
        renamed = [axis.axis_label for axis in axes] != [label for label, _ in sides]
        for axis, ends, before, (label, (start, end)) in zip(
            axes, self.ranges, self._limits, sides, strict=True
        ):
            if renamed or np.allclose([ends.start, ends.end], before):
                ends.update(start=start, end=end)
            ends.update(reset_start=start, reset_end=end)
            axis.axis_label = label
        self._limits = [limits for _, limits in sides]


class Band:
    """The area between two curves."""

    def __init__(self, plot: figure, name: str, ink: theme.Ink, alpha: float = 0.16) -> None:
        self._source = make_source(name, "x", "low", "high")
        plot.varea("x", "low", "high", source=self._source, color=ink.color, alpha=alpha)

    def draw(self, x: ArrayLike = (), low: ArrayLike = (), high: ArrayLike = ()) -> None:
        columns: Floats = np.array([x, low, high], np.float32)
        known = columns[:, np.isfinite(columns).all(axis=0)]
        self._source.data = dict(zip(("x", "low", "high"), known.copy(), strict=True))
