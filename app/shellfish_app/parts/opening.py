"""The HTML around the app, which shows a sign of life at once and fetches files in a good order."""

from functools import partial
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.models import ImportedStyleSheet

from shellfish_app.parts.last_slash import ADD_LAST_SLASH

_TEMPLATE = Path(__file__).with_suffix(".html").read_text("utf-8")


def page_template(document: Document) -> str:
    """Give the template for a tab's page, and give its document the variables that this needs."""
    document.template_variables.update(
        add_last_slash=ADD_LAST_SLASH, later_files=partial(_later_files, document)
    )
    return _TEMPLATE


def _later_files(document: Document) -> list[dict[str, str]]:
    """Describe, as `<link>` elements, the files that the page's models will ask for one by one."""
    page: Any = document.roots[0]
    sheets: Any = document.select({"type": ImportedStyleSheet})
    styles = {page.css_bundle, *(sheet.url for sheet in sheets)}
    return [
        {"href": page.esm, "as": "fetch", "crossOrigin": "anonymous"},
        *({"href": url, "as": "style"} for url in sorted(filter(None, styles))),
    ]
