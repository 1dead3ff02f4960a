"""The colours of a density map: its image layers, their range, and the colour bar."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import interp_palette
from bokeh.plotting import figure

from shellfish_app.parts import symbols, theme
from shellfish_app.parts.sources import make_source
from shellfish_core.analysis.halo.slices import DensitySlice

ColorRange = tuple[float, float]

_PALETTE = interp_palette(theme.DENSITY_PALETTE, 255)
_FOLLOW_BELOW = 2.5  # A wider view, in R200m, keeps the standard colours, which compare halos.
_LEAST_CONTRAST = 3.0
_TICK_MARGIN = 0.04  # A label within this share of the bar from an end would be cut off.


def density_layers(plot: figure, *names: str) -> list[ColumnDataSource]:
    """Add an empty image of `color_levels` for each name, and their colour bar."""
    colors = LinearColorMapper(palette=("#00000000", *_PALETTE), low=-0.5, high=255.5)
    sources = [make_source(name, "image", "x", "y", "dw", "dh") for name in names]
    for source in sources:
        plot.image(source=source, color_mapper=colors)  # type: ignore[call-arg]
    bar = ColorBar(
        color_mapper=LinearColorMapper(palette=_PALETTE),
        title="Density / mean density",
        title_standoff=2,
        label_standoff=3,
        height=8,
        padding=0,
        margin=0,
    )
    plot.add_layout(bar, "below")
    label_color_bar(plot, theme.DENSITY_RANGE)
    return sources


def label_color_bar(plot: figure, colors: ColorRange) -> None:
    """Make the bar that `density_layers` added span these densities."""
    bar: Any = plot.select_one({"type": ColorBar})
    low, high = np.log10(colors).tolist()
    bar.color_mapper.update(low=low, high=high)
    theme.set_ticks(bar, {float(np.log10(it)): _tick_text(it) for it in _ticks(low, high)})


def range_of_view(view: DensitySlice) -> ColorRange:
    """Give the densities that a close view spans, to two digits, or else the standard range."""
    values = view.density[::2, ::2]
    values = values[np.isfinite(values)]
    if view.window.width >= _FOLLOW_BELOW or not values.size:
        return theme.DENSITY_RANGE
    low = max(np.percentile(values, 1), theme.DENSITY_RANGE[0])
    high = max(values.max(), _LEAST_CONTRAST * low)
    return float(f"{low:.2g}"), float(f"{high:.2g}")


def _ticks(low: float, high: float) -> list[float]:
    """Choose round densities between two logarithms, few enough for a narrow bar."""
    margin = _TICK_MARGIN * (high - low)
    powers = range(int(np.floor(low)), int(high) + 1, 1 + int(high - low) // 7)
    for digits in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = [digit * 10.0**power for power in powers for digit in digits]
        ticks = [it for it in ticks if low + margin <= np.log10(it) <= high - margin]
        if len(ticks) >= 3:
            return ticks
    return [float(f"{it:.3g}") for it in np.logspace(low, high, 7)[1::2]]


def _tick_text(density: float) -> str:
    if density < 1e4:
        return f"{density:g}"
    digits, power = f"{density:.2e}".split("e")
    return f"{float(digits):g}×{symbols.power_of_ten(int(power))}".removeprefix("1×")
