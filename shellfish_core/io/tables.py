"""Writing tables of results."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from io import StringIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from shellfish_core.io.atomic import replacing
from shellfish_core.io.hdf5_output import writing

FORMAT = "shellfish-catalog"
VERSION = 1
# One row of a table, by column name.
Cells = Mapping[str, float | str]
# Text that a spreadsheet would run as a formula, which a plain signed number is not. Text that
# already starts with apostrophes matches too, so that a reader can always strip exactly one.
_FORMULA = re.compile(r"'*(?![+-][0-9.]+([eE][+-]?[0-9]+)?\Z)(\s*[=+@-]|[\t\r])")


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    write_text(path, csv_text(rows))


def csv_text(rows: Iterable[Mapping[str, object]]) -> str:
    """Lay out one or more rows with the same keys. Numbers keep every digit, and NaN is empty."""
    text, guarded = StringIO(), lru_cache(1024)(_guarded)
    writer, names = csv.writer(text, lineterminator="\n"), None
    for row in rows:
        if names is None:
            writer.writerow(names := list(row))
        if unknown := row.keys() - names:
            raise ValueError(f"A row has fields that the first lacks: {unknown}.")
        # Only NaN differs from itself.
        writer.writerow(
            [
                guarded(it) if isinstance(it, str) else it if it == it else None
                for it in map(row.get, names)
            ]
        )
    return text.getvalue()


def write_hdf5(
    path: Path, rows: Sequence[Mapping[str, Any]], attributes: Mapping[str, object]
) -> None:
    """Write one or more rows with the same keys, as a dataset for each column."""
    with writing(path) as (file, check):
        file.attrs.update(format=FORMAT, version=VERSION, **attributes)
        for name in rows[0]:
            values = [row[name] for row in rows]
            column = id_array(values) if name == "id" else np.array(values)
            if column.dtype.kind in "OU":
                column = np.array(list(map(str, values)), h5py.string_dtype())
            file[name] = column
            check()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def id_array(ids: Sequence[int]) -> NDArray[Any]:
    """Hold IDs exactly: as int64, else as uint64, else as Python's own integers."""
    if max(ids, default=0) < 2**63:
        return np.array(ids, np.int64)
    return np.array(ids, np.uint64 if min(ids) >= 0 else object)


def unguarded(cell: str) -> str:
    """Take off the apostrophe that `csv_text` puts before a formula."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def _guarded(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if _FORMULA.match(value) else value
