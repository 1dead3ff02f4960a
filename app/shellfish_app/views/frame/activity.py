"""What the server is doing in the background, and what it found in the user's files."""

from collections.abc import Callable
from html import escape

import panel as pn

from shellfish_app.engine import Engine
from shellfish_app.engine.background_fitter import BackgroundFitter
from shellfish_app.engine.loading import Loading
from shellfish_app.parts.readout import SMALL_TEXT, Readout, printed_words

_POLL_MS = 700
# Only a list this short explains its skipped halos. A longer one needs the space.
_SHORT_LIST = 15
# Letter spacing keeps a flag's two hyphens from looking like one dash.
_SKIPPED_STYLE = """
p { margin: 0; padding: 0 10px 4px; letter-spacing: 0.25px; }
span { white-space: nowrap; }
"""
_REMARKS_STYLE = """
ul { margin: 8px 0; padding-left: 18px; }
li { margin: 4px 0; overflow-wrap: anywhere; }
.warning::marker { content: "⚠ "; color: var(--mui-palette-warning-main); }
[role=alert] { color: var(--mui-palette-error-main); font-weight: 500; }
"""
_BAR_STYLE = """
:host { color: white; font-size: 13px; white-space: nowrap; }
label { display: grid; width: clamp(96px, 100vw - 1100px, 220px); white-space: normal;
  font-size: 12px; line-height: 12px; }
progress { width: 100%; height: 12px; color: white; }
button { padding: 3px 10px; border: 1px solid #fff5; border-radius: 12px; background: none;
  color: inherit; font: inherit; cursor: pointer; }
button.warned { border: 0; background: var(--mui-palette-warning-light); color: black; }
[popover] { inset: 54px 16px auto auto; width: 460px; max-height: 70vh; padding: 4px 14px;
  white-space: normal; border: 1px solid var(--mui-palette-divider); border-radius: 8px;
  color: var(--mui-palette-text-primary); background: var(--mui-palette-background-paper); }
"""


def activity_bar(loading: Loading, fitter: BackgroundFitter) -> pn.Row:
    """A progress bar in the header, and a button that opens the notes on the source."""
    bar = Readout(stylesheets=[_BAR_STYLE], align="center", margin=(0, 8))
    remarks = Readout(stylesheets=[_BAR_STYLE, _REMARKS_STYLE], align="center", margin=0)

    def draw() -> None:
        done, total = fitter.progress
        if loading.stage:
            bar.html = _progress(loading.stage, loading.fraction)
        elif done < total:
            bar.html = _progress(f"Fitted {done:,} of {total:,}", done / total)
        else:
            bar.html = ""
        count = len(loading.warnings) + len(fitter.warnings) + bool(loading.error)
        label = f"{count} warning{'s' if count > 1 else ''}" if count else "Data"
        remarks.html = (
            f'<button popovertarget="remarks" class="{"warned" if count else ""}" '
            f'title="What was read, and which units were found or assumed.">{label}</button>'
            f'<div id="remarks" popover>{_remarks(loading, *fitter.warnings)}</div>'
        )

    _poll(draw)
    return pn.Row(bar, remarks, align="center", styles={"flex": "none"})


def skipped_note(engine: Engine, loading: Loading) -> Readout:
    """Says under a short list why the catalog's other halos are not in it."""
    note = Readout(
        stylesheets=[SMALL_TEXT, _SKIPPED_STYLE],
        styles={"flex": "none"},
        sizing_mode="stretch_width",
        margin=0,
    )

    def draw() -> None:
        text = loading.describe_skipped() if len(engine.halos.frame) <= _SHORT_LIST else ""
        note.html = f"<p data-skipped>{printed_words(text, verbatim=True)}</p>" if text else ""

    _poll(draw)
    return note


def _poll(draw: Callable[[], None]) -> None:
    def start() -> None:
        pn.state.add_periodic_callback(draw, _POLL_MS)

    draw()
    pn.state.onload(start)


def _progress(stage: str, fraction: float) -> str:
    return f'<label>{escape(stage)}<progress value="{fraction:.2f}"></progress></label>'


def _remarks(loading: Loading, *warnings: str) -> str:
    items = [f'<li role="alert">{escape(loading.error)}</li>'] if loading.error else []
    items += [f'<li class="warning">{escape(text)}</li>' for text in (*loading.warnings, *warnings)]
    items += [f"<li>{escape(text)}</li>" for text in loading.notes]
    return f"<ul>{''.join(items)}</ul>"
