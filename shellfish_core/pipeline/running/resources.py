"""The threads and memory that a run may use."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from pathlib import Path

from shellfish_core.errors import InputError
from shellfish_core.interface.options import option

MB = 10**6
# Memory used by the interpreter and its libraries, including numba while it compiles.
PROGRAM_BYTES = 400 * MB

_FALLBACK_BYTES = 8000 * MB


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Limits on threads, memory and storage, and the Dask scheduler to use, if any."""

    threads: int | None = option("Threads to use; all cores by default.")
    max_memory: str | None = option("Memory to stay within; 3/4 of all by default.", metavar="2GB")
    no_velocities: bool = option("Store no velocities or particle IDs: 3/8 of the space.", False)
    scheduler: str | None = option("Run on this Dask scheduler.", metavar="ADDRESS")

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise InputError(f"--threads must be at least 1, not {self.threads}.")
        if self.max_memory is not None:
            _parse_size(self.max_memory)

    @property
    def memory(self) -> int:
        """The limit in bytes."""
        return _default_limit() if self.max_memory is None else _parse_size(self.max_memory)


WHOLE_MACHINE = Resources()


def _parse_size(text: str) -> int:
    """Give the bytes in a size such as `2GB`, `500 MiB` or `4G`."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt])(i?)b?\s*", text.lower())
    if not match:
        raise InputError(f"--max-memory must be a size with a unit, such as 2GB, not {text!r}.")
    number, prefix, binary = match.groups()
    return int(float(number) * (1024 if binary else 1000) ** ("kmgt".index(prefix) + 1))


def _default_limit() -> int:
    """Three quarters of the machine's memory, or of what a batch job or container allows."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _control_group_files():
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limits, default=_FALLBACK_BYTES) * 3 // 4


def check_room(need: int, limit: int, purpose: str) -> None:
    """Refuse a task that cannot run within `limit` even alone."""
    if PROGRAM_BYTES + need > limit:
        raise InputError(
            f"{purpose} needs about {ceil((PROGRAM_BYTES + need) / MB)}MB of memory, but the limit "
            f"is {limit // MB}MB. Raise --max-memory; the work done so far is kept."
        )


def _control_group_files() -> list[Path]:
    files: list[Path] = []
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in {"", "memory"}:
                root, group = Path("/sys/fs/cgroup", controllers), Path(name.lstrip("/"))
                leaf = "memory.limit_in_bytes" if controllers else "memory.max"
                files += [root / folder / leaf for folder in (group, *group.parents)]
    return files
