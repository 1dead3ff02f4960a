"""FITS and ECSV tables, and the header that astropy adds to HDF5 and Parquet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from shellfish_core.io.catalogs.libraries import reading_with
from shellfish_core.io.catalogs.stored import (
    StoredColumn,
    StoredTable,
    choose_table,
    components,
    read_table,
)
from shellfish_core.io.parsing.draft import CatalogDraft
from shellfish_core.io.parsing.text import open_text
from shellfish_core.units.attributes import Facts, as_facts

FITS, ECSV = "FITS table", "ECSV table"
FITS_MARK = b"SIMPLE  ="


def is_ecsv(head: list[str]) -> bool:
    return any(line.lstrip('"# \t').upper().startswith("%ECSV") for line in head[:20])


def read_fits(draft: CatalogDraft) -> None:
    with _astropy(draft.path, "FITS"):
        from astropy.io import fits
        from astropy.table import Table

        with fits.open(draft.path) as hdus:
            names, tables = [hdu.name for hdu in hdus], []
            for index, hdu in enumerate(hdus):
                if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                    name = hdu.name if hdu.name and names.count(hdu.name) == 1 else str(index)
                    table = Table.read(hdu, unit_parse_strict="silent")
                    tables.append(_stored(table, name, as_facts(hdus[0].header)))
            read_table(draft, choose_table(draft, tables))


def read_ecsv(draft: CatalogDraft) -> None:
    with open_text(draft.path, draft.options.encoding) as file:
        lines = [line.rstrip() for line in file.read().removeprefix("\ufeff").split("\n")]
    start = next(index for index, line in enumerate(lines) if is_ecsv([line]))
    with _astropy(draft.path, "ECSV"):
        from astropy.table import Table

        read_table(draft, _stored(Table.read(lines[start:], format="ascii.ecsv"), "", {}))


def read_header(lines: list[str], path: Path) -> tuple[dict[str, Facts], Facts]:
    """Parse astropy's YAML header into the metadata of each column and of the table."""
    with _astropy(path, "a table with astropy's header"):
        from astropy.table.meta import get_header_from_yaml

        header = get_header_from_yaml(lines)
        columns: dict[str, Facts] = {entry["name"]: entry for entry in header["datatype"]}
        return columns, as_facts(header.get("meta", {}))


@contextmanager
def _astropy(path: Path, kind: str) -> Iterator[None]:
    with reading_with("astropy", path, kind):
        from astropy import units
        from astropy.cosmology.units import littleh

        with units.add_enabled_units([littleh]):
            yield


def _stored(table: Any, name: str, shared: Mapping[str, object]) -> StoredTable:
    def stored(label: str) -> Iterator[StoredColumn]:
        column = table[label]
        unit = getattr(column, "unit", None)
        facts = {"unit": str(unit)} if unit is not None else {}

        def load() -> Any:
            return np.ma.array(np.asarray(column), mask=getattr(column, "mask", False))

        return components(StoredColumn(label, load, lambda: facts), column.shape)

    columns = [column for label in table.colnames for column in stored(label)]
    return StoredTable(name, columns, {**shared, **as_facts(table.meta)})
