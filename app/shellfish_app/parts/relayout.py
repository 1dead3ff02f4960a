"""Keeps a redraw, or a change of screen or window size, quick."""

from panel.custom import JSComponent

from shellfish_app.parts.scripts import script


class SharedRelayout(JSComponent):
    """Unseen. Its script spares Bokeh the layouts and restyling that change nothing."""

    _esm = script("parts/relayout.js")

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)
