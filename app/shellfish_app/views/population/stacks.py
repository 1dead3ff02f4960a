"""The stack of the mean profiles against that of the angular median profiles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import STACK_LABELS, STACK_RADII, limits, stack_curves
from shellfish_app.parts.theme import MEAN, MEDIAN
from shellfish_app.views.population.base import Axes, Paint, SampleView
from shellfish_app.views.population.sample import Sample, SampleStore
from shellfish_core.analysis.halo.profiles import find_steepening
from shellfish_core.analysis.population.relations import RADIUS
from shellfish_core.analysis.population.stacks import stack_profiles

_INKS = {"mean": MEAN, "median": MEDIAN}
_SHELLS = theme.Ink("R_sp", theme.SHELL.color)
_TIP = (
    "Profiles averaged over the halos used, or over those selected. Subhalos pull the mean's "
    "steepest point inwards; the angular median ignores them."
)


class StacksView(SampleView):
    """Stacks of the selected halos, so selecting a range of Γ stacks by accretion rate."""

    def __init__(self, store: SampleStore) -> None:
        super().__init__(store)
        self._axes = Axes("stacks", STACK_RADII[0], STACK_LABELS["slope"], x_axis_type="log")
        self._axes.frame(STACK_RADII, ("", (0, 1)))
        plot = self._axes.plot
        theme.set_ticks(plot.xaxis, {radius: f"{radius:g}" for radius in (0.1, 0.3, 0.5, 1, 2, 3)})
        self._shells = theme.Curve(plot, "stacks.shells", _SHELLS)
        self._curves = {
            name: theme.Curve(plot, f"stacks.{name}", ink) for name, ink in _INKS.items()
        }
        views = {"slope": "Slope", "density": "Density"}
        self._frame(
            "stacks",
            "Stacks",
            _TIP,
            self._axes.pane,
            controls=[ui.choice("view", "Plot", "The slope or the profile.", views, tabs=True)],
            legend=[
                ui.key(MEAN, "The average of the halos' mean profiles."),
                ui.key(MEDIAN, "The average of the halos' angular median profiles."),
                ui.key(_SHELLS, "The median R_sp / R200m of the same halos."),
            ],
            exports={"profiles.csv": self._export(lambda sample: stack_profiles(_halos(sample)))},
        )

    def _figure(self, sample: Sample, choices: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
        return "stacks", {"view": choices["view"]}

    def _compute(self, sample: Sample, choices: Mapping[str, Any]) -> Paint:
        halos, view = _halos(sample), choices["view"]
        stack = stack_profiles(halos)
        radii = stack["r_over_r200m"].to_numpy()
        curves, steepest = stack_curves(stack, view), []
        for name in _INKS:
            radius = find_steepening(radii, stack[f"{name}_slope"].to_numpy())[0]
            steepest.append(f"{name} {radius:.2f}" if radius > 0 else f"{name} none")
        span = limits(*(curve[radii > STACK_RADII[1][0]] for curve in curves.values()))
        text = f"No halos to stack.{sample.hint}"
        if len(stack):
            text = f"Steepest: {', '.join(steepest)} (N = {stack['halos'].max():,})."
        r_sp = halos[RADIUS].median()

        def paint() -> str:
            self._card.folded = stack.empty
            self._axes.frame(STACK_RADII, (STACK_LABELS[view], span))
            self._shells.draw([r_sp, r_sp], span)
            for name, curve in self._curves.items():
                curve.draw(radii, curves[name])
            return text

        return paint


def _halos(sample: Sample) -> pd.DataFrame:
    return sample.table.loc[sample.used & sample.chosen, ["profiles", RADIUS]]
