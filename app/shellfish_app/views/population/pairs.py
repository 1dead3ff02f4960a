"""Any column against any other."""

from collections.abc import Mapping
from typing import Any

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import COLUMNS, MEDIANS, NAMES, limits, plotted
from shellfish_app.parts.symbols import with_minus
from shellfish_app.views.population.base import Axes, Paint, SampleView
from shellfish_app.views.population.points import HaloPoints
from shellfish_app.views.population.sample import Sample, SampleStore
from shellfish_core.analysis.population.relations import RADIUS
from shellfish_core.analysis.population.table import binned_medians, rank_correlation

_FIRST = {"x": "m200m", "y": RADIUS}
_TIP = "Any two columns, with binned medians. Click and select as on the relation."


class PairsView(SampleView):
    """A scatter plot with a menu for each axis."""

    def __init__(self, store: SampleStore) -> None:
        super().__init__(store)
        self._axes = Axes("pairs", *(COLUMNS[name].label for name in _FIRST.values()))
        self._halo_points = HaloPoints(store.state, self._axes, 7, self._note.say)
        self._medians = theme.Curve(self._axes.plot, "pairs.medians", MEDIANS)
        self._frame(
            "pairs",
            "Any two columns",
            _TIP,
            self._axes.pane,
            self._halo_points.key,
            legend=[
                ui.choice(side, side, f"The column along {side}.", NAMES, value=name)
                for side, name in _FIRST.items()
            ],
            exports={"halos.csv": self._export(lambda sample: sample.export(*COLUMNS))},
        )
        self._card.legend.stylesheets = ["select { width: 114px; }"]

    def _figure(self, sample: Sample, choices: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        return "pairs", {"x": choices["x"], "y": choices["y"], "colour": sample.colour}

    def _compute(self, sample: Sample, choices: Mapping[str, Any]) -> Paint:
        sample = sample.for_columns(choices["x"], choices["y"])
        x, y = (plotted(sample.table, choices[side]) for side in "xy")
        draw_halos = self._halo_points.prepare(sample, x, y)
        medians = binned_medians(x[sample.used], y[sample.used])
        text = f"Too few to correlate.{sample.hint}"
        if (rank := rank_correlation(x[sample.used], y[sample.used])) is not None:
            text = with_minus(f"Rank correlation {rank:+.2f}.")
        sides = (COLUMNS[choices["x"]].label, limits(x)), (COLUMNS[choices["y"]].label, limits(y))

        def paint() -> str:
            self._axes.frame(*sides)
            self._medians.draw(medians["x"], medians["median"])
            return draw_halos() + text

        return paint
