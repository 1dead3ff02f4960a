"""The halos that the Population screen shows, gathered off the event loop. No widgets here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import param

from shellfish_app.engine.catalog import describe_gaps
from shellfish_app.parts.quantities import COLUMNS, SHAPE_COLUMNS, colour_scale, plotted
from shellfish_app.parts.scales import Scale
from shellfish_app.state import State
from shellfish_core.analysis.population.admission import Admission, admit, for_shapes
from shellfish_core.analysis.population.refit import Refit
from shellfish_core.analysis.population.table import with_relations
from shellfish_core.cosmology import Cosmology
from shellfish_core.numerics.arrays import Bools
from shellfish_core.workspace.keys import HaloKey

TAB = "population"


@dataclass(frozen=True, eq=False)
class Sample:
    """The halos with a shell, indexed by their rows in the engine's table.

    `used` marks the halos that count in statistics. `chosen` marks those that the user has
    selected, or all if there is no selection.
    """

    table: pd.DataFrame
    used: Bools
    chosen: Bools
    colour: str
    scale: Scale
    cosmologies: Mapping[str, Cosmology]
    tally: str
    uses_small: bool
    # Sentences on what an export would lack, while halos are still being read or fitted.
    gaps: Sequence[str] = ()
    snapshot: str = ""
    admission: Admission = Admission()  # noqa: RUF009

    @property
    def hint(self) -> str:
        """A pointer to "Include halos", for cards with too few halos, if some are left out."""
        return "" if self.used[self.chosen].all() else " See “Include halos”."

    def for_columns(self, *names: str) -> "Sample":
        """Leave out the unreliable shapes too, if any of these columns is of the shape."""
        if SHAPE_COLUMNS.isdisjoint(names):
            return self
        table = for_shapes(self.table)
        return replace(self, table=table, used=table["used"].to_numpy(bool))

    def export(self, *names: str) -> pd.DataFrame:
        columns = dict.fromkeys(["snapshot", "id", *names, self.colour, "left_out"])
        return self.table[list(columns)].assign(used=self.used)


class SampleStore(param.Parameterized):
    """Keeps `sample` up to date while the screen is on view."""

    snapshot = param.String(doc="The only snapshot to show, if any.")
    colour = param.String(default="nu", doc="The column that colours the halos.")
    sample: "param.Parameter[Sample | None]" = param.Parameter()
    refit: "param.Parameter[Refit | None]" = param.Parameter()
    error = param.String()

    def __init__(self, state: State) -> None:
        super().__init__()
        self.state = state
        self.cosmologies: dict[str, Cosmology] = {}
        self._jobs = state.new_queue()
        self._asked: tuple[Any, ...] = (None,)
        self.param.watch(self._refresh, ["snapshot", "colour"])
        state.param.watch(self._refresh, "admission")
        state.listing.param.watch(self._refresh, "version")
        state.follow(TAB, self._refresh, "tab")

    def _refresh(self, *_: object) -> None:
        frame = self.state.engine.halos.frame
        choices = self.snapshot, self.colour, self.state.admission, self.state.listing.selection
        if self.state.tab != TAB or (frame is self._asked[0] and choices == self._asked[1:]):
            return
        self._asked = frame, *choices
        self._jobs.submit(
            lambda _: self._gather(frame, *choices),
            lambda sample: self.param.update(sample=sample, error=""),
            lambda message: self.param.update(error=message),
            patient=True,
        )

    def _gather(
        self,
        frame: pd.DataFrame,
        snapshot: str,
        colour: str,
        admission: Admission,
        selection: frozenset[HaloKey] | None,
    ) -> Sample:
        unread, cosmologies = self.state.engine.unread, dict(self.cosmologies)
        for name in frame["snapshot"].unique():
            if name not in cosmologies:
                cosmologies[name] = self.state.engine.store.cosmology(name)
        self.cosmologies = cosmologies
        if snapshot:
            frame = frame[frame["snapshot"] == snapshot]
        names = [*COLUMNS, "snapshot", "id", "status", "profiles", "verdict", "verdict_stale"]
        every = with_relations(
            frame.reindex(columns=[*names, "flags", "own_settings"]), cosmologies
        )
        every, small, tally = admit(every, admission)
        table = every[every["r_sp"].notna()]
        used = table["used"].to_numpy(bool)
        keys = zip(table["snapshot"][used], table["id"][used], strict=True)
        tally += self.state.engine.saved.settings.describe_fields(keys)
        chosen = np.ones(len(table), bool)
        if selection is not None:
            chosen = table.index.isin([self.state.engine.halos.row_of(key) for key in selection])
        gaps = describe_gaps(int(every["status"].isna().sum()), len(every), unread)
        scale = colour_scale(colour, plotted(table[used], colour))
        return Sample(
            table, used, chosen, colour, scale, cosmologies, tally, small, gaps, snapshot, admission
        )
