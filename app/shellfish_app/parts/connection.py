"""Tells the user when the page cannot reach its server, or has lost it."""

from panel.custom import JSComponent

from shellfish_app.parts.last_slash import ADD_LAST_SLASH
from shellfish_app.parts.scripts import script

# Adds advice to the error that the page's own template shows if its websocket never opens.
_LOADER = """{% block loader %}{{ super() }}
<style>
  #advice { position: fixed; inset: calc(50% + 24px) 24px auto; text-align: center;
    font: 14px system-ui, sans-serif; }
  #loader:not(.error) ~ #advice { display: none; }
</style>
<p id="advice">A proxy must pass websockets, and be named with --allow-host, or with hub= in a
notebook. The server's log names each host that it refuses.</p>
{% endblock %}"""
_PREAMBLE = "{% block preamble %}" + ADD_LAST_SLASH + "{{ super() }}{% endblock %}"
PAGE_TEMPLATE = '{% extends "base.html" %}' + _PREAMBLE + _LOADER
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
