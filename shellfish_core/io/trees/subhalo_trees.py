"""What the trees of SUBFIND's subhalos have in common, whichever code built them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shellfish_core.io.trees.split_table import SplitTable
from shellfish_core.numerics.arrays import Bools, Floats, Ints


class Progenitors(NamedTuple):
    """Main progenitors that are centrals, so that their group's M200m is their own."""

    halos: Ints  # indices into the rows that were asked for
    snapshots: Ints
    masses: Floats  # in the catalog's unit


def same_places(centrals: Floats, groups: Floats) -> Bools:
    """Mark the equal positions. SUBFIND centres a group on its first subhalo, up to rounding."""
    return np.asarray(np.isclose(centrals, groups, rtol=1e-5, atol=0).all(axis=1))


class SubhaloTrees(ABC):
    """The trees that go with one group catalog, whose snapshot number is `snapshot`."""

    halos: SplitTable
    snapshot: int
    number_name: str  # the dataset of the subhalos' numbers in their catalogs
    mass_name: str  # a mass that is copied from the group catalog

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.side_files: list[Path] = []

    @abstractmethod
    def starts(self, wanted: float) -> dict[int, float]:
        """The scale factors of the usable snapshots near `wanted`, the nearest first."""

    @abstractmethod
    def progenitors(self, rows: Ints, snapshots: list[int]) -> Iterator[Progenitors]:
        """Follow the main branches of `rows` to these snapshots."""

    @abstractmethod
    def indexed_rows(self, subhalos: Ints) -> Ints:
        """These subhalos' rows according to the trees' index file, or -1 if unknown."""

    def advice(self, subhalos: Ints) -> str:
        """A sentence of advice on how to get these subhalos' missing branches."""
        return "Are these all the trees of this catalog?"

    def find(self, subhalos: Ints) -> Ints:
        """The rows of these distinct subhalos, or -1. Scans the trees where the index fails."""
        rows, claimed = np.full(len(subhalos), -1), self.indexed_rows(subhalos)
        places = self.halos.holds(claimed)
        there = self.halos.take(claimed[places], "SnapNum", self.number_name)
        right = (there["SnapNum"] == self.snapshot) & (there[self.number_name] == subhalos[places])
        rows[places[right]] = claimed[places[right]]
        if (rows >= 0).all():
            return rows
        order = np.argsort(subhalos)
        ordered = subhalos[order]
        for first, block in self.halos.windows("SnapNum", self.number_name):
            now = np.flatnonzero(block["SnapNum"] == self.snapshot)
            numbers = block[self.number_name][now].astype(np.int64)
            places = np.searchsorted(ordered, numbers).clip(max=len(order) - 1)
            new = (ordered[places] == numbers) & (rows[order[places]] < 0)
            rows[order[places[new]]] = first + now[new]
            if new.any() and (rows >= 0).all():
                break
        return rows
