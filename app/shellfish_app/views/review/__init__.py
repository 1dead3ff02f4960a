"""The Review screen: a gallery of shells to judge, with the evidence beside a close-up."""

import panel as pn

from shellfish_app.parts.card import Layout, arrange, card_grid
from shellfish_app.state import State
from shellfish_app.views.review.evidence import EvidenceView
from shellfish_app.views.review.gallery import GalleryView

_ALONE = Layout('"gallery" minmax(360px, 1fr) / 1fr')
_BESIDE = Layout(
    '"gallery remarks" minmax(150px, 1fr) "gallery steepening" minmax(330px, 2.1fr)'
    " / 1fr minmax(320px, 31%)"
)


def review_screen(state: State) -> pn.Column:
    evidence = EvidenceView(state)

    def lay_out(close_up: bool) -> None:
        arrange(grid, _BESIDE if close_up else _ALONE)
        for card in grid.objects[1:]:
            card.visible = close_up
        evidence.want(close_up)

    grid = card_grid(_ALONE, GalleryView(state, lay_out), *evidence.cards)
    lay_out(False)
    return grid
