"""How a halo is named."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple, Self


class HaloKey(NamedTuple):
    """Names a halo. An ID is unique only within its snapshot."""

    snapshot: str
    id: int

    @property
    def stored(self) -> tuple[str, str]:
        """The key as it is stored. The ID is text, because SQLite's integers end at 2^63."""
        return self.snapshot, str(self.id)

    @classmethod
    def from_row(cls, row: sqlite3.Row) -> Self:
        return cls(row["snapshot"], int(row["id"]))


def name_halos(keys: Sequence[HaloKey]) -> str:
    """Name one or more halos in a message."""
    return f"halo {keys[0].id}" + (f" and {len(keys) - 1:,} more" if len(keys) > 1 else "")
