"""From a source's files to the list of halos to cut out."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import isnan, nan
from pathlib import Path

import numpy as np
import pandas as pd

from shellfish_core.errors import InputError
from shellfish_core.interface.options import flag
from shellfish_core.io import checks
from shellfish_core.io.catalogs import Catalog, read_catalog
from shellfish_core.io.snapshots import Header, Snapshot, open_snapshot
from shellfish_core.pipeline.importing import measure
from shellfish_core.pipeline.importing.extract import Target
from shellfish_core.pipeline.importing.reconcile import (
    borrowed_facts,
    borrowed_shift,
    with_usable_masses,
)
from shellfish_core.pipeline.importing.selection import (
    count_smaller,
    has_id,
    nothing_chosen,
    shortlist,
)
from shellfish_core.pipeline.importing.source import Source
from shellfish_core.pipeline.report import Report
from shellfish_core.workspace.fingerprints import Stamp, stamps

LONE_HALO_ID = 0
# Cut out this much beyond a first estimate of R200m, so that the cut-out can refine it.
_ESTIMATE_MARGIN = 1.1


@dataclass(frozen=True)
class Opened:
    """A source whose snapshot and catalog have been read, and found to agree."""

    source: Source
    snapshot: Snapshot
    catalog: Catalog | None
    notes: list[str]
    warnings: list[str]

    def stamps(self) -> tuple[list[Stamp], list[Stamp]]:
        """Hash the snapshot's files, and the catalog's."""
        catalog = [*self.catalog.files, *self.catalog.side_files] if self.catalog else []
        return stamps(self.snapshot.files), stamps(catalog)


def open_files(source: Source) -> Snapshot:
    # Use an absolute path, because Dask workers have other working directories.
    return open_snapshot(source.snapshot.absolute(), source.snapshot_options)


def check_source(source: Source, skim: bool = False) -> Opened:
    """Read the header and the catalog, but few particles. Raises `InputError` if they disagree.

    With `skim`, large merger trees are only sampled. Otherwise Gamma is computed, but only for the
    halos that may be selected.
    """
    snapshot = open_files(source)
    header = snapshot.header
    if header.refusal:
        raise InputError(header.refusal)
    if source.catalog is None:
        given = vars(source.catalog_options) | {"subhalos": source.selection.subhalos}
        if unused := [name for name, value in given.items() if value]:
            raise InputError(f"{flag(unused[0])} needs the --catalog that it describes.")
        checks.check_center(header, source.center, source.r200m)
        return Opened(source, snapshot, None, list(header.notes), list(header.warnings))
    catalog = read_catalog(
        source.catalog,
        source.catalog_options,
        redshift=header.redshift,
        cosmology=header.cosmology,
        skim=skim,
        defer_gamma=not skim,
    )
    if facts := borrowed_facts(source, header, catalog):
        options = replace(source.snapshot_options, **facts)
        snapshot = open_files(replace(source, snapshot_options=options))
        header = snapshot.header
        flags = ", ".join(f"{flag(name)} {value:g}" for name, value in facts.items())
        note = f"What the snapshot does not record is taken from the catalog: {flags}."
        catalog = replace(catalog, notes=(note, *catalog.notes))
    if shift := borrowed_shift(source, snapshot, catalog):
        options = replace(source.snapshot_options, **facts, shift=shift)
        snapshot = open_files(replace(source, snapshot_options=options))
        note = (
            "The origins of the snapshot and the catalog are half a box apart, so the particles "
            f"are moved into the catalog's frame: --shift {shift:g}."
        )
        catalog = replace(catalog, notes=(note, *catalog.notes))
    catalog = with_usable_masses(source, header, catalog)
    if catalog.trees:
        catalog = catalog.with_gamma(
            shortlist(catalog.table, source.selection, snapshot).id.tolist()
        )
    warnings = [*header.warnings, *catalog.warnings, *checks.compare_headers(header, catalog)]
    return Opened(source, snapshot, catalog, [*header.notes, *catalog.notes], warnings)


def list_targets(opened: Opened, report: Report) -> dict[int, Target]:
    """The halos to cut out, heaviest first, by their row in the catalog. R200m may be NaN."""
    source, snapshot = opened.source, opened.snapshot
    if source.snapshot_options.omega_b is not None and isnan(snapshot.header.cosmology.omega_m):
        raise InputError("--omega-b is of no use without Omega_m. Give --omega-m too.")
    if opened.catalog is None:
        if set(source.selection.ids or ()) - {LONE_HALO_ID}:
            raise InputError("--ids needs the --catalog that gives those IDs.")
        if source.center is None:
            report.progress("Finding the main halo", 0, 1)
            x, y, z = map(float, measure.find_main_halo(snapshot))
            report.progress("Finding the main halo", 1, 1)
        else:
            x, y, z = map(float, source.center)
        if source.r200m is None:
            flags = "--r200m" if source.center else "--center and --r200m"
            measure.known_mean_density(snapshot.header, otherwise=flags)
        return {0: Target(LONE_HALO_ID, x, y, z, source.r200m or nan)}
    table = shortlist(opened.catalog.table.reset_index(drop=True), source.selection, snapshot)
    if table.empty:
        smaller = count_smaller(opened.catalog.table, source.selection, snapshot)
        raise nothing_chosen(source.selection, smaller=smaller)
    targets = _targets(table, snapshot.header)
    if all(isnan(target.r200m) for target in targets.values()):
        measure.known_mean_density(snapshot.header)
    return targets


def listed_targets(opened: Opened, ids: Collection[int]) -> dict[int, Target]:
    """The targets for those of `ids` that are in the catalog, by their row in it."""
    assert opened.catalog is not None
    listed = has_id(opened.catalog.table, ids)
    table = opened.catalog.with_gamma(opened.catalog.table.id[listed].tolist()).table
    return _targets(table.reset_index(drop=True)[listed.to_numpy()], opened.snapshot.header)


def _targets(table: pd.DataFrame, header: Header) -> dict[int, Target]:
    measured = table.r200m.isna()
    guess = measure.radius_guess(table.radius_hint, table.m200m.fillna(table.mass_hint), header)
    table = table.assign(r200m=table.r200m.where(~measured, guess), measure=measured)
    table = table.assign(unsized=table.r200m.isna())
    columns = (table[name].tolist() for name in Target._fields)
    return dict(zip(table.index, map(Target, *columns), strict=True))


def with_radii(
    targets: list[Target], snapshot: Snapshot, report: Report, folder: Path | None = None
) -> list[Target]:
    """Measure R200m, in a separate pass, for the targets that have no size estimate at all.

    `folder` keeps the snapshot's index.
    """
    unsized = [t for t in targets if isnan(t.r200m) and t.has_center]
    if not unsized or measure.why_unmeasurable(snapshot.header):
        return targets
    report.progress("Measuring R200m", 0, 1)
    radii = measure.measure_radii(snapshot, np.array([target.center for target in unsized]), folder)
    report.progress("Measuring R200m", 1, 1)
    sized = {
        target.id: target._replace(r200m=_ESTIMATE_MARGIN * float(radius), measure=True)
        for target, radius in zip(unsized, radii, strict=True)
    }
    return [sized.get(target.id, target) for target in targets]
