"""Writing HDF5 files safely when a write may fail, as on a full disk."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import IO, Any

import h5py

from shellfish_core.io.atomic import replacing


@contextmanager
def writing(target: Path | IO[bytes]) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield an HDF5 file to replace `target`, and a function that raises if a write failed."""
    if not isinstance(target, Path):
        with h5py.File(target, "w", track_order=True) as file:
            yield file, lambda: None
        return
    with replacing(target) as draft, _DeferredErrors(draft, "w+") as raw:
        try:
            with h5py.File(raw, "w", track_order=True) as file:
                yield file, raw.check
        finally:
            raw.check()


class _DeferredErrors(FileIO):
    """Hides write errors from HDF5, which would crash on closing. `check` raises them later."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = OSError(*error.args)
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or OSError(*error.args)
            return 0

    def check(self) -> None:
        if self.error:
            raise self.error
