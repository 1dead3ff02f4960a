"""The `Page` of panel-material-ui 0.16 and 0.17, with three faults mended."""

from typing import Any

from panel.util.parameters import edit_readonly
from panel_material_ui.template.base import Page

from shellfish_app.compat import require

require(Page, "_process_property_change", "_synced_params")


class PatchedPage(Page):
    """A page that ignores Panel's busy flag, and whose logo the browser cannot change."""

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        # In 0.16, the link to the server-wide flag would keep each closed page in memory.
        with edit_readonly(self):
            self.busy = False

    @property
    def _synced_params(self) -> list[str]:
        # Each change of the flag would search every open page, which stalls the whole server.
        return [name for name in super()._synced_params if name != "busy"]

    def _process_property_change(self, props: Any) -> dict[str, Any]:
        # The server reads whatever file `logo` names, and sends it to the browser.
        changes = super()._process_property_change(props)
        return {name: value for name, value in changes.items() if name != "logo"}
