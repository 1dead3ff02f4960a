"""consistent-trees: an hlist holds one snapshot's halos, and tree_*.dat holds all of them."""

import re
from collections.abc import Iterator
from math import inf, isnan, log, nan
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from shellfish_core.errors import InputError
from shellfish_core.io.catalog_options import CatalogOptions
from shellfish_core.io.catalogs.base import Columns, Reading
from shellfish_core.io.catalogs.finder_text import find_layout, find_names, read_comments
from shellfish_core.io.catalogs.gamma import interval_start, main_branch_gamma, nearest_scale
from shellfish_core.io.catalogs.names import ALIASES, POSITIONS, Aliases
from shellfish_core.io.catalogs.rows import Layout, join_blocks, read_blocks
from shellfish_core.io.catalogs.text import is_row, read_head

FORMAT = "consistent-trees"
_SIGNATURE = ("scale", "id", "descid", "upid")
_HLIST_ALIASES = {**ALIASES, "scale": ["scale"]}
_TREE_ALIASES = {
    **_HLIST_ALIASES,
    "descendant": ["descid"],
    "is_main": ["mmp"],
    "finder_id": ["orighaloid"],
}
_TREE_FILE = re.compile(r"(tree_\d+_\d+_\d+\.dat)(\.gz)?")
_SLACK = 1.15  # how far in a, as a factor, the nearest snapshot may lie from an epoch sought


def recognises(head: list[str]) -> bool:
    return find_names(head, *_SIGNATURE) is not None


def read(reading: Reading, head: list[str]) -> None:
    read_comments(reading, head)
    layout, claimed = _layout(reading, head, _HLIST_ALIASES)
    rows = (line.split() for line in head[layout.start :] if is_row(line))
    scales = {row[layout.roles["scale"]] for row in rows if len(row) == layout.width}
    if claimed is None and len(scales) <= 1:
        _read_hlist(reading, layout)
        return
    if _TREE_FILE.fullmatch(reading.path.name):
        reading.files = _tree_files(reading.path.parent, prefer=reading.path)
    scale = reading.scale_factor
    if isnan(scale):
        scale = float(pd.to_numeric(pd.Series(list(scales)), errors="coerce").max())
        reading.notes.append(
            "The trees hold many epochs. With no snapshot given, the last is read."
        )
    if not 0 < scale < inf:
        raise InputError(f"The catalog {reading.path} is truncated or damaged: it lists no halos.")
    reading.columns = _read_epoch(reading, reading.files, scale)
    reading.redshift = 1 / float(reading.columns.pop("scale")[0]) - 1


def _read_hlist(reading: Reading, layout: Layout) -> None:
    columns = join_blocks(read_blocks(reading.path, layout, reading), reading.path)
    reading.columns = columns
    if columns:
        scales = columns.pop("scale")
        scale = nearest_scale(scales, reading.scale_factor if reading.scale_factor > 0 else 1)
        reading.redshift = 1 / scale - 1
        if not (now := scales == scale).all():
            reading.columns = {role: values[now] for role, values in columns.items()}
            reading.warnings.append(f"Only the catalog's rows at a = {scale:g} are used.")


def _layout(reading: Reading, head: list[str], aliases: Aliases) -> tuple[Layout, int | None]:
    """Also give the number of trees that the file claims, if it is a tree file."""
    start, names = find_names(head, *_SIGNATURE) or (0, [])
    claimed = None
    first = next((index for index in range(start, len(head)) if is_row(head[index])), None)
    if first is not None and re.fullmatch(r"\s*-?[0-9]{1,30}\s*", head[first]):
        start, claimed = first + 1, int(head[first])
    return find_layout(reading, head, start, names, aliases), claimed


def _tree_files(folder: Path, prefer: Path | None = None) -> list[Path]:
    paths = [*sorted(folder.glob("tree_*"), reverse=True), *([prefer] if prefer else [])]
    found = {match[1]: path for path in paths if (match := _TREE_FILE.fullmatch(path.name))}
    return sorted(found.values())


def _read_epoch(reading: Reading, files: list[Path], scale: float) -> Columns:
    """The halos of the trees' snapshot nearest to `scale`, with Gamma if it can be had."""
    starts: set[float] = set()

    def halos(path: Path) -> Iterator[Columns]:
        trees = join_blocks(_rows_near(reading, path, scale), path)
        if not trees:
            return
        end = nearest_scale(trees["scale"], scale)
        if not abs(log(end / scale)) < log(_SLACK):
            return
        rows = np.flatnonzero(trees["scale"] == end)
        found = {role: trees[role][rows] for role in trees.keys() - {"descendant", "is_main"}}
        if "gamma" not in found and trees.keys() >= {"m200m", "is_main"}:
            start = nearest_scale(trees["scale"], interval_start(end))
            found["gamma"] = np.full(len(rows), nan)
            if abs(log(start / interval_start(end))) < log(_SLACK):
                found["gamma"] = main_branch_gamma(trees, rows, start)
                starts.add(start)
        yield found

    columns = join_blocks((block for path in files for block in halos(path)), files[0])
    if not columns:
        raise InputError(f"The trees in {files[0]} have no halos near z = {1 / scale - 1:.3g}.")
    end = nearest_scale(columns["scale"], scale)
    if not (now := columns["scale"] == end).all():
        columns = {role: values[now] for role, values in columns.items()}
    if starts:
        start = nearest_scale(np.array(list(starts)), interval_start(end))
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        reading.notes.append(
            f"Gamma is from M200b along the main branches in {files[0].name}{others}, between "
            f"z = {1 / start - 1:.3f} and z = {max(1 / end - 1, 0):.3f}."
        )
    else:
        reading.notes.append(
            "The trees give no Gamma, which needs M200b and a snapshot near "
            f"z = {1 / interval_start(end) - 1:.2f}."
        )
    return columns


def _rows_near(reading: Reading, path: Path, scale: float) -> Iterator[Columns]:
    """Yield the rows near `scale`, and those of main progenitors back to its interval's start."""
    head = read_head(path, reading.options.encoding)
    if not recognises(head):
        raise InputError(f"{path} is not a tree file of consistent-trees.")
    layout, claimed = _layout(reading, head, _TREE_ALIASES)
    earliest, roots = interval_start(scale / _SLACK) / _SLACK, 0
    for block in read_blocks(path, layout, reading):
        roots += int(np.count_nonzero(block["descendant"] == -1))
        scales = block["scale"]
        wanted = (scales >= scale / _SLACK) | (block.get("is_main", 0) == 1)
        wanted &= (scales >= earliest) & (scales <= scale * _SLACK)
        yield {role: values[wanted] for role, values in block.items()}
    if claimed is not None and not 0 <= claimed <= roots:
        raise InputError(f"{path} is truncated: it claims {claimed:,} trees, and holds {roots:,}.")


def add_gamma(reading: Reading) -> None:
    """Give a catalog Gamma from --trees or, if it is an hlist, from the tree files near it."""
    columns, given = reading.columns, reading.options.trees
    if given and "x" in columns and "id" not in columns:
        reading.warnings.append(
            "Gamma is not computed: --trees needs the catalog's IDs. Give --columns id=NAME."
        )
    if not len(columns.get("id", ())) or "finder_id" in columns:
        return
    if given:
        path = Path(given).expanduser()
        files = _tree_files(path) if path.is_dir() else [path]
        if not files:
            raise InputError(f"--trees: the folder {path} has no tree_*.dat.")
        if h5py.is_hdf5(path):
            raise InputError(
                f"--trees reads the text files of consistent-trees, and {path} is HDF5. "
                "For other trees, put Gamma in a `gamma` column of a plain table."
            )
        if _TREE_FILE.fullmatch(path.name):
            files = _tree_files(path.parent, prefer=path)
        _match_trees(reading, files)
    elif reading.format == FORMAT and "gamma" not in columns:
        folder = reading.path.absolute().parent
        try:
            if files := _tree_files(folder) or _tree_files(folder.parent / "trees"):
                _match_trees(reading, files)
            else:
                reading.notes.append("Gamma needs the tree files: give --trees.")
        except InputError as error:
            reading.warnings.append(f"Gamma is left out. {error}")


def _match_trees(reading: Reading, files: list[Path]) -> None:
    if not reading.scale_factor > 0:
        raise InputError("--trees needs the catalog's redshift. Give a snapshot, or --redshift.")
    # The user's column names are for the catalog, not for the trees.
    forest = Reading(path=files[0], options=CatalogOptions(), warnings=reading.warnings)
    trees, columns = _read_epoch(forest, files, reading.scale_factor), reading.columns
    gamma, matched = np.full(len(columns["id"]), nan), np.zeros(len(columns["id"]), bool)
    # Rockstar's own catalogs keep the IDs that consistent-trees replaces.
    for keys in (trees[role] for role in ("id", "finder_id") if role in trees):
        order = np.argsort(keys)
        places = np.searchsorted(keys[order], columns["id"].astype(keys.dtype))
        rows = order[places.clip(max=len(order) - 1)]
        same = keys[rows] == columns["id"]
        for axis in POSITIONS:
            same &= np.abs(trees[axis][rows] - columns[axis]) < 0.01
        matched |= same
        if "gamma" in trees:
            gamma[same] = trees["gamma"][rows[same]]
    if not matched.any():
        raise InputError(
            f"No halo of the catalog has the same ID and position in {files[0]}. "
            "--trees must be the trees of this catalog."
        )
    columns["gamma"] = gamma
    reading.notes.extend(forest.notes)
    if matched.mean() < 0.5:
        reading.warnings.append(
            f"Only {matched.sum():,} of {len(matched):,} halos have the same ID and position in "
            "the trees, so the rest have no Gamma. Are these the trees of this catalog?"
        )
    elif not matched.all():
        reading.notes.append(f"{(~matched).sum():,} halos are not in the trees, so have no Gamma.")
    reading.files = [*reading.files, *files]
