"""Keeps a change of screen from freezing the page."""

from pathlib import Path

from panel.custom import JSComponent


class SharedRelayout(JSComponent):
    """An invisible component, whose script makes Bokeh lay the page out once for many resizes."""

    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
