"""Bokeh data sources that start empty, and are sent to the browser only when they change."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource
from numpy.typing import ArrayLike


def make_source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def fill(source: ColumnDataSource, **columns: ArrayLike) -> None:
    """Replace a source's columns of numbers or text, unless they are as they were."""
    data = {name: _column(values) for name, values in columns.items()}
    if not all(_same(source.data[name], column) for name, column in data.items()):
        source.data = data


def clear(source: ColumnDataSource) -> None:
    if any(map(len, source.data.values())):
        source.data = {name: [] for name in source.data}


def _column(values: ArrayLike) -> Any:
    array = np.asarray(values)
    if array.dtype.kind == "U" or not array.size:
        return array.tolist()
    return array.astype(np.float32)


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, list) or isinstance(old, list):
        return list(old) == list(new)
    return np.array_equal(old, new, equal_nan=True)
