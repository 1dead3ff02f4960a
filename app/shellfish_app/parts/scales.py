"""Colour scales of the sky map and the 3D shell, with a bar small enough for any card."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bokeh.palettes import Inferno256, Viridis256, interp_palette
from numpy.typing import NDArray

from shellfish_app.parts import symbols
from shellfish_app.parts.readout import Readout
from shellfish_app.parts.theme import Ink
from shellfish_core.numerics.arrays import Floats

NO_DATA = "#7d7d7d"
STEPS = 64

_STYLE = """
:host { font-size: 11px; }
div { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 8px; }
div > span { display: inline-flex; align-items: center; gap: 4px; white-space: nowrap; }
.swatch { display: inline-flex; }
"""


def rgb(color: str) -> list[int]:
    return list(bytes.fromhex(color[1:7]))


@dataclass(frozen=True)
class Scale:
    """Even steps of colour from `low` to `high`. Values beyond take the colour of that end."""

    label: str
    low: float
    high: float
    stops: tuple[str, ...]
    has_gaps: bool = True

    @cached_property
    def palette(self) -> tuple[str, ...]:
        """The steps' colours, and then that of no data."""
        return (*interp_palette(self.stops, STEPS), NO_DATA)

    def steps(self, values: Floats) -> NDArray[np.uint8]:
        """Give each value's place in `palette`."""
        places = np.clip((values - self.low) / (self.high - self.low) * STEPS, 0, STEPS - 1)
        return np.where(np.isnan(values), STEPS, places).astype(np.uint8)

    def colors(self, values: Floats) -> NDArray[np.uint8]:
        """Give each value's red, green and blue."""
        return self._table[self.steps(values)]

    @cached_property
    def _table(self) -> NDArray[np.uint8]:
        return np.array([rgb(color) for color in self.palette], np.uint8)


# The ranges are fixed, so that colours can be compared between refits and between halos.
KEPT_FRACTION = Scale("Kept fraction", 0, 1, Viridis256)
RESIDUAL = Scale("Residual / R200m", -0.3, 0.3, ("#2166ac", "#f4f4f4", "#b2182b"))
RADIUS = Scale("r / R200m", 0.5, 2, Inferno256[50:], has_gaps=False)


class ScaleKey(Readout):
    """A colour bar on one line.

    It is not called ColorBar, because the page's theme breaks on a class with that in its name.
    """

    def __init__(self, scale: Scale) -> None:
        super().__init__(stylesheets=[_STYLE], sizing_mode="stretch_width", margin=0)
        self.describe(scale)

    def describe(self, scale: Scale | None, keys: Mapping[str, Ink] | None = None) -> None:
        """Show a scale, then a legend entry for each of `keys`."""
        parts = []
        if scale:
            low, high = (_text(symbols.with_minus(f"{end:g}")) for end in (scale.low, scale.high))
            parts = [_text(scale.label), low + _swatch(scale.palette[:-1]) + high]
        if scale and scale.has_gaps:
            parts.append(_swatch((NO_DATA,) * 9) + _text("No data"))
        for label, ink in (keys or {}).items():
            parts.append(f'<span class="swatch">{ink.swatch}</span>{_text(label)}')
        self.html = "<div>" + "".join(f"<span>{part}</span>" for part in parts) + "</div>"


def _text(text: str) -> str:
    return f'<span class="printed">{symbols.html(text)}</span>'


def _swatch(colors: tuple[str, ...]) -> str:
    bars = (f'<rect x="{x}" width="2" height="9" fill="{c}"/>' for x, c in enumerate(colors))
    return (
        f'<span class="swatch"><svg width="{len(colors)}" height="9">{"".join(bars)}</svg></span>'
    )
