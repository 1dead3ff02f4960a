"""Data sources that are made empty, and sent again only when they change."""

from typing import Any

import numpy as np
from bokeh.core.serialization import Serializer
from bokeh.models import ColumnDataSource


class _Inline(np.ndarray[Any, Any]):
    """A column that travels within its message. Any other array takes two messages of its own."""


def _encode(column: _Inline, _: Serializer) -> Any:
    return Serializer(deferred=False).encode(column.view(np.ndarray))


Serializer.register(_Inline, _encode)


def make_source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def fill(source: ColumnDataSource, **columns: Any) -> None:
    """Replace a source's columns of numbers or text, unless they are as they were."""
    data = {name: _column(values) for name, values in columns.items()}
    if not all(_same(source.data[name], column) for name, column in data.items()):
        source.data = data


def clear(source: ColumnDataSource) -> None:
    if any(map(len, source.data.values())):
        source.data = {name: [] for name in source.data}


def _column(values: Any) -> Any:
    array = np.asarray(values)
    if array.dtype.kind == "U" or not array.size:
        return array.tolist()
    return array.astype(np.float32).view(_Inline)


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, list) or isinstance(old, list):
        return list(old) == list(new)
    return np.array_equal(old, new, equal_nan=True)
