"""Tells the user when the page has lost its server."""

from panel.custom import JSComponent

from shellfish_app.parts.scripts import script

_STYLE = """
dialog { max-width: 440px; padding: 8px 24px 20px; font-size: 14px; border-radius: 8px;
  color: var(--mui-palette-text-primary); background: var(--mui-palette-background-paper);
  border: 1px solid var(--mui-palette-divider); white-space: normal; }
dialog::backdrop { background: #0007; }
h2 { font-size: 18px; font-weight: 500; }
button { padding: 6px 18px; border: 0; border-radius: 6px; font: inherit; cursor: pointer;
  color: var(--mui-palette-primary-contrastText); background: var(--mui-palette-primary-main); }
"""


class ConnectionWatch(JSComponent):
    """A dialog that blocks the page on disconnection, so that no verdict falsely seems saved."""

    _esm = script("parts/connection.js")
    _stylesheets = [_STYLE]  # noqa: RUF012
