"""Whether there are enough particles, and enough planes."""

from typing import Any

import numpy as np
from bokeh.models import Range1d

from shellfish_app.parts import controls as ui
from shellfish_app.parts import theme
from shellfish_app.parts.quantities import COMPARED_LABELS, EIGHTH, LAYOUTS, MEAN_CHANGE
from shellfish_app.parts.readout import Readout
from shellfish_app.parts.symbols import with_minus
from shellfish_app.state import State
from shellfish_app.state.studies import Study, StudyQueue
from shellfish_app.views.tune.base import SLANT, StudyView, label_places, make_plot
from shellfish_core.analysis.quality import convergence
from shellfish_core.analysis.quality.convergence import COMPARED, PLANE_COUNTS, THINNING

_PARTICLES_TIP = (
    "The particles are dealt at random into eight hands, and each hand is fitted. Changes near "
    "zero mean that an eighth would do, so the full halo is converged."
)
_PLANES_TIP = (
    "The standard deviation over the mean among fits to different planes, with the grid "
    "estimator. Each point rests on 8 to 24 fits, so it is good to about a quarter."
)
_INVITATION = (
    "<p><span>How much does the shell depend on which planes are drawn? <b>Run</b> makes "
    f"{convergence.PLANE_FITS} fits of this halo, with {PLANE_COUNTS[0]} to {PLANE_COUNTS[-1]} "
    "planes, and plots their scatter.</span></p>"
)
_INVITATION_STYLE = """
:host { position: relative; font-size: 13px; }
p { position: absolute; inset: 0; margin: 0; display: grid; place-content: center; }
span { max-width: 460px; }
"""
_SCATTER_TICKS = {value: f"{value:g}" for value in (0.001, 0.01, 0.1, 1, 10, 100)}


class ParticlesView(StudyView):
    """How far each property moves when seven particles in eight are left out."""

    def __init__(self, state: State, queue: StudyQueue) -> None:
        super().__init__(state, queue)
        self._changes = Range1d(start=-10, end=10)
        places = Range1d(start=-0.5, end=len(COMPARED_LABELS) - 0.5)
        plot = make_plot(
            "particles", "Property", "Change (%)", x_range=places, y_range=self._changes
        )
        label_places(plot.xaxis, list(COMPARED_LABELS.values()))
        plot.xaxis.major_label_orientation = SLANT
        plot.hspan(y=[0], color=theme.R200M.color)
        self._draws = theme.Marks(plot, "particles.draws", EIGHTH, 5)
        self._means = theme.Curve(plot, "particles.means", MEAN_CHANGE)
        legend = [
            ui.key(EIGHTH, "The change from the fit to all the particles."),
            ui.key(MEAN_CHANGE, "The mean change: the bias of having eight times fewer particles."),
        ]
        self._frame("particles", "Fewer particles", _PARTICLES_TIP, plot, legend=legend)
        state.follow("tune", self._refresh, "key", "param_values", "tab")

    def _figure(self) -> tuple[str, dict[str, Any]]:
        return "particle_test", {}

    def _plan(self) -> list[Study]:
        return [Study.of(self._state, convergence.particle_test, THINNING + 1)]

    def _draw_trials(self) -> str:
        trials = self._studies[0].trials
        changes = 100 * np.array([convergence.particle_changes(trials, name) for name in COMPARED])
        places, count = np.arange(len(COMPARED))[:, None], changes.shape[1]
        spread = np.linspace(-0.2, 0.2, THINNING)[:count]
        self._draws.draw((places + spread).ravel(), changes.ravel())
        limit = 10 * np.ceil(np.abs(changes).max(initial=1) * 1.05 / 10)
        self._changes.update(start=-limit, end=limit)
        if not count:
            self._means.draw()
            return "Nothing to compare."
        means = changes.mean(axis=1)
        self._means.draw((places + np.array([-0.3, 0.3, np.nan])).ravel(), means.repeat(3))
        shift = with_minus(f"{means[0]:+.1f}%")
        return f"R_sp moves {shift} at {trials[0].varied['n200m'] // THINNING:,} particles."


class PlanesView(StudyView):
    """The scatter among sets of planes. It is costly, so it starts only when asked."""

    def __init__(self, state: State, queue: StudyQueue) -> None:
        super().__init__(state, queue)
        self._asked: object = None
        self._scatter = Range1d(start=0.05, end=20)
        plot = make_plot(
            "planes",
            "Planes",
            "Scatter (%)",
            x_range=Range1d(start=PLANE_COUNTS[0] / 1.2, end=PLANE_COUNTS[-1] * 1.2),
            y_range=self._scatter,
            x_axis_type="log",
            y_axis_type="log",
        )
        theme.set_ticks(plot.xaxis, {count: str(count) for count in PLANE_COUNTS})
        theme.set_ticks(plot.yaxis, _SCATTER_TICKS)
        self._curves = {
            layout: theme.Curve(plot, f"planes.{layout}", ink) for layout, ink in LAYOUTS.items()
        }
        for layout, curve in self._curves.items():
            plot.scatter(source=curve.source, color=LAYOUTS[layout].color, size=6)
        self._invitation = Readout(
            html=_INVITATION, stylesheets=[_INVITATION_STYLE], sizing_mode="stretch_both"
        )
        self._frame(
            "planes",
            "Planes",
            _PLANES_TIP,
            plot,
            self._invitation,
            controls=[
                ui.button("run", "Run", f"Make the {convergence.PLANE_FITS} fits of this test."),
            ],
            legend=[
                ui.key(LAYOUTS["random"], "Planes drawn at random, as in the paper."),
                ui.key(LAYOUTS["spiral"], "Planes spread evenly, the default here."),
                ui.choice(
                    "quantity",
                    "Scatter of",
                    "The property whose scatter is shown.",
                    COMPARED_LABELS,
                ),
            ],
        )
        self._card.legend.on("quantity", self._refresh)
        self._card.header.on("run", self._run)
        state.follow("tune", self._refresh, "key", "param_values", "tab")

    def _study(self) -> Study:
        varied = ("n_planes", "plane_layout", "seed", "estimator")
        return Study.of(self._state, convergence.plane_test, convergence.PLANE_FITS, varied=varied)

    def _figure(self) -> tuple[str, dict[str, Any]]:
        return "plane_test", {"quantity": self._card.legend["quantity"]}

    def _run(self, _: object) -> None:
        self._asked = self._study().identity
        self._refresh()

    def _plan(self) -> list[Study]:
        study = self._study()
        return [study] if study.trials or study.identity == self._asked else []

    def _draw_trials(self) -> str:
        trials = self._studies[0].trials if self._studies else []
        self._pane.visible = self._card.legend.visible = bool(self._studies)
        self._invitation.visible = not self._studies
        quantity = self._card.legend["quantity"]
        scatter = {
            name: 100 * convergence.plane_scatter(trials, name, quantity) for name in LAYOUTS
        }
        for layout, curve in self._curves.items():
            curve.draw(PLANE_COUNTS, scatter[layout])
        every = np.concatenate(list(scatter.values()))
        shown = every[every > 1e-3]
        self._scatter.update(start=shown.min(initial=0.1) / 2, end=shown.max(initial=10) * 2)
        if not trials:
            return ""
        found = (
            f"{values[PLANE_COUNTS.index(100)]:.2f}% {name}" for name, values in scatter.items()
        )
        return f"At 100 planes: {', '.join(found)}."
