"""Checking the keywords of `load`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from shellfish_core.errors import InputError
from shellfish_core.interface.options import as_path
from shellfish_core.io.catalogs import CatalogOptions
from shellfish_core.io.snapshots import SnapshotOptions
from shellfish_core.params import Params
from shellfish_core.pipeline.importing.source import Selection, Source
from shellfish_core.pipeline.running.resources import Resources
from shellfish_core.units.quantities import plain_options

AnyPath = str | PathLike[str]

_KEYWORDS = [
    spec.name
    for kind in (Source, Selection, SnapshotOptions, CatalogOptions, Resources, Params)
    for spec in fields(kind)
    if "help" in spec.metadata
]
_OTHER_NAMES = {"h": "hubble", "z": "redshift", "snapshot": "source", "halos": "catalog"}


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give those that are set, without their units."""
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := options.keys() - _KEYWORDS:
        raise _unknown(min(unknown))
    return plain_options(options)


def path_or_none(path: AnyPath | None, name: str) -> Path | None:
    return None if path is None else as_path(path, name)


def path_list(paths: AnyPath | Sequence[AnyPath] | None, name: str) -> list[Path]:
    if paths is None:
        return []
    if isinstance(paths, Iterable) and not isinstance(paths, str):
        return [as_path(path, name) for path in paths]
    return [as_path(paths, name)]


def _unknown(name: str) -> InputError:
    message = f"There is no option {name}."
    if name in _OTHER_NAMES:
        message += f" Did you mean {_OTHER_NAMES[name]}?"
    elif close := get_close_matches(name, _KEYWORDS, n=1, cutoff=0.7):
        message += f" Did you mean {close[0]}?"
    return InputError(message)
