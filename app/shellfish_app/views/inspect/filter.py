"""Why the filter kept what it kept: in the plane on view, and over the whole sky."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import BasicTicker, FixedTicker, Range1d

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.card import Card
from shellfish_app.parts.sources import clear, fill, make_source
from shellfish_app.state import State
from shellfish_app.views.inspect.skyplot import SkyPlot
from shellfish_app.views.shared.base import CardView
from shellfish_app.views.shared.figures import Recipe, figure_exports, plane_options, span
from shellfish_core.analysis.halo.sections import Section
from shellfish_core.analysis.halo.sky import sky_map
from shellfish_core.finder.filtering import wedges_at
from shellfish_core.numerics.arrays import Floats
from shellfish_core.params import Params

_WEDGE = theme.Ink("Wedges", "#8a94a8", marker="area")
_ANCHOR = theme.Ink("Anchor", theme.LOOP.color, marker="diamond")
_COLUMNS = {
    "rays": ("angle", "kept", "rejected", "loop", "low", "high", "shell", "pinned"),
    "wedges": ("angle", "radius"),
    "anchors": ("angle", "radius", "left", "right", "size"),
    "ray": ("angle",),
}
_LEGEND = {
    "kept": (theme.KEPT, "Kept", "Candidates within the band. Click one to see its ray."),
    "rejected": (theme.REJECTED, "Rejected", "Candidates outside the band."),
    "loop": (theme.LOOP, "Loop", "The spline through the finest anchors, in its band of ± h/2."),
    "wedges": (_WEDGE, _WEDGE.label, "How each wedge's candidates crowd in radius, to its peak."),
    "anchors": (_ANCHOR, _ANCHOR.label, "The maximum that each wedge chose, or inherited."),
    "shell": (theme.SHELL, "Shell", "The fitted shell's radius."),
    "ray": (theme.RAY, "Ray", "The chosen ray. The white line on the map is its plane."),
}
_TOGGLES = [ui.toggle(name, text, tip, ink=ink) for name, (ink, text, tip) in _LEGEND.items()]
_LEVEL_TIP = "Which halving to show the wedges of: 0 is the whole plane."
_MAP_TIP = "The share of rays kept, or how far the kept candidates lie outside the shell."
_SIDE_BY_SIDE = {"display": "grid", "grid-template": "100% / 3fr 2fr", "min-height": "0"}
# A click within this fraction of the plot's size from a candidate selects that candidate.
_REACH = 0.04


class FilterView(CardView):
    """The plane unrolled in angle and radius, beside the map of the sky."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._params = Params()
        self._sources = {
            name: make_source(f"filter.{name}", *columns) for name, columns in _COLUMNS.items()
        }
        self._angles = Range1d(start=0, end=360)
        self._radii = Range1d(start=0, end=self._params.r_max)
        self._plot = theme.make_figure(
            "filter", "Angle in the plane (°)", "r / R200m", x_range=self._angles,
            y_range=self._radii, min_border_right=16, min_border_top=8,
        )  # fmt: skip
        self._plot.xaxis.ticker = FixedTicker(ticks=list(range(0, 361, 90)))
        self._plot.yaxis.ticker = BasicTicker(desired_num_ticks=4)
        self._plot.xgrid.visible = False
        self._plot.on_event(Tap, self._tap)
        self._layers = self._add_layers()
        self._sky = SkyPlot(state)
        self._card = self._make_card(state)
        self._card.header.on("level", lambda _: self._draw())
        self._card.header.on("map", lambda _: self._draw())
        for name in _LEGEND:
            self._card.legend.on(name, partial(self._switch, name))
        state.follow("inspect", self._draw, "result", "ray", "pinned")
        state.follow("inspect", self._fade, "overdue")
        state.follow("inspect", self._show_legend, "pinned")

    def _make_card(self, state: State) -> Card:
        plot = theme.pane(self._plot)
        return Card(
            "filter",
            "Filter",
            "Each wedge of the plane picks a radius where its candidates crowd, and those near the "
            "loop through these anchors are kept. The map shows the outcome in all planes.",
            pn.Row(plot, self._sky.layout, sizing_mode="stretch_both", styles=_SIDE_BY_SIDE),
            controls=[
                ui.number("level", "Level", _LEVEL_TIP, self._params.levels, (0, 6, 1)),
                ui.choice(
                    "map", "Sky", _MAP_TIP, {"kept": "Kept fraction", "residual": "Residual"}
                ),
            ],
            legend=_TOGGLES,
            subject=self._subject,
            exports=figure_exports(self._recipe)
            | {
                "candidates.csv": lambda: state.section and state.section.ray_table(),
                "wedges.csv": lambda: state.section and state.section.wedge_table(),
                "sky.csv": lambda: state.fit and sky_map(state.fit).table(),
            },
        )

    def _add_layers(self) -> dict[str, list[Any]]:
        plot: Any = self._plot
        rays, wedges, anchors, ray = self._sources.values()
        pink = theme.LOOP.color

        def line(column: str, ink: theme.Ink) -> Any:
            style = {"color": ink.color, "line_width": min(ink.width, 2), "line_dash": [*ink.dash]}
            return plot.line("angle", column, source=rays, **style)

        def dots(
            column: str, ink: theme.Ink, size: int | str, source: Any = rays, **style: Any
        ) -> Any:
            style |= {"color": ink.color, "marker": ink.marker, "size": size}
            return plot.scatter("angle", column, source=source, **style)

        shade = {"color": _WEDGE.color, "fill_alpha": 0.22, "line_alpha": 0.55}
        line("pinned", theme.PINNED)
        return {
            "wedges": [plot.patch("angle", "radius", source=wedges, **shade)],
            "loop": [
                plot.varea("angle", "low", "high", source=rays, color=pink, alpha=0.2),
                line("loop", theme.LOOP),
            ],
            "shell": [line("shell", theme.SHELL)],
            "rejected": [dots("rejected", theme.REJECTED, 4)],
            "kept": [dots("kept", theme.KEPT, 4, line_color=None)],
            "anchors": [
                plot.segment("left", "radius", "right", "radius", source=anchors, color=pink),
                dots("radius", _ANCHOR, "size", anchors, line_color=theme.CASING),
            ],
            "ray": [plot.vspan(x="angle", source=ray, line_color=theme.RAY.color, line_width=2)],
        }

    def _recipe(self) -> Recipe | None:
        return self._fit_recipe(
            "filter_plane",
            layers=[name for name in _LEGEND if self._card.legend[name]],
            level=self._card.header["level"],
            xlim=None if span(self._angles) == (0, 360) else span(self._angles),
            ylim=span(self._radii),
            **plane_options(self._state),
        )

    def _switch(self, name: str, shown: bool) -> None:
        for renderer in self._layers[name]:
            renderer.visible = shown

    def _show_legend(self) -> None:
        pinned_key = ui.key(theme.PINNED, "The pinned shell's radius.", "Pinned")
        self._card.legend.set_items(*_TOGGLES, *([pinned_key] if self._state.pinned else []))

    def _fade(self) -> None:
        for plot in (self._plot, self._sky.plot):
            plot.styles = {"opacity": str(theme.STALE_ALPHA if self._state.overdue else 1)}

    def _draw(self) -> None:
        section, header = self._state.section, self._card.header
        if section is None:
            for source in self._sources.values():
                clear(source)
            self._sky.draw(None, 0, header["map"])
            return
        self._adopt(section.fit.params)
        ray = self._state.ray % len(section.angles)
        self._draw_rays(section)
        self._draw_wedges(section, header["level"])
        self._send("ray", np.degrees(section.angles[[ray]]))
        self._sky.draw(section, ray, header["map"])

    def _adopt(self, params: Params) -> None:
        """Adapt to the fit's r_max and levels. If the finest level was shown, it still is."""
        level = self._card.header["level"]
        if level == self._params.levels or level > params.levels:
            self._card.header["level"] = params.levels
        if params.r_max != self._params.r_max:
            theme.set_range(self._radii, 0, params.r_max)
        self._params = params

    def _draw_rays(self, section: Section) -> None:
        pinned, loop = self._state.pinned_fit, section.loop
        self._send(
            "rays",
            np.degrees(section.angles),
            np.where(section.kept, section.radii, np.nan),
            np.where(section.kept, np.nan, section.radii),
            loop,
            loop - section.half_band,
            loop + section.half_band,
            section.fit.unit_shell.radius(section.directions),
            pinned.unit_shell.radius(section.directions) if pinned else np.full_like(loop, np.nan),
        )

    def _draw_wedges(self, section: Section, level: int) -> None:
        """Draw each wedge's density sideways from its left edge, all as one outline."""
        filtered, width = section.filtered, 360 / 2**level
        density = filtered.wedge_density[0, wedges_at(level)]
        peaks = density.max(axis=1, keepdims=True).clip(1e-30)
        left = width * np.arange(2**level)
        angles = left[:, None] + np.pad(0.8 * width * density / peaks, ((0, 0), (1, 3)))
        grid = filtered.wedge_radii[0]
        radii = np.tile([0, *grid, grid[-1], self._params.r_max, 0], 2**level)
        self._send("wedges", angles.ravel(), radii)
        anchors = filtered.anchors[0, wedges_at(level)]
        # Shrink the anchors when there are many, so that they do not hide the candidates.
        sizes = np.full_like(anchors, np.clip(width / 2, 5, 11))
        self._send("anchors", left + width / 2, anchors, left, left + width, sizes)

    def _send(self, name: str, *columns: Floats) -> None:
        fill(self._sources[name], **dict(zip(_COLUMNS[name], columns, strict=True)))

    def _tap(self, event: object) -> None:
        section = self._state.section
        if section is None or not isinstance(event, Tap) or event.x is None or event.y is None:
            return
        spans = np.diff([[axis.start, axis.end] for axis in (self._angles, self._radii)])
        gaps = np.array([np.degrees(section.angles) - event.x, section.radii - event.y]) / spans
        distances = np.nan_to_num(np.hypot(*gaps), nan=np.inf)
        near = distances.min() < _REACH
        self._state.select(
            ray=int(distances.argmin()) if near else section.ray_at(np.radians(event.x))
        )
