"""The halos around the one on view: their circles on the slice, and the membership exports."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import numpy as np
from bokeh.core.properties import field
from bokeh.models import HoverTool
from bokeh.plotting import figure

from shellfish_app.parts import symbols, theme
from shellfish_app.parts.sources import clear, make_source
from shellfish_app.state import State
from shellfish_core.analysis.halo.sections import Section
from shellfish_core.analysis.population.membership import may_touch
from shellfish_core.errors import InputError
from shellfish_core.finder import Fit
from shellfish_core.pipeline.export import membership
from shellfish_core.pipeline.export.membership import Host
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.neighbours import Neighbours

_MOST_CIRCLES = 200
_LEAST_RADIUS = 0.025  # in R200m; a smaller circle could not be seen or pointed at
_TOOLTIP = "<b>Halo @id</b><br>@mass{safe}<br>@place{safe}<br>Click to open it."


class Nearby:
    """Reads the halo's neighbours once, in the background, and calls `redraw` if it has any."""

    def __init__(self, state: State, redraw: Callable[[], None]) -> None:
        self._state, self._redraw, self._jobs = state, redraw, state.new_queue()
        self._key: HaloKey | None = None
        self._found: Neighbours | None = None

    def get(self) -> Neighbours | None:
        """Return the displayed halo's neighbours, or None until they have been read."""
        result, engine = self._state.result, self._state.engine
        if result is None:
            return None
        if result.key != self._key:
            key, box_size = result.key, result.halo.box_size
            self._key, self._found = key, None
            self._jobs.submit(
                lambda _: engine.store.neighbours(key, box_size), self._deliver, self._state.tell
            )
        return self._found

    def _deliver(self, found: Neighbours) -> None:
        if len(found.ids):
            self._found = found
            self._redraw()


class Circles:
    """The heaviest neighbours that reach into the slab. Those that are not members are dotted."""

    def __init__(self, plot: figure) -> None:
        self._drawn: tuple[Any, ...] = ()
        self._source = make_source(
            "slice.neighbours", "x", "y", "radius", "dash", "id", "mass", "place"
        )
        self._renderer = plot.circle(
            "x",
            "y",
            "radius",
            source=self._source,
            line_color=theme.NEIGHBOUR.color,
            line_width=theme.NEIGHBOUR.width,
            line_dash=field("dash"),
            fill_color=None,
        )
        # Where circles are nested, the tooltip describes the smallest.
        hover = HoverTool(tooltips=_TOOLTIP, sort_by="radius", limit=1, visible=False)
        hover.renderers = [self._renderer]
        plot.add_tools(hover)

    def show(self, shown: bool) -> None:
        self._renderer.visible = shown

    def id_at(self, x: float, y: float) -> int | None:
        """Give the ID that the tooltip shows at a point: that of the smallest circle around it."""
        data = self._source.data
        xs, ys, radii = np.array([data[name] for name in ("x", "y", "radius")], float)
        around = np.flatnonzero(np.hypot(xs - x, ys - y) <= radii)
        if not (self._renderer.visible and len(around)):
            return None
        return int(list(data["id"])[around[radii[around].argmin()]])

    def rows(self) -> list[list[float]]:
        """List each circle's centre and radius."""
        columns = np.array([self._source.data[name] for name in ("x", "y", "radius")], float)
        rows: list[list[float]] = columns.T.round(5).tolist()
        return rows

    def draw(self, near: Neighbours | None, section: Section | None, thickness: float) -> None:
        """Send the circles, unless the plane and the members are as they were."""
        if near is None or section is None:
            self._drawn = ()
            clear(self._source)
            return
        x, y, radii = near.cut_by_slab(section.u, section.v, thickness)
        rows = np.flatnonzero(np.isfinite(radii))[:_MOST_CIRCLES]
        members = near.members(section.fit.unit_shell)[rows]
        wanted = (near, *section.u, *section.v, thickness, members.tobytes())
        if wanted == self._drawn:
            return
        self._drawn = wanted
        numbers = {"x": x[rows], "y": y[rows], "radius": radii[rows].clip(_LEAST_RADIUS)}
        distances = np.linalg.norm(near.offsets[rows], axis=1)
        self._source.data = {name: part.astype(np.float32) for name, part in numbers.items()} | {
            "dash": ["solid" if member else "dotted" for member in members],
            "id": list(map(str, near.ids[rows])),
            "mass": list(map(_describe_mass, near.m200m[rows], near.masses[rows])),
            "place": [
                symbols.html(f"{'A' if member else 'Not a'} member, at {distance:.2f} R200m")
                for member, distance in zip(members, distances, strict=True)
            ],
        }


class Exports:
    """Membership exports as in `shellfish fit`, for the displayed shell and nearby saved ones."""

    def __init__(self, state: State) -> None:
        self._state, self._store = state, state.engine.store

    def parents(self) -> str | None:
        """List the halo's members, and the halo itself if it is one."""
        if not (shown := self._shown()):
            return None
        host, fit = shown
        near = self._store.neighbours(host.key, fit.halo.box_size)
        wanted = {host.key.id, *near.ids[near.members(fit.unit_shell)].tolist()}
        rows = self._store.parent_rows(self._with_others(host), self._state.tell)
        rows = [row for row in rows if row["id"] in wanted]
        return membership.as_csv(rows, membership.PARENT_COLUMNS)

    def overlaps(self) -> str | None:
        if not (shown := self._shown()):
            return None
        rows = membership.overlap_rows(self._with_others(shown[0]))
        rows = [row for row in rows if shown[0].key.id in (row["id"], row["other_id"])]
        return membership.as_csv(rows, membership.OVERLAP_COLUMNS)

    def particle_ids(self, near: float) -> bytes | None:
        if not (shown := self._shown()):
            return None
        (host, fit), content = shown, BytesIO()
        try:
            membership.write_particle_ids(
                content, [host], lambda _: fit.halo, near, self._state.tell
            )
        except InputError as error:
            self._state.tell(str(error))
            return None
        return content.getvalue()

    def _shown(self) -> tuple[Host, Fit] | None:
        result = self._state.result
        if result is None or result.fit is None:
            return None
        return Host(result.key, result.halo.r200m, result.halo.m200m, result.fit.shell), result.fit

    def _with_others(self, host: Host) -> list[Host]:
        engine, table = self._state.engine, self._state.engine.halos.frame
        sizes = table["r_sp_max"].fillna(engine.saved.settings.shared.r_max * table["r200m"])
        close = may_touch(host.shell, table[["x", "y", "z"]].to_numpy(), sizes.to_numpy())
        rows = np.flatnonzero(close & (table["snapshot"] == host.key.snapshot))
        results = {engine.halos.key_at(int(row)): table.iloc[row].to_dict() for row in rows}
        results.pop(host.key, None)
        if waiting := sum(not isinstance(row["status"], str) for row in results.values()):
            self._state.tell(
                f"Left out, as not fitted yet: the shells of {waiting} of the halos nearby."
            )
        return [host, *self._store.hosts(results)]


def _describe_mass(m200m: float, estimate: float) -> str:
    if m200m > 0:
        return symbols.html(f"M200m = {m200m:.3g} M☉/h")
    return symbols.html(f"Mass about {estimate:.2g} M☉/h" if estimate > 0 else "Mass unknown")
