"""The Profiles screen: checks of the shell that use neither its rays nor its filter."""

import panel as pn

from shellfish_app.parts.card import card_grid
from shellfish_app.state import State
from shellfish_app.views.profiles.density import DensityView
from shellfish_app.views.profiles.phase import PhaseView
from shellfish_app.views.profiles.sky_share import SkyShareView
from shellfish_app.views.profiles.trajectories import TrajectoriesView

# The layout, by whether Phase space and Trajectories are folded. A folded card is a strip below.
_GRIDS = {
    (False, False): (
        '"density phase trajectories" 2.2fr "density share trajectories" minmax(180px, 1fr)'
        " / 1fr 1fr minmax(400px, 1.2fr)"
    ),
    (False, True): (
        '"density phase" 2.2fr "density share" minmax(180px, 1fr) '
        '"trajectories trajectories" auto / 1fr 1fr'
    ),
    (True, False): (
        '"density trajectories" 2.2fr "share trajectories" minmax(180px, 1fr) '
        '"phase phase" auto / 1fr minmax(400px, 1fr)'
    ),
    (True, True): '"density share" 1fr "phase trajectories" auto / 1.3fr 1fr',
}


def profiles_screen(state: State) -> pn.Column:
    phase, tracks = PhaseView(state), TrajectoriesView(state)
    share = SkyShareView(state, phase.radii)
    grid = card_grid(_GRIDS[False, False], DensityView(state), phase, share, tracks)

    def arrange(*_: object) -> None:
        template = _GRIDS[phase.card.folded, tracks.card.folded]
        grid.styles = grid.styles | {"grid-template": template}

    for view in (phase, tracks):
        view.card.param.watch(arrange, "folded")
    arrange()
    return grid
