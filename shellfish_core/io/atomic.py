"""Writing a file so that readers see either all of it or what was there before."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from shellfish_core.errors import InputError


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path, which atomically replaces `path` if the block succeeds.

    Without `durable` there is no fsync. That is much quicker, and safe if the process is killed,
    but not if the power fails.
    """
    with _draft_beside(path) as draft:
        yield draft
        if durable:
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        draft.replace(path.resolve())


def check_writable(path: Path) -> None:
    """Raise `InputError` now, rather than after the work, if `path` cannot be written."""
    with _draft_beside(path) as draft:
        draft.touch()


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file.")
        # Leave creating the file to the caller: ext4 forces a flush if one is truncated on open.
        draft = path.resolve().with_name(f".shellfish-{uuid4().hex}.part")
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
