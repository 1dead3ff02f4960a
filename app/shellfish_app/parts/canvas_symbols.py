"""Typesets the symbols in every plot's labels, which are given as plain text."""

from panel.custom import JSComponent

from shellfish_app.parts.scripts import script


class CanvasSymbols(JSComponent):
    """An invisible component that patches Bokeh's canvas text before any plot is drawn."""

    _esm = f"""{script("compat/subscripts.js")}
    drawSubscripts(splitSymbols)
    export function render() {{}}
    """
