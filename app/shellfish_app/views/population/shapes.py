"""The shells' shapes beside those of ellipsoids, and their alignment with the inner halo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import ALIGNMENT_LABELS, COLUMNS, MEDIANS, limits, plotted
from shellfish_app.views.population.base import Axes, Band, Paint, SampleView
from shellfish_app.views.population.points import HaloPoints
from shellfish_app.views.population.sample import Sample, SampleStore
from shellfish_core.analysis.population.stacks import INNER_RADIUS
from shellfish_core.analysis.population.table import alignment_excess, ellipsoid_region
from shellfish_core.numerics.arrays import Floats

_SHAPE = "ellipticity", "asphericity"
_TIP = (
    "Shape: a shell above the shaded band has more surface than any ellipsoid of its volume and "
    "ellipticity. Alignment: how much more often than by chance the shell's major axis makes each "
    f"angle with that of the particles within {INNER_RADIUS} R200m, for the halos selected."
)


class ShapesView(SampleView):
    """Two plots, of which a menu shows one."""

    def __init__(self, store: SampleStore) -> None:
        super().__init__(store)
        self._shape = Axes("shape", *(COLUMNS[name].label for name in _SHAPE))
        self._axes = self._shape
        self._region = Band(self._shape.plot, "shape.ellipsoids", theme.RAW, alpha=0.5)
        self._halo_points = HaloPoints(store.state, self._shape, 7, self._note.say)
        self._alignment = Axes("alignment", *ALIGNMENT_LABELS)
        plot = self._alignment.plot
        theme.set_ticks(plot.xaxis, {angle: str(angle) for angle in (0, 30, 60, 90)})
        plot.hspan(y=[0], color=theme.R200M.color, line_dash="dashed")
        self._errors = Band(plot, "alignment.errors", MEDIANS, alpha=0.25)
        self._excess = theme.Curve(plot, "alignment.excess", MEDIANS)
        self._alignment.pane.visible = False
        views = {"shape": "Shape", "alignment": "Alignment"}
        self._frame(
            "shapes",
            "Shells",
            _TIP,
            self._shape.pane,
            self._alignment.pane,
            self._halo_points.key,
            controls=[ui.choice("view", "Plot", "Which of the two to show.", views, tabs=True)],
            exports={
                "halos.csv": self._export(
                    lambda sample: sample.for_columns(*_SHAPE).export(*_SHAPE, "alignment")
                ),
                "alignment.csv": self._export(lambda sample: alignment_excess(_angles(sample))),
                "ellipsoids.csv": _ellipsoids,
            },
        )

    def _figure(self, sample: Sample, choices: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        if choices["view"] == "shape":
            return "shapes", {"colour": sample.colour}
        return "alignment", {}

    def _compute(self, sample: Sample, choices: Mapping[str, Any]) -> Paint:
        shape, sample = choices["view"] == "shape", sample.for_columns(*_SHAPE)
        draw = self._compute_shape(sample) if shape else self._compute_alignment(sample)

        def paint() -> str:
            self._axes = self._shape if shape else self._alignment
            self._shape.pane.visible, self._alignment.pane.visible = shape, not shape
            self._halo_points.key.visible = shape
            return draw()

        return paint

    def _compute_shape(self, sample: Sample) -> Paint:
        x, y = (plotted(sample.table, name) for name in _SHAPE)
        draw_halos, region = self._halo_points.prepare(sample, x, y), ellipsoid_region()
        sides = [
            (COLUMNS[name].label, limits(values, [0]))
            for name, values in zip(_SHAPE, (x, y), strict=True)
        ]

        text = "Ellipsoids fill the grey band."
        if len(sample.table) and not sample.used.any():
            text = f"No shape is used.{sample.hint}"

        def paint() -> str:
            self._shape.frame(*sides)
            self._region.draw(*region)
            return draw_halos() + text

        return paint

    def _compute_alignment(self, sample: Sample) -> Paint:
        angles = _angles(sample)
        bins = alignment_excess(angles)
        x = bins[["from", "to"]].to_numpy().ravel()
        xi, error = (bins[name].to_numpy().repeat(2) for name in ("xi", "xi_err"))
        text = f"No halos to count.{sample.hint}"
        if len(angles):
            text = f"Median {np.median(angles):.0f}° of {len(angles):,}; chance gives 60°."

        def paint() -> str:
            spans = (0, 90), limits(xi + error, [-1, 1])
            self._alignment.frame(*zip(ALIGNMENT_LABELS, spans, strict=True))
            self._excess.draw(x, xi)
            self._errors.draw(x, (xi - error).clip(-1), xi + error)
            return text

        return paint


def _angles(sample: Sample) -> Floats:
    sample = sample.for_columns("alignment")
    return np.asarray(sample.table["alignment"][sample.used & sample.chosen].dropna(), float)


def _ellipsoids() -> pd.DataFrame:
    names = "ellipticity", "least_asphericity", "greatest_asphericity"
    return pd.DataFrame(dict(zip(names, ellipsoid_region(), strict=True)))
