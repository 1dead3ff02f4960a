"""What History shows in place of its cards: why there is no history, and which halos have one."""

from html import escape

import panel as pn

from shellfish_app.parts.readout import LinkedReadout
from shellfish_app.state.timeline import Timeline
from shellfish_core.workspace.keys import HaloKey

_MOST_NAMED = 24
_STYLE = """
:host { max-width: 620px; margin: 14vh auto 0 !important; line-height: 22px; }
h2 { font-weight: 500; font-size: 19px; }
[role=alert] { color: var(--mui-palette-error-main); overflow-wrap: anywhere; }
button { margin: 2px 0; padding: 1px 10px; border: 1px solid var(--mui-palette-divider);
  border-radius: 12px; background: none; font: inherit; cursor: pointer;
  color: var(--mui-palette-primary-main); }
button:hover { background: var(--mui-palette-action-selected); }
"""
_HOW = (
    "<p>A history follows a halo to earlier or later snapshots by its particles' IDs, and fits its "
    "shell in each. It needs no merger tree. Start the app with the other snapshots:</p>"
    "<p><code>shellfish serve SOURCE --history EARLIER --history LATER</code></p>"
)


class AbsentView(pn.viewable.Viewer):
    """The explanation, which is blank while a history is being read."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self._timeline, self._state = timeline, timeline.state
        self._jobs = self._state.new_queue()
        self._text = LinkedReadout(self._open, stylesheets=[_STYLE], sizing_mode="stretch_width")
        timeline.param.watch(self._update, ["history", "error"])
        self._update()

    def __panel__(self) -> LinkedReadout:
        return self._text

    def _open(self, row: str) -> None:
        self._state.request(self._state.engine.halos.key_at(int(row)))

    def _update(self, *_: object) -> None:
        history, error, engine = self._timeline.history, self._timeline.error, self._state.engine
        self._jobs.cancel()
        if error:
            self._text.html = f"<h2>This history cannot be read</h2>{_alert(error)}"
        elif history is None or history.links:
            self._text.html = ""
        elif engine.histories.following:
            self._text.html = (
                "<h2>The halos are being followed</h2><p>The bar at the top shows how far the "
                "other snapshots have been read. This halo's history will appear here.</p>"
            )
        else:
            problem = engine.histories.problem
            head = f"<h2>Halo {history.root.id} has no history</h2>"
            head += _alert(f"The halos could not be followed. {problem}") if problem else _HOW
            self._jobs.submit(
                lambda _: head + self._others(),
                lambda html: setattr(self._text, "html", html),
                self._state.tell,
            )

    def _others(self) -> str:
        engine = self._state.engine
        keys = [key for key in engine.histories.roots() if engine.halos.row_of(key) is not None]
        if not keys:
            return ""
        keys.sort(key=engine.halos.count_of, reverse=True)
        named: dict[str, list[HaloKey]] = {}
        for key in keys[:_MOST_NAMED]:
            named.setdefault(key.snapshot, []).append(key)
        lines = (
            f'<span class="quiet">{escape(snapshot)}:</span> '
            + " ".join(f'<button value="{engine.halos.row_of(it)}">{it.id}</button>' for it in part)
            for snapshot, part in named.items()
        )
        which = (
            f"The largest of the {len(keys):,} halos" if len(keys) > _MOST_NAMED else "The halos"
        )
        return f"<p>{which} that have one:<br>{'<br>'.join(lines)}</p>"


def _alert(text: str) -> str:
    return f'<p role="alert">{escape(text)}</p>'
