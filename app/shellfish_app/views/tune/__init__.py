"""The Tune screen: how the shell depends on the parameters, and which ones to keep."""

import panel as pn

from shellfish_app.parts.card import Layout, card_grid
from shellfish_app.state import State
from shellfish_app.state.studies import StudyQueue
from shellfish_app.views.tune.comparison import ComparisonView
from shellfish_app.views.tune.convergence import ParticlesView, PlanesView
from shellfish_app.views.tune.map import MapView
from shellfish_app.views.tune.settings import SettingsBar
from shellfish_app.views.tune.shell import ShellView
from shellfish_app.views.tune.sweep import SweepView

_GRID = Layout(
    '"bar bar bar bar" max-content "map map map shell" minmax(330px, 1.25fr)'
    ' "sweep particles planes duel" minmax(290px, 1fr) / 1.5fr 1.15fr 1.05fr minmax(290px, 1.45fr)',
    '"bar bar" max-content "map map" minmax(360px, 1fr) "shell sweep" 300px'
    ' "particles planes" 280px "duel duel" 400px / 1fr 1fr',
)


def tune_screen(state: State) -> pn.Column:
    queue = StudyQueue(state)
    bar = pn.Column(
        SettingsBar(state), sizing_mode="stretch_width", margin=0, styles={"grid-area": "bar"}
    )
    studies = (view(state, queue) for view in (MapView, SweepView, ParticlesView, PlanesView))
    return card_grid(_GRID, bar, *studies, ShellView(state), ComparisonView(state))
