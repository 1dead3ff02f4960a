"""Transactions and locks on SQLite files, with errors that name their cause.

Each transaction has its own connection, so any thread or process may start one.
The journal is SQLite's default, since a write-ahead log fails on network file systems.
"""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from shellfish_core.errors import DamagedError, InputError

_TIMEOUT_SECONDS = 120


class DamagedDatabaseError(DamagedError):
    """SQLite itself has found damage."""


@contextmanager
def transaction(path: Path, mode: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
    with connected(path) as connection:
        connection.execute(f"BEGIN {mode}")
        yield connection
        connection.execute("COMMIT")


def plain_rows(
    connection: sqlite3.Connection, query: str, values: Sequence[object] = ()
) -> list[tuple[Any, ...]]:
    """Read many rows quickly: as tuples, with bytes in the place of text."""
    decode, cursor = connection.text_factory, connection.cursor()
    connection.text_factory, cursor.row_factory = bytes, None
    try:
        return cursor.execute(query, values).fetchall()
    finally:
        connection.text_factory = decode


@contextmanager
def locked(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Hold a file lock, which is released if the process dies. Calls `waiting` while blocked."""
    with connected(path, 0.25) as connection:
        while True:
            try:
                connection.execute("BEGIN IMMEDIATE")
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
            waiting()
        yield


@contextmanager
def connected(path: Path, timeout: float = _TIMEOUT_SECONDS) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=timeout, isolation_level=None)) as connection:
            connection.row_factory = sqlite3.Row
            connection.text_factory = lambda text: text.decode(errors="replace")
            yield connection
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB}:
            raise DamagedDatabaseError(f"{path} is damaged: {error}.") from error
        raise InputError(
            f"Cannot use the workspace {path.parent}: {error}. It must be writable, "
            "on a disk with free space and file locks; --workspace chooses another."
        ) from error
