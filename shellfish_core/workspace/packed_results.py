"""A result as the cells of the table `results`. Its numbers are raw bytes, to be read in bulk."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import nan
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from shellfish_core.analysis.results import NUMBERS, OK, HaloResult

CELLS = "numbers, coefficients, flags, warning, profiles, checksum"
INSERT = (
    f"INSERT OR REPLACE INTO results (snapshot, id, params, version, {CELLS}) "
    "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
)
# The checksum covers the numbers' names, so a row with other numbers is never misread.
_NAMES_CHECKSUM = crc32(" ".join(NUMBERS).encode())


def pack(result: HaloResult) -> tuple[bytes | str | int, ...]:
    """Give the values of `CELLS`."""
    arrays = [getattr(result, name) for name in NUMBERS], result.coefficients
    blobs = [np.array(it, "<f8").tobytes() for it in arrays]
    texts = result.flags, result.warning, result.profiles
    return *blobs, *texts, crc32(b"".join([*blobs, *map(str.encode, texts)]), _NAMES_CHECKSUM)


def is_whole(cells: Sequence[Any]) -> bool:
    """Check the values of `CELLS`, with bytes in the place of text, against their checksum."""
    try:
        return bool(crc32(b"".join(cells[:-1]), _NAMES_CHECKSUM) == cells[-1])
    except TypeError:
        return False


def unpack(cells: Sequence[Any]) -> HaloResult:
    numbers, coefficients = (np.frombuffer(blob, "<f8").tolist() for blob in cells[:2])
    flags, warning, profiles = map(bytes.decode, cells[2:5])
    return HaloResult(
        **dict(zip(NUMBERS, numbers, strict=True)),
        coefficients=tuple(coefficients),
        flags=flags,
        warning=warning,
        profiles=profiles,
    )


def convert_json_results(connection: sqlite3.Connection) -> None:
    """Fill `results` from the JSON of versions 1 and 2, leaving out failures and damaged rows."""

    def converted() -> Iterator[tuple[object, ...]]:
        query = "SELECT snapshot, id, params, version, result, checksum FROM json_results"
        for *key, text, checksum in connection.execute(query):
            with suppress(ValueError, TypeError, LookupError, AttributeError):
                row = {name: it for name, it in json.loads(text).items() if it is not None}
                if row["status"] == OK and checksum in {None, crc32(text.encode())}:
                    count = 2 * json.loads(key[2])["order"] ** 2
                    result = HaloResult(
                        **{name: it for name, it in row.items() if hasattr(HaloResult, name)},
                        coefficients=tuple(row.get(f"c{i}", nan) for i in range(count)),
                    )
                    yield *key, *pack(result)

    connection.executemany(INSERT, converted())


def keep_results_without_particles(connection: sqlite3.Connection) -> None:
    """Count a result of revision 2 as one of revision 3, if its halo cannot be fitted again."""
    # If such a halo is cut out anew it gains velocities, for which `save_halos` drops its results.
    connection.execute(
        """UPDATE halos SET kinematics = 0 WHERE size = 0
        AND (snapshot, id) IN (SELECT snapshot, id FROM results WHERE version = '2')"""
    )
    file = connection.execute("PRAGMA database_list").fetchone()[2]
    has_cutouts = bool(file) and any(Path(file).parent.glob("cutouts/*/*"))
    connection.execute(
        """UPDATE OR IGNORE results SET version = '3' WHERE version = '2' AND EXISTS (
        SELECT 1 FROM halos JOIN snapshots ON name = snapshot
        WHERE (halos.snapshot, halos.id) = (results.snapshot, results.id)
        AND folder IS NULL AND NOT (size AND ?))""",
        (has_cutouts,),
    )
