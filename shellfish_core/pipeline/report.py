"""The interface through which long-running work reports notes, warnings and progress."""

from collections.abc import Mapping

from shellfish_core.workspace.keys import HaloKey


class Report:
    """A report that ignores everything. Override its methods, which run on the caller's thread."""

    def note(self, text: str) -> None:
        """A fact worth knowing."""

    def skipped(self, text: str) -> None:
        """Why some halos were left out. Unless this is overridden, it is a note like any other."""
        self.note(text)

    def warn(self, text: str) -> None:
        """Something that may make the results wrong."""

    def progress(self, stage: str, done: int, total: int) -> None:
        """How far a stage has come."""

    def added(self, key: HaloKey, summary: Mapping[str, float]) -> None:
        """A halo has joined the workspace's table, or its cut-out was replaced."""
