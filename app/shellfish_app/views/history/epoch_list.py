"""Each epoch of a history in words: its shell, its verdict, and what is amiss."""

from html import escape

import panel as pn

from shellfish_app.parts import epochs, symbols
from shellfish_app.parts.card import Card
from shellfish_app.parts.readout import SMALL_TEXT, LinkedReadout, printed_words
from shellfish_app.state.timeline import Timeline
from shellfish_core.analysis.population.admission import NOT_FITTED
from shellfish_core.analysis.quality.suspicion import SUSPECT
from shellfish_core.analysis.results import OK
from shellfish_core.analysis.rows import Row

_TIP = "The latest first, with the reason for each mark. Click one to open it in Inspect."
_STYLE = """
:host { position: relative; }
ul { position: absolute; inset: 0; overflow-y: auto; margin: 0; padding: 0; list-style: none; }
li { padding: 3px 0; border-top: 1px solid var(--mui-palette-divider); }
p { margin: 2px 0 0 12px; }
button { min-width: 58px; padding: 0; border: 0; background: none; font: inherit; text-align: left;
  font-weight: 600; color: var(--mui-palette-primary-main); text-decoration: underline;
  cursor: pointer; }
button:disabled { color: inherit; text-decoration: none; cursor: default; }
"""


class EpochList(pn.viewable.Viewer):
    """The list of epochs, in which each that has particles links to Inspect."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self._timeline = timeline
        self._text = LinkedReadout(
            lambda place: timeline.inspect(int(place)),
            stylesheets=[SMALL_TEXT, _STYLE],
            sizing_mode="stretch_both",
            margin=0,
        )
        self._card = Card("epochs", "Epochs", _TIP, self._text)
        timeline.param.watch(self._draw, "table")
        self._draw()

    def __panel__(self) -> pn.Column:
        return self._card.__panel__()

    def _draw(self, *_: object) -> None:
        explained: set[str] = set()
        latest_first = reversed(list(enumerate(self._timeline.epochs)))
        items = "".join(self._item(place, row, explained) for place, row in latest_first)
        self._text.html = f"<ul>{items}</ul>"

    def _item(self, place: int, row: Row, explained: set[str]) -> str:
        """One epoch's HTML. A remark already in `explained` gets only its label, not its text."""
        facts = _facts(row)
        remarks = epochs.remarks(row)
        facts += [label.lower() for label, text in remarks if text in explained]
        explanations = "".join(
            f'<p><b class="printed">{escape(label)}.</b> '
            f"{printed_words(text, verbatim=label == 'No shell')}</p>"
            for label, text in remarks
            if text not in explained
        )
        explained.update(text for _, text in remarks)
        summary = symbols.html(" · ".join(facts))
        disabled = "" if self._timeline.key_at(place) else "disabled"
        return (
            f'<li><button class="printed" value="{place}" {disabled}>{epochs.when(row)}</button> '
            f'<span class="printed">{summary}</span>{explanations}</li>'
        )


def _facts(row: Row) -> list[str]:
    facts = []
    if row["status"] == NOT_FITTED:
        facts.append("not fitted yet")
    elif row["status"] == OK:
        facts.append(f"R_sp = {float(row['r_sp']) / float(row['r200m']):.2f} R200m")
        if float(row["suspicion"]) >= SUSPECT:
            facts.append("suspect")
    if float(row["n200m"]) > 0:
        facts.append(f"{row['n200m']:,.0f} particles")
    if row["own_settings"]:
        facts.append("own settings")
    if row["verdict"]:
        facts.append(f"judged {row['verdict']}")
    return facts
