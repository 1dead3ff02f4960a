"""The all-sky map of a fit, with the plane and the ray on view."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import DataRange1d, LinearColorMapper
from numpy.typing import ArrayLike

from shellfish_app.parts import scales, theme
from shellfish_app.parts.sources import clear, make_source
from shellfish_app.parts.symbols import with_minus
from shellfish_app.state import State
from shellfish_core.analysis.halo import sky
from shellfish_core.analysis.halo.sections import Section
from shellfish_core.numerics.arrays import Floats, Ints

_SCALES = {"kept": scales.KEPT_FRACTION, "residual": scales.RESIDUAL}
_HEIGHT = 128
_OFF_MAP = scales.STEPS + 1
_LABEL_COLOR = "#7b8496"  # Legible in both themes, since the page does not recolour glyphs.
_BORDERS = {
    "min_border_left": 20,
    "min_border_right": 2,
    "min_border_top": 17,
    "min_border_bottom": 31,
}
_PLANE = theme.Ink("Plane on view", "#ffffff", width=1)


def select_direction(state: State, direction: Floats) -> None:
    """Select the plane and ray of the fit that point nearest to `direction`."""
    if state.fit and np.isfinite(direction).all():
        state.select(*sky.nearest_ray(state.fit.planes, direction))


def _project(longitude: ArrayLike, latitude: ArrayLike) -> tuple[Floats, Floats]:
    """Project longitudes and latitudes, in degrees, to the map's x and y."""
    around, up = np.radians(np.broadcast_arrays(longitude, latitude))
    ring = np.cos(up)
    return sky.to_mollweide(
        np.stack([ring * np.cos(around), ring * np.sin(around), np.sin(up)], axis=-1)
    )


def _add_graticule(plot: Any) -> None:
    """Draw the map's grid lines, with latitudes labelled at its rim and longitudes below it."""
    longitudes, latitudes = np.array([-90, 0, 90]), np.array([-45, 0, 45])
    lines = [_project(angle, np.linspace(-90, 90, 37)) for angle in longitudes]
    lines += [_project([-180, 180], angle) for angle in latitudes]
    xs, ys = zip(*lines, strict=True)
    plot.multi_line(list(xs), list(ys), color=theme.CASING, alpha=0.35)

    def degrees(angles: Ints) -> list[str]:
        return [with_minus(f"{angle}°") for angle in angles]

    # At the overlay level, text may run into the borders, which have room for it at any size.
    font: dict[str, Any] = {"text_color": _LABEL_COLOR, "text_font_size": "11px"}
    font |= {"level": "overlay", "text_font": theme.PLOT_FONT}
    font |= {"text_baseline": "middle", "text_align": "right"}
    x, y = _project(-180, latitudes)
    plot.text(x - 0.15 * np.abs(y), 1.1 * y, degrees(latitudes), x_offset=-3, **font)
    font["text_align"] = "center"
    plot.text(longitudes / 90, -1, degrees(longitudes), y_offset=10, **font)
    plot.text([0], -1, ["Longitude from x"], y_offset=23, **font)
    plot.text([0], 1, ["Latitude towards z"], y_offset=-9, **font)


class SkyPlot:
    """A Mollweide map. Each part is sent again only when it has changed."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._mapped: object = None
        self._marked: object = None
        self.plot = plot = theme.make_figure("sky", "", "", match_aspect=True, **_BORDERS)
        self._image = make_source("filter.sky", "image")
        self._colors = LinearColorMapper(palette=["#0000"], low=-0.5, high=_OFF_MAP + 0.5)
        plot.image(  # type: ignore[call-arg]
            source=self._image, x=-2, y=-1, dw=4, dh=2, color_mapper=self._colors
        )
        turn = np.linspace(0, 2 * np.pi, 91)
        rim = plot.line(2 * np.cos(turn), np.sin(turn), color=scales.NO_DATA, line_width=1.5)
        plot.x_range = DataRange1d(renderers=[rim], range_padding=0.02)
        plot.y_range = DataRange1d(renderers=[rim], range_padding=0.02)
        plot.outline_line_width = 0
        plot.axis.visible = plot.grid.visible = False
        _add_graticule(plot)
        self._plane = theme.Curve(plot, "filter.sky_plane", _PLANE, cased=True)
        self._ray = make_source("filter.sky_ray", "x", "y")
        plot.scatter(source=self._ray, size=9, color=theme.RAY.color, line_color=theme.CASING)
        plot.on_event(Tap, self._tap)
        self._bar = scales.ScaleKey(scales.KEPT_FRACTION)
        self.layout = pn.Column(
            theme.pane(plot),
            self._bar,
            sizing_mode="stretch_both",
            styles={"min-width": "0", "min-height": "0"},
            margin=0,
        )

    def draw(self, section: Section | None, ray: int, quantity: str) -> None:
        if section is None:
            self._mapped = self._marked = None
            clear(self._image)
            clear(self._ray)
            self._plane.draw()
            return
        if (mapped := (section.fit, quantity)) != self._mapped:
            self._mapped = mapped
            self._paint(sky.sky_map(section.fit), quantity)
        if (marked := (section.directions.tobytes(), ray)) != self._marked:
            self._marked = marked
            self._mark(section, ray)

    def _paint(self, coverage: sky.SkyMap, quantity: str) -> None:
        scale = _SCALES[quantity]
        values = coverage.kept_fraction if quantity == "kept" else coverage.residual
        steps = scale.steps(np.where(coverage.n_kept > 0, values, np.nan))
        pixels = np.append(steps, np.uint8(_OFF_MAP)).take(sky.mollweide_cells(_HEIGHT))
        self._image.data = {"image": [pixels]}
        if self._colors.palette[0] != scale.palette[0]:
            self._colors.palette = [*scale.palette, "#00000000"]
            self._bar.describe(scale)

    def _mark(self, section: Section, ray: int) -> None:
        turn = np.linspace(0, 2 * np.pi, 241)[:, None]
        x, y = sky.to_mollweide(np.cos(turn) * section.u + np.sin(turn) * section.v)
        # The line breaks where it leaves one edge of the map for the other.
        seams = np.flatnonzero((x[1:] * x[:-1] < 0) & (np.abs(np.diff(x)) > 0.3)) + 1
        self._plane.draw(*np.insert([x, y], seams, np.nan, axis=1).astype(np.float32))
        x, y = sky.to_mollweide(section.directions[[ray]])
        self._ray.data = {"x": x, "y": y}

    def _tap(self, event: object) -> None:
        if isinstance(event, Tap) and event.x is not None and event.y is not None:
            select_direction(self._state, sky.from_mollweide(event.x, event.y))
