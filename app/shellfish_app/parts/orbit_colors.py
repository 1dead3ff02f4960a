"""Colours that tell orbiting matter from infalling matter, in the app and in figures."""

from dataclasses import replace
from functools import cache

import numpy as np
from bokeh.palettes import interp_palette
from numpy.typing import NDArray

from shellfish_app.parts import theme
from shellfish_core.numerics.arrays import Floats

LINES = {
    "orbiting": replace(theme.ORBITING, marker="", width=1.5),
    "infalling": replace(theme.INFALLING, marker="", width=1.5, dash=(2, 3)),
}
R_APO = theme.Ink("r_apo", theme.ORBITING.color, dash=(6, 4))
LEAKY_SHELL = theme.Ink("Leaks", theme.REJECTED.color, marker="circle")
_HUES, _SHADES = 8, 32


@cache
def mixed_palette(empty: str) -> tuple[str, ...]:
    """Give the colours of `mixed_levels`, which fade to `empty` where there is no matter."""
    hues = interp_palette((theme.INFALLING.color, theme.ORBITING.color), _HUES)
    return tuple(color for hue in hues for color in interp_palette((empty, hue), _SHADES))


def mixed_levels(shade: Floats, orbiting_share: Floats) -> NDArray[np.uint8]:
    """Index `mixed_palette` by two quantities, each from 0 to 1."""
    hue, level = (
        np.rint(orbiting_share.clip(0, 1) * (_HUES - 1)),
        np.rint(shade**0.7 * (_SHADES - 1)),
    )
    levels: NDArray[np.uint8] = (hue * _SHADES + level).astype(np.uint8)
    return levels


def glow_palette(ink: theme.Ink, top: str) -> tuple[str, ...]:
    """Run from the colour of empty space through the ink's, up to `top`."""
    half = interp_palette((theme.DENSITY_PALETTE[0], ink.color), 5)
    return interp_palette((half[0], half[1], half[2], half[4], top), 256)
