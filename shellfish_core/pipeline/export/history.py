"""The table of histories: the catalog's columns, with a row for each halo and epoch."""

from collections.abc import Mapping, Sequence
from math import nan

from shellfish_core.analysis.history.evolution import jumps
from shellfish_core.analysis.rows import Row
from shellfish_core.io.tables import Columns
from shellfish_core.pipeline.export.catalog import catalog_of_rows
from shellfish_core.workspace.histories import Link
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.settings import Settings
from shellfish_core.workspace.workspace import Workspace


def history_table(
    workspace: Workspace,
    histories: Sequence[Sequence[Link]],
    results: Mapping[HaloKey, Row],
    settings: Settings,
) -> Columns:
    """Build the table. `flags` includes each link's flags, and `snapshot` names the epoch."""
    flagged = {key: row for it in histories for key, row in flagged_rows(it, results).items()}
    return catalog_of_rows(workspace, flagged, settings, epochs=True)


def flagged_rows(links: Sequence[Link], results: Mapping[HaloKey, Row]) -> dict[HaloKey, Row]:
    """Return one history's results, with `shell_jump` and link flags prepended to `flags`."""
    rows, flagged = [results[link.key] for link in links], {}
    columns = ([float(row.get(it, nan)) for row in rows] for it in ("redshift", "r_sp", "r200m"))
    for link, row, jumped in zip(links, rows, jumps(*columns), strict=True):
        names = ("shell_jump" if jumped else "", link.flags, row.get("flags"))
        flags = ";".join(name for name in names if name and isinstance(name, str))
        flagged[link.key] = row | {"flags": flags}
    return flagged
