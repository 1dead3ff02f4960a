"""The warnings that still hold for a workspace's halos, to repeat whenever it is opened."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from math import isnan

from shellfish_core.pipeline.following.reporting import report_gamma
from shellfish_core.pipeline.report import Report
from shellfish_core.workspace.keys import HaloKey
from shellfish_core.workspace.workspace import Workspace


def stored_warnings(workspace: Workspace, keys: Collection[HaloKey]) -> list[str]:
    """Give all the warnings about these halos' data."""
    return import_warnings(workspace, keys) + gamma_warnings(workspace, keys)


def import_warnings(workspace: Workspace, keys: Collection[HaloKey]) -> list[str]:
    """Give what was found amiss in these halos' snapshots and catalogs, when they were read."""
    ids = defaultdict(set)
    for key in keys:
        ids[key.snapshot].add(key.id)
    return _named(workspace, ((it, workspace.imports.warnings(it, ids[it])) for it in sorted(ids)))


def gamma_warnings(workspace: Workspace, keys: Collection[HaloKey]) -> list[str]:
    """Give the doubts about the Γ that these halos have from their stored histories."""
    imported = workspace.imports.origins().keys() & {key.snapshot for key in keys}
    followed = imported.intersection(workspace.histories.epochs().values())
    histories = workspace.histories.every() if followed else {}
    found = {}
    for name in sorted(followed):
        records, found[name] = workspace.imports.halos(name), _Warnings()
        own = (key for key in keys if key.snapshot == name and key in histories)
        report_gamma({it: histories[it] for it in own if isnan(records[it.id].gamma)}, found[name])
    return _named(workspace, ((name, it.texts) for name, it in found.items()))


def _named(workspace: Workspace, warnings: Iterable[tuple[str, list[str]]]) -> list[str]:
    """Start each warning with its snapshot's name, if the workspace has several."""
    several = len(workspace.imports.origins(current=True)) > 1
    return [f"{name}: {text}" if several else text for name, texts in warnings for text in texts]


class _Warnings(Report):
    def __init__(self) -> None:
        self.texts: list[str] = []

    def warn(self, text: str) -> None:
        self.texts.append(text)
