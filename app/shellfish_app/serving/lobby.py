"""The page that a browser is shown at once, while the app starts and its first halo is read."""

from pathlib import Path
from typing import Protocol

from tornado.template import Template

from shellfish_app.parts.last_slash import ADD_LAST_SLASH
from shellfish_core.io.asset_files import assets_dir

_NEWS = Template("""
{% if error %}
<h1>Shellfish Explorer cannot start</h1><p role="alert">{{ error }}</p>
{% else %}
<h1>{{ stage }}</h1>
<progress aria-label="Progress" {% if fraction %}value="{{ f"{fraction:.2f}" }}"{% end %}>
</progress>
{% end %}
<ul>
{% for text in warnings %}<li class="warning">{{ text }}</li>{% end %}
{% for text in notes %}<li>{{ text }}</li>{% end %}
</ul>
""")


class Progress(Protocol):
    """What `Loading` has to tell."""

    stage: str
    fraction: float
    notes: list[str]
    warnings: list[str]


class Lobby:
    """Any thread may set `progress` and `error`. The page asks for `news` a few times a second."""

    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.error, self.visited = "", False

    def page(self, trusted: bool) -> bytes:
        self.visited = True
        return Template(Path(__file__).with_suffix(".html").read_text("utf-8")).generate(
            logo=(assets_dir() / "logo.svg").read_text("utf-8"),
            add_last_slash=ADD_LAST_SLASH,
            news=self.news(trusted),
        )

    def news(self, trusted: bool) -> bytes:
        """A page that is not `trusted` learns only that the app is starting."""
        told = self.progress if trusted else None
        return _NEWS.generate(
            error=self.error if trusted else "",
            stage=(told and told.stage) or "Starting",
            fraction=told.fraction if told and told.stage else 0,
            warnings=told.warnings if told else (),
            notes=told.notes if told else (),
        )
