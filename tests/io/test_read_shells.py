"""Our catalog comes back as it was written."""

import csv
from io import StringIO
from math import inf, nan

import h5py
import numpy as np
import pandas as pd
import pytest

from shellfish_core import InputError, Params, read_shells
from shellfish_core.analysis.rows import leading_columns
from shellfish_core.io.shells import shell_table
from shellfish_core.io.tables import as_columns, csv_text, write_csv, write_hdf5

NOTES = [
    "",
    "NA",
    "007",
    "nan",
    "=1+1",
    "'=1+1",
    "''@x",
    "'a",
    "-1.5",
    "'-1.5",
    ' é,"\n#;b ',
    "\tx",
]
ROWS = [
    {"id": 2**60 + index, "r_sp": r_sp, "n200m": 1000, "flags": "", "status": "ok", "note": note}
    | {"snapshot": "019", "later_text": "007", "later_number": 0.1 * index}
    for index, (note, r_sp) in enumerate(
        zip(NOTES, [nan, inf, 5e-324, *np.random.default_rng(0).random(9).tolist()], strict=True)
    )
]


def assert_same(path, rows):
    pd.testing.assert_frame_equal(
        read_shells(str(path)), shell_table(as_columns(rows)), check_exact=True
    )


def assert_both_formats_hold(folder, rows):
    write_csv(folder / "csv", as_columns(rows))
    write_hdf5(folder / "hdf5", as_columns(rows), {})
    assert_same(folder / "csv", rows)
    assert_same(folder / "hdf5", rows)


@pytest.mark.parametrize("ids", [(0, 1), (2**63 + 1, 2**64 - 1), (-1, 2**64 - 1)])
def test_ids_floats_and_text_are_exact(tmp_path, ids):
    rows = [row | {"id": ids[index % 2]} for index, row in enumerate(ROWS)]
    assert_both_formats_hold(tmp_path, rows)
    table = shell_table(as_columns(rows))
    for name in rows[0]:
        np.testing.assert_equal(table[name].tolist(), [row[name] for row in rows])


def test_every_column_keeps_its_type_when_it_is_empty(tmp_path):
    row = dict.fromkeys(leading_columns(Params()), nan) | {"flags": "", "status": ""}
    row |= {"program_version": "", "omega_m0": nan, "h": nan, "box_size": nan}
    empty = {name: "" if isinstance(value, str) else nan for name, value in row.items()}
    assert_both_formats_hold(tmp_path, [empty | {"id": 1, "verdict": "", "r_start": nan}])


@pytest.mark.parametrize(
    ("delimiter", "mark", "encoding"),
    [(",", ".", "utf-8-sig"), (";", ",", "utf-8"), ("\t", ",", "utf-16")],
)
def test_a_spreadsheets_copy_reads_the_same(tmp_path, delimiter, mark, encoding):
    with (tmp_path / "t").open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerows([["My shells"], []])
        for cells in csv.reader(StringIO(csv_text(as_columns(ROWS)))):
            cells[1], cells[-1] = cells[1].replace(".", mark), cells[-1].replace(".", mark)
            writer.writerows([[*cells, ""], [""] * 4])
    assert_same(tmp_path / "t", ROWS)


def test_blanks_after_every_comma_are_no_part_of_the_text(tmp_path):
    (tmp_path / "t").write_text('id, r_sp, status, note\n1, 1.5, ok, "a, b"\n')
    assert_same(tmp_path / "t", [{"id": 1, "r_sp": 1.5, "status": "ok", "note": "a, b"}])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a catalog of shells"),
        (b"id,x,y,z\n1,2,3,4\n", "not a catalog of shells"),
        (b"id,r_sp,status\n", "no halos"),
        (b"id,r_sp,status,r_sp\n1,2,ok,3\n", "several columns named 'r_sp'"),
        (b"id,r_sp,status\n1.15292E+18,1,ok\n", "line 2: id .* written in full"),
        (b"id;r_sp;status;n200m\n1;1,5;ok;1.234\n", "line 2: n200m"),
        (b"id,r_sp,status\n1,1.5\n", "line 2: 2 values"),
        (b'id,r_sp,status\n1,1.5,"ok\n', "damaged"),
        (b"id,r_sp,status\n1,1.5,caf\xe9\n", "UTF-8"),
    ],
)
def test_other_text_is_refused_by_cause(tmp_path, content, cause):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_shells(tmp_path / "t")


def test_missing_later_and_foreign_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_shells(tmp_path / "t")
    write_hdf5(tmp_path / "t", as_columns(ROWS), {})
    for change, cause in [({"version": 2}, "Upgrade"), ({"format": "other"}, "is not a")]:
        with h5py.File(tmp_path / "t", "r+") as file:
            file.attrs.update(change)
        with pytest.raises(InputError, match=cause):
            read_shells(tmp_path / "t")
