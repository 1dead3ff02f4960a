"""Three small orthogonal slices of a halo with its shell, for parts/triptych.js to draw."""

from base64 import b64encode
from dataclasses import dataclass
from io import BytesIO
from threading import Event
from typing import Any

import numpy as np
from PIL import Image

from shellfish_app.engine import Engine
from shellfish_app.parts import theme
from shellfish_app.parts.scales import rgb
from shellfish_app.pictures.images import WHOLE, color_levels
from shellfish_core.analysis.halo.sections import BOX_PLANES, box_axes
from shellfish_core.analysis.halo.slices import density_slice
from shellfish_core.analysis.quality.assessment import FLAG_LABELS, by_urgency
from shellfish_core.analysis.results import HaloResult
from shellfish_core.analysis.rows import flags_at
from shellfish_core.errors import InputError
from shellfish_core.params import Params
from shellfish_core.shell import Shell
from shellfish_core.workspace.keys import HaloKey

_PIXELS = 192
_OUTLINE_POINTS = 91
_COLORS = np.array([rgb(color) for color in theme.DENSITY_PALETTE], np.uint8)


@dataclass(frozen=True)
class Triptych:
    """For xy, xz and yz, an image as a data URL and the shell's outline and `r_sp` in R200m.

    With an `error` there are no outlines, and no images if the halo could not be loaded.
    """

    images: tuple[str, ...] = ()
    outlines: tuple[list[list[float]], ...] = ()
    error: str = ""
    suspicion: float | None = None
    flags: tuple[str, ...] = ()
    r_sp: float | None = None

    def message(self) -> dict[str, Any]:
        """The argument of `drawTriptych`."""
        return {
            "planes": list(BOX_PLANES),
            "images": list(self.images),
            "outlines": list(self.outlines),
            "error": self.error,
            "suspicion": self.suspicion,
            "flags": [FLAG_LABELS.get(name, name) for name in by_urgency(self.flags)],
            "r_sp": self.r_sp,
            "reach": WHOLE.right,
            "inks": {"shell": theme.SHELL.color, "r200m": theme.R200M.color, "edge": theme.CASING},
        }


def triptych(engine: Engine, key: HaloKey, params: Params, cancel: Event | None = None) -> Triptych:
    """Make a halo's thumbnails, fitting it only if no result is stored for `params`. Blocks."""
    images: tuple[str, ...] = ()
    try:
        images = _images(engine, key, cancel)
        shell, suspicion, flags = _assessed_shell(engine, key, params, cancel)
    except InputError as error:
        return Triptych(images, error=str(error))
    outlines = (shell.cross_section(*box_axes(plane), _OUTLINE_POINTS) for plane in BOX_PLANES)
    lines = tuple(outline.round(3).tolist() for outline in outlines)
    return Triptych(images, lines, suspicion=suspicion, flags=flags, r_sp=shell.r_sp)


def _assessed_shell(
    engine: Engine, key: HaloKey, params: Params, cancel: Event | None
) -> tuple[Shell, float, tuple[str, ...]]:
    result = engine.store.result(key, params) or HaloResult.of(
        engine.fitter.fit(key, params, cancel)
    )
    cells = engine.halos.cells(key)
    shell = Shell(np.array(result.coefficients) / cells["r200m"])
    return shell, result.suspicion, tuple(flags_at(result.flags, cells["gamma"]).split(";"))


def _images(engine: Engine, key: HaloKey, cancel: Event | None) -> tuple[str, ...]:
    images: tuple[str, ...] | None = engine.cache.get(("thumbnails", key))
    if images is None:
        halo = engine.store.halo(key)
        slices = (
            density_slice(halo, *box_axes(plane), pixels=_PIXELS, cancel=cancel)
            for plane in BOX_PLANES
        )
        images = tuple(_data_url(_COLORS[color_levels(cut.density)[::-1]]) for cut in slices)
        engine.cache.put(("thumbnails", key), images)
    return images


def _data_url(pixels: Any) -> str:
    file = BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=90)
    return f"data:image/jpeg;base64,{b64encode(file.getvalue()).decode()}"
