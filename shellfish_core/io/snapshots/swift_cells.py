"""The index in a SWIFT snapshot's group Cells, which gives the rows of each top-level cell."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from shellfish_core.io.snapshots.extents import EXTENT, Extents, joined
from shellfish_core.numerics.arrays import Floats, Ints

# SWIFT sorts particles into cells only now and then. In between, they may leave by a cell's side.
_DRIFT = 1.0
# Recorded extents are those of exact positions, but lossy compression rounds the stored ones.
_ROUNDING = 0.02


def read_cells(
    cells: h5py.Group, counts: Sequence[Mapping[int, int]], types: Sequence[int]
) -> Extents:
    """Give the extents of the cells that hold these types, in the file's unit of length.

    Raises `ValueError` unless the cells account for each row exactly once.
    """
    sizes = np.array([[in_file.get(kind, 0) for kind in types] for in_file in counts])
    firsts = sizes.cumsum().reshape(sizes.shape) - sizes
    pieces = []
    for column, kind in enumerate(types):
        name = f"PartType{kind}"
        order, files, offsets, lengths = _rows(cells, name, sizes[:, column])
        extents = np.empty(len(order), EXTENT)
        extents["start"] = firsts[files, column] + offsets
        extents["stop"] = extents["start"] + lengths
        extents["low"], extents["high"] = (corner[order] for corner in _corners(cells, name))
        pieces.append(extents)
    extents = joined(pieces)
    if not (np.isfinite(sides := extents["high"] - extents["low"]) & (sides > 0)).all():
        raise ValueError("a cell has no extent")
    return extents


def _rows(cells: h5py.Group, name: str, sizes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """List the cells that are not empty in order of row, and their files, offsets and counts."""
    lengths = cells["Counts"][name][:].astype(np.int64)
    # Before SWIFT could write several files, it had no Files, and its offsets had a shorter name.
    offsets = cells["OffsetsInFile" if "OffsetsInFile" in cells else "Offsets"][name][:]
    files = cells["Files"][name][:] if "Files" in cells else np.zeros_like(lengths)
    order = np.lexsort((offsets, files))
    order = order[lengths[order] > 0]
    files, offsets, lengths = files[order].astype(np.int64), offsets[order], lengths[order]
    before, totals = lengths.cumsum() - lengths, np.bincount(files, lengths).astype(np.int64)
    if not np.array_equal(offsets, before - (totals.cumsum() - totals)[files]):
        raise ValueError("the cells overlap or leave gaps")
    if len(sizes) == 1:  # A virtual file may number its cells by the files that it joins.
        files = np.zeros_like(files)
    if not np.array_equal(np.bincount(files, lengths, len(sizes)), sizes):
        raise ValueError("the cells' counts are not those of the files")
    return order, files, before - (sizes.cumsum() - sizes)[files], lengths


def _corners(cells: h5py.Group, name: str) -> tuple[Floats, Floats]:
    side = np.asarray(cells["Meta-data"].attrs["size"], np.float64)
    if f"MinPositions/{name}" in cells:
        low, high = (cells[group][name][:] for group in ("MinPositions", "MaxPositions"))
        return low - _ROUNDING * side, high + _ROUNDING * side
    centers, reach = cells["Centres"][:], (0.5 + _DRIFT + _ROUNDING) * side
    return centers - reach, centers + reach
